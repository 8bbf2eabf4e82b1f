"""The page's examples as a reader meets them: files in an empty folder, one Python session, and the commands.

`.ci/check-wheel` names the scripts of its own install in CFMRP_BIN.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs/extending.md").read_text(encoding="utf-8")
BIN = Path(os.environ.get("CFMRP_BIN", Path(sys.executable).parent))


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)


def run(folder, program, *arguments, **more):
    terms = {"cwd": folder, "capture_output": True, "encoding": "utf-8", "check": False}
    done = subprocess.run([BIN / program, *arguments], **terms, **more)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


def test_each_example_runs(tmp_path):
    pytest.importorskip("sb3_contrib")
    session = ""
    for code in blocks("python"):
        if name := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / name[1]).write_text(code, encoding="utf-8")
        else:
            session += code
    untrained, trained = map(float, run(tmp_path, "python", "-", input=session).split()[-2:])
    assert trained < untrained

    commands = "".join(blocks("sh")).replace("\\\n", "").splitlines()
    for command in commands:
        assert "cost per period" in run(tmp_path, *shlex.split(command)).lower()
    assert len(commands) == 9
