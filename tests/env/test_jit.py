"""The cache of compiled code, tried on three tiny modules in fresh processes."""

import importlib
import os
import pkgutil
import re
import subprocess
import sys

import pytest
from cfmrp_baselines.cli.compile import main as compile_all

from cfmrp_env.jit import cache, kernel
from cfmrp_env.jit.compiling import Kernel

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
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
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
    (sources / "inner.py").write_text(MODULES["inner"].replace("return 2", "return 3"), encoding="utf-8")
    assert run(sources, tmp_path / "cache") == (30, notice)
    assert {path.stem for path in sources.iterdir()} == MODULES.keys()  # so the install may be read-only


def test_without_a_writable_folder_a_kernel_still_runs(sources, tmp_path):
    (tmp_path / "file").touch()
    answer, notice = run(sources, tmp_path / "file" / "cache")
    assert answer == 20 and "set NUMBA_CACHE_DIR to a writable folder" in notice


def test_processes_that_fill_one_cache_keep_their_types_apart(tmp_path):
    """Each compiles the same function, which has no file, for a type of its own, and then reads all from the cache."""
    code = "from cfmrp_env.jit import kernel; import numpy as np; size = kernel(lambda array: array.itemsize); "
    settings = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE, "text": True}

    def start(*kinds):
        script = code + f"print(*(size(np.zeros(1, kind)) for kind in {kinds}))"
        return subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.STDOUT, **settings)

    writers = [start(kind) for kind in ("i1", "i2", "i4")]
    assert [writer.communicate()[0].split()[-1] for writer in writers] == ["1", "2", "4"]
    assert start("i4", "i1", "i2").communicate()[0] == "4 1 2\n"


def test_after_cfmrp_compile_nothing_more_is_compiled(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["cfmrp-compile"])
    compile_all()
    code = """
import gymnasium as gym
from cfmrp_baselines import evaluate
from cfmrp_env import Scenario, ps2
for name in "PS2-v0", "JobShop-v1":
    env = gym.make(f"CFMRP-{name}")
    env.reset()
    env.step(env.action_space.sample())
for name in "cf_ideal", "base_stock", "pretrained":
    evaluate(name, Scenario(periods=80), replications=1)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr == ""


EDITED = """
import numba
from cfmrp_env.jit import kernel

_MODE = "mode {n}"
ufunc = numba.vectorize(["int64(int64)"])(lambda x: {n} * x)

def stub(x): ...

@numba.extending.overload(stub)
def implementation(x):
    return lambda x: {n} * x

print(*(kernel(f)(1) for f in (lambda x: 1 if _MODE == "mode 1" else 2, lambda x: ufunc(x), lambda x: stub(x))))
"""


def test_an_edit_to_a_private_text_a_ufunc_or_an_overload_is_seen(tmp_path):
    for n in 1, 2:
        command, settings = [sys.executable, "-c", EDITED.format(n=n)], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        assert subprocess.check_output(command, env=settings, text=True).split() == [str(n)] * 3


def test_a_folder_that_cannot_be_entered_is_only_a_notice(monkeypatch, tmp_path, capsys):
    def closed(real):
        def call(path, *arguments, **keywords):
            if str(path).startswith(str(tmp_path)):
                raise PermissionError(13, "Permission denied")
            return real(path, *arguments, **keywords)

        return call

    for name in "stat", "lstat", "mkdir":
        monkeypatch.setattr(os, name, closed(getattr(os, name)))
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "cache")
    double = kernel(lambda x: 2 * x)
    assert not double.is_ready(4) and double(4) == 8
    assert "cannot keep compiled code" in capsys.readouterr().err


def test_each_kernel_is_named_by_a_hash_of_its_code():
    for package in "cfmrp_env", "cfmrp_baselines":
        for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
            kernels = [it for it in vars(importlib.import_module(found.name)).values() if isinstance(it, Kernel)]
            assert [it.code_name for it in kernels if not re.search(r"_[0-9a-f]{16}$", it.code_name)] == []


def test_a_kernel_may_have_a_field_with_the_name_of_a_function_that_leads_to_the_compiler():
    def reading(row):
        return row.Kernel

    assert re.fullmatch(r"reading_[0-9a-f]{16}", kernel(reading).code_name)
