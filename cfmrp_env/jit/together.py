"""Compiling on two cores. numba uses one in a process, so a helper process puts its share into the cache."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numba
from numba.core.compiler_lock import global_compiler_lock

from . import cache

HELPER = f"import sys, {__name__} as jit; jit.compile_unclaimed(sys.argv[1])"


_expected: dict[tuple[Any, ...], None] = {}


def expect(*calls: tuple[Any, ...]) -> None:
    """Let kernels that Python will call share in the next `compile_together`."""
    _expected.update(dict.fromkeys(_missing(calls)))


def _missing(calls: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    return [(each, tuple(map(numba.typeof, given))) for each, *given in calls if not each.is_ready(*given)]


def compile_together(calls: Iterable[tuple[Any, ...]]) -> None:
    """Each call is a kernel and packed arguments. This process works from the front, and the helper from the back."""
    missing = [*_missing(calls), *_expected]
    _expected.clear()
    if len(missing) < 2 or numba.config.NUMBA_NUM_THREADS < 2:
        return
    with global_compiler_lock, suppress(OSError):  # after an error, each is compiled when it is called
        cache.folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.folder()) as claims:
            Path(claims, "work").write_bytes(cloudpickle.dumps([*enumerate(missing)][::-1]))
            settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(cache.folder().parent)}
            quiet: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
            command = [sys.executable, "-P", "-c", HELPER, claims]
            with subprocess.Popen(command, env=os.environ | settings, **quiet) as helper:
                if compile_unclaimed(claims, enumerate(missing)) == len(missing):
                    helper.kill()


def compile_unclaimed(claims: str, work: Any = None) -> int:
    """Return how many this process took."""
    count = 0
    for n, (function, signature) in work or pickle.loads(Path(claims, "work").read_bytes()):
        with suppress(FileExistsError):
            Path(claims, str(n)).mkdir()
            function.compile(signature)
            count += 1
    return count
