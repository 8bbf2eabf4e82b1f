"""Worker processes. They outlive a job, so that a study of many jobs starts them once."""

import os
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from cfmrp_env import CfmrpError

from ..catalog import PolicySpec
from .code import is_importable, our_digest, users_digest
from .job import Job, Rows, Worker

Run = Callable[[Sequence[int]], Rows]

IDLE_SECONDS = 60
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

_lock = threading.Lock()
_pools: dict[int, tuple[Any, int, dict[str, str]]] = {}  # by process, for forks: executor, size, code by name


def are_ready(count: int) -> bool:
    return _pools.get(os.getpid(), (None, 0))[1] >= count


def enlist(job: Job, count: int) -> Run:
    """Return once one of `count` processes is ready for the job, so that no replication waits for one to start."""
    import cloudpickle
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    (name, code), process = _code_of(job), os.getpid()
    with _lock:  # the processes would keep the old code of a module that has been reloaded
        if not are_ready(count) or _pools[process][2].setdefault(name, code) != code:
            stop_processes()
            terms = {"timeout": IDLE_SECONDS, "initializer": end_with, "initargs": (process,), "env": ONE_THREAD}
            _pools[process] = ProcessPoolExecutor(count, **terms), count, {name: code}
        executor = _pools[process][0]
    parcel = uuid.uuid4().hex, code, Path.cwd(), tuple(sys.path), cloudpickle.dumps(job)

    def run(replications: Sequence[int]) -> Rows:
        try:
            return executor.submit(_run, parcel, replications).result()
        except BrokenProcessPool as error:
            stop_processes()
            raise CfmrpError("a worker process died, perhaps for lack of memory; try fewer workers") from error

    run([])
    return run


def stop_processes() -> None:
    """End the worker processes, which otherwise wait a minute for another job."""
    if pool := _pools.pop(os.getpid(), None):
        pool[0].shutdown(kill_workers=True)


@cache
def end_with(parent: int) -> None:
    """End this process when another does."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _code_of(job: Job) -> tuple[str, str]:
    """A class of the running script travels with the job."""
    factory = job.policy.factory if isinstance(job.policy, PolicySpec) else type(job.policy)
    return (factory.__qualname__, our_digest() + users_digest(factory)) if is_importable(factory) else ("", "")


def _run(parcel: tuple[Any, ...], replications: Sequence[int]) -> Rows:
    return _worker(*parcel).run(replications)


@lru_cache(maxsize=1)
def _worker(name: str, code: str, folder: Path, path: tuple[str, ...], pickled: bytes) -> Worker:
    os.chdir(folder)
    sys.path[:] = path
    if _code_of(job := pickle.loads(pickled))[1] != code:
        raise CfmrpError("the code on disk is not the code that is loaded; reload it, or start Python again")
    return Worker(job)
