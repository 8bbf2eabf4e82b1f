"""Sharing replications among the cores.

The calling thread always works. Others join it only if the job lasts: as threads for a compiled policy, which runs
without the GIL, and as processes for any other.
"""

import math
import multiprocessing
import os
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence

from numba.core.compiler_lock import global_compiler_lock

from ..catalog import PolicySpec
from ..policy import declares
from . import processes
from .job import Rows, Worker
from .processes import Run, are_ready, stop_processes

BATCH_SECONDS = 0.1
THREAD_DELAY, PROCESS_DELAY = 0.01, 0.3  # seconds; a shorter job ends before more workers would pay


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
        return Worker(worker.job).run if worker.is_compiled else processes.enlist(worker.job, others)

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
