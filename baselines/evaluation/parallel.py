"""Sharing replications among the cores.

The calling thread always works. Others join it only if the job lasts: as threads for a compiled policy, which runs
without the GIL, and as processes for any other. These outlive a job, so that a study of many jobs starts them once.
"""

import math
import multiprocessing
import os
import pickle
import sys
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from cfmrp_env import CfmrpError

from ..catalog import PolicySpec
from ..policy import declares
from .fingerprint import is_importable, our_digest, users_digest
from .job import Job, Rows, Worker

BATCH_SECONDS = 0.1
THREAD_DELAY, PROCESS_DELAY = 0.01, 0.3  # seconds; a shorter job ends before more workers would pay
Run = Callable[[Sequence[int]], Rows]
Code = tuple[tuple[str, str], ...]  # names and digests

IDLE_SECONDS = 60
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

_lock = threading.Lock()
_pools: dict[int, tuple[Any, int, dict[str, str]]] = {}  # by process, for forks: executor, size, code by name


def cores() -> int:
    """The cores that this process may use, within the limits of a container or a Slurm job."""
    from joblib import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(granted)) if granted.isdigit() else cpu_count()


def run_replications(worker: Worker, replications: Sequence[int], workers: int, done: Callable[[Rows], None]) -> None:
    """Run the replications, and pass each finished batch to `done`, one call at a time."""
    others = min(workers, len(replications)) - 1 if replications and _can_share(worker) else 0
    starts_processes = not worker.is_compiled and not are_ready(others)

    def enlist() -> Run:
        return Worker(worker.job).run if worker.is_compiled else _enlist(worker.job, others)

    queue = _Queue(replications, others + 1, done)
    delay = PROCESS_DELAY if starts_processes else THREAD_DELAY
    for _ in range(others):
        threading.Thread(target=queue.join_in, args=(delay, enlist), daemon=True).start()
    try:
        queue.drain(worker.run)
        queue.wait()
    except BaseException:
        queue.close()
        stop_processes()
        raise


def _can_share(worker: Worker) -> bool:
    """A policy object is copied only if it says that it may be, and a daemon process may start no others."""
    policy = worker.job.policy
    can_copy = isinstance(policy, PolicySpec) or declares(policy, "is_repeatable")
    return can_copy and (worker.is_compiled or not multiprocessing.current_process().daemon)


def _waited_for_compiler() -> bool:
    began = time.perf_counter()
    with global_compiler_lock:
        return time.perf_counter() - began > 0.002


class _Queue:
    def __init__(self, replications: Sequence[int], workers: int, done: Callable[[Rows], None]) -> None:
        self._waiting, self._unfinished = deque(replications), len(replications)
        self._workers, self._done = workers, done
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._error: BaseException | None = None

    def drain(self, run: Run) -> None:
        size = 1
        while batch := self._take(size):
            began = time.perf_counter()
            rows = run(batch)
            size = math.ceil(BATCH_SECONDS * len(batch) / (time.perf_counter() - began + 1e-9))
            with self._lock:
                if not self._closed.is_set():
                    self._done(rows)
                self._unfinished -= len(batch)
                if not self._unfinished:
                    self._closed.set()

    def join_in(self, delay: float, enlist: Callable[[], Run]) -> None:
        # Joining during a compile would repeat it in each process, which otherwise finds it in the cache.
        while not self._closed.wait(delay) and _waited_for_compiler():
            pass
        if self._closed.is_set() or not self._waiting:
            return
        try:
            run = enlist()
        except Exception as error:
            if not self._closed.is_set():
                warnings.warn(f"a worker could not start, so the others do its share: {error}", stacklevel=1)
            return
        try:
            self.drain(run)
        except BaseException as error:
            self._error = self._error or error
            self.close()

    def wait(self) -> None:
        if self._unfinished:
            self._closed.wait()
        if self._error:
            raise self._error

    def close(self) -> None:
        with self._lock:
            self._closed.set()

    def _take(self, size: int) -> list[int]:
        with self._lock:
            fair_share = 0 if self._closed.is_set() else math.ceil(len(self._waiting) / self._workers)
            return [self._waiting.popleft() for _ in range(min(size, fair_share))]


def are_ready(count: int) -> bool:
    return _pools.get(os.getpid(), (None, 0))[1] >= count


def _enlist(job: Job, count: int) -> Run:
    """Return once one of `count` processes is ready for the job, so that no replication waits for one to start."""
    import cloudpickle
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    code, process = _code_of(job), os.getpid()
    with _lock:  # the processes would keep the old code of a module that has been reloaded
        if not are_ready(count) or any(_pools[process][2].setdefault(name, own) != own for name, own in code):
            stop_processes()
            terms = {"timeout": IDLE_SECONDS, "initializer": end_with, "initargs": (process,), "env": ONE_THREAD}
            _pools[process] = ProcessPoolExecutor(count, **terms), count, dict(code)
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


def _code_of(job: Job) -> Code:
    """A class of the running script travels with the job."""
    named = {f"{each.__module__}.{each.__qualname__}": each for each in job.code() if is_importable(each)}
    return tuple((name, our_digest() + users_digest(each)) for name, each in named.items())


def _run(parcel: tuple[Any, ...], replications: Sequence[int]) -> Rows:
    return _worker(*parcel).run(replications)


@lru_cache(maxsize=1)
def _worker(name: str, code: Code, folder: Path, path: tuple[str, ...], pickled: bytes) -> Worker:
    os.chdir(folder)
    sys.path[:] = path
    job = pickle.loads(pickled)
    if not set(code) <= set(_code_of(job)):
        raise CfmrpError("the code on disk is not the code that is loaded; reload it, or start Python again")
    return Worker(job)
