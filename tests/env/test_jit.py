"""The cache of compiled code, tried on three tiny modules in fresh processes."""

import os
import subprocess
import sys

import pytest

MODULES = {
    "inner": "from cfmrp_env.jit import subroutine\n\n@subroutine\ndef factor():\n    return 2\n",
    "middle": (
        "from cfmrp_env.jit import subroutine\nfrom inner import factor\n\n"
        "@subroutine\ndef scale(x):\n    return factor() * x\n"
    ),
    "outer": "from cfmrp_env.jit import kernel\nfrom middle import scale\n@kernel\ndef run(x):\n    return scale(x)\n",
}


@pytest.fixture
def sources(tmp_path):
    folder = tmp_path / "sources"
    folder.mkdir()
    for name, text in MODULES.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(sources, cache):
    """The kernel's answer, and what the process said."""
    command = [sys.executable, "-B", "-c", "import outer; print(outer.run(10))"]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(sources)}
    result = subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
    return int(result.stdout), result.stderr


def test_a_kernel_compiles_once_and_again_when_a_callee_in_another_file_changes(sources, tmp_path):
    answer, notice = run(sources, tmp_path / "cache")
    assert answer == 20 and notice.count("compiling") == 1
    assert run(sources, tmp_path / "cache") == (20, "")
    (sources / "inner.py").write_text(MODULES["inner"].replace("return 2", "return 3"))
    assert run(sources, tmp_path / "cache") == (30, notice)
    assert {path.stem for path in sources.iterdir()} == MODULES.keys()  # so the install may be read-only


def test_without_a_writable_folder_a_kernel_still_runs(sources, tmp_path):
    (tmp_path / "file").touch()
    answer, notice = run(sources, tmp_path / "file" / "cache")
    assert answer == 20 and "set NUMBA_CACHE_DIR to a writable folder" in notice
