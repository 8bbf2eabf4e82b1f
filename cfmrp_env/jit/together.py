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

from . import cache

HELPER = f"import sys, {__name__} as jit; jit.compile_unclaimed(sys.argv[1])"


def compile_together(calls: Iterable[tuple[Any, ...]]) -> None:
    """Each call is a kernel and packed arguments. List the largest first."""
    missing = [(each, tuple(map(numba.typeof, given))) for each, *given in calls if not each.is_ready(*given)]
    if len(missing) < 2 or numba.config.NUMBA_NUM_THREADS < 2:
        return
    with suppress(OSError):  # each is then compiled when it is called
        cache.folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.folder()) as claims:
            Path(claims, "work").write_bytes(cloudpickle.dumps(missing))
            settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": str(cache.folder().parent)}
            quiet: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
            command = [sys.executable, "-P", "-c", HELPER, claims]
            with subprocess.Popen(command, env=os.environ | settings, **quiet) as helper:
                if compile_unclaimed(claims, missing) == len(missing):
                    helper.kill()


def compile_unclaimed(claims: str, work: Any = None) -> int:
    """Return how many this process took."""
    count = 0
    for n, (function, signature) in enumerate(work or pickle.loads(Path(claims, "work").read_bytes())):
        with suppress(FileExistsError):
            Path(claims, str(n)).mkdir()
            function.compile(signature)
            count += 1
    return count
