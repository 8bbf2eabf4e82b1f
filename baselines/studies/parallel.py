"""Sharing replications among the cores.

The calling thread always works. The others join it only if the job lasts: as threads for a compiled policy, which
runs without the GIL, and as processes for any other.
"""

import os
import sys
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from cfmrp_env import CfmrpError

from ..catalog import PolicySpec
from .job import Job, Rows, Worker, is_ours

Run = Callable[[Sequence[int]], Rows]

BATCH_SECONDS = 0.1
THREAD_DELAY, PROCESS_DELAY = 0.01, 0.3  # seconds; a shorter job ends before more workers would pay
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

_pool_lock = threading.Lock()
_pool_size = 0
_resident: tuple[str, Worker] | None = None  # in a worker process: the job that it last ran


def cores() -> int:
    """The cores that this process may use, within the limits of a container or a Slurm job."""
    from joblib import cpu_count

    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return min(cpu_count(), int(granted)) if granted.isdigit() else cpu_count()


def run_replications(worker: Worker, replications: Sequence[int], workers: int, done: Callable[[Rows], None]) -> None:
    """Run the replications, and pass each finished batch to `done`, one call at a time."""
    job = worker.job
    can_copy = isinstance(job.policy, PolicySpec) or is_ours(type(job.policy))
    others = min(workers, len(replications)) - 1 if can_copy else 0
    queue = _Queue(replications, others + 1, done)
    if worker.is_compiled:
        delay, start = THREAD_DELAY, lambda: Worker(job).run
    else:
        if others and not _pool_size:
            worker.compile()
        delay, start = THREAD_DELAY if _pool_size else PROCESS_DELAY, lambda: _in_a_process(job, others)
    for _ in range(others):
        threading.Thread(target=queue.join_in, args=(delay, start), daemon=True).start()
    try:
        queue.drain(worker.run)
        queue.wait()
    except BaseException:
        if queue.abandon() and not worker.is_compiled:
            stop_processes()
        raise


def stop_processes() -> None:
    """End the worker processes, which otherwise wait a minute for another job."""
    global _pool_size
    with _pool_lock:
        if _pool_size:
            _pool.shutdown(kill_workers=True)
        _pool_size = 0


class _Queue:
    def __init__(self, replications: Sequence[int], workers: int, done: Callable[[Rows], None]) -> None:
        self._waiting, self._unfinished = deque(replications), len(replications)
        self._workers, self._done = workers, done
        self._lock, self._over = threading.Lock(), threading.Event()
        self._running = 0
        self._error: BaseException | None = None

    def drain(self, run: Run) -> None:
        size = 1
        while batch := self._take(size):
            began = time.perf_counter()
            try:
                rows = run(batch)
            finally:
                with self._lock:
                    self._running -= 1
            size = 1 + int(BATCH_SECONDS * len(batch) / (time.perf_counter() - began + 1e-9))
            with self._lock:
                if not self._over.is_set():
                    self._done(rows)
                self._unfinished -= len(batch)
                if not self._unfinished:
                    self._over.set()

    def join_in(self, delay: float, start: Callable[[], Run]) -> None:
        try:
            if not self._over.wait(delay) and self._waiting:
                self.drain(start())
        except BaseException as error:
            if not self._over.is_set():
                self._error = error
                self._over.set()

    def wait(self) -> None:
        if self._unfinished:
            self._over.wait()
        if self._error:
            if type(self._error).__name__ == "TerminatedWorkerError":
                raise CfmrpError("a worker process was killed, perhaps for lack of memory; try fewer workers")
            raise self._error

    def abandon(self) -> bool:
        """Hand out no more work. Return whether some is under way."""
        with self._lock:
            self._over.set()
            return self._running > 0

    def _take(self, size: int) -> list[int]:
        with self._lock:
            if self._over.is_set() or not self._waiting:
                return []
            self._running += 1
            return [self._waiting.popleft() for _ in range(min(size, -(-len(self._waiting) // self._workers)))]


_pool: Any = None


def _in_a_process(job: Job, processes: int) -> Run:
    """Return once a process is ready for the job, so that no replication waits for one to start."""
    import cloudpickle
    from joblib.externals.loky import ProcessPoolExecutor

    global _pool, _pool_size, _pool_code
    code = user_code(job)
    with _pool_lock:
        if _pool_size < processes or code not in ("", _pool_code) or _pool._flags.broken:
            if _pool_size:
                _pool.shutdown(wait=False)
            _pool = ProcessPoolExecutor(
                processes, timeout=60, initializer=end_with, initargs=(os.getpid(),), env=ONE_THREAD
            )
            _pool_size, _pool_code = processes, code
        pool = _pool
    parcel = uuid.uuid4().hex, os.getcwd(), list(sys.path), cloudpickle.dumps(job)  # noqa: PTH109

    def run(replications: Sequence[int]) -> Rows:
        return pool.submit(_run_parcel, *parcel, replications).result()

    run([])
    return run


_pool_code = ""


def user_code(job: Job) -> str:
    """Changes when a user's class does, whose old module the processes would still hold."""
    factory = job.policy.factory if isinstance(job.policy, PolicySpec) else type(job.policy)
    return "" if is_ours(factory) else f"{factory!r} {id(factory)}"


def _run_parcel(name: str, folder: str, path: list[str], job: bytes, replications: Sequence[int]) -> Rows:
    import pickle

    global _resident
    if _resident is None or _resident[0] != name:
        os.chdir(folder)
        sys.path[:] = path
        _resident = name, Worker(pickle.loads(job))
    return _resident[1].run(replications)


def end_with(parent: int) -> None:
    """End this process when its parent is killed."""

    def watch() -> None:
        with suppress(OSError):
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
