"""Worker processes. They outlive a job, so that a study of many jobs starts them once."""

import os
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cfmrp_env import CfmrpError

from ..catalog import PolicySpec
from .code import loaded_code
from .job import Job, Rows, Worker

Run = Callable[[Sequence[int]], Rows]

IDLE_SECONDS = 60
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

_resident: dict[str, Worker] = {}  # in a worker process: the job that it last ran


class Pool:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.size = 0
        self._lock = threading.Lock()
        self._executor: Any = None
        self._code: dict[str, str] = {}

    def enlist(self, job: Job, size: int) -> Run:
        """Return once a process is ready for the job, so that no replication waits for one to start."""
        import cloudpickle
        from joblib.externals.loky import BrokenProcessPool

        code = _code_of(job)
        parcel = uuid.uuid4().hex, code, Path.cwd(), list(sys.path), cloudpickle.dumps(job)
        executor = self._executor_for(code, size)

        def run(replications: Sequence[int]) -> Rows:
            try:
                return executor.submit(_run_parcel, *parcel, replications).result()
            except BrokenProcessPool as error:
                self.stop()
                raise CfmrpError("a worker process died, perhaps for lack of memory; try fewer workers") from error

        run([])
        return run

    def stop(self) -> None:
        with self._lock:
            if self.size:
                self._executor.shutdown(kill_workers=True)
            self.size = 0

    def _executor_for(self, code: dict[str, str], size: int) -> Any:
        from joblib.externals.loky import ProcessPoolExecutor

        with self._lock:
            # The processes would keep the old code of a module that has been reloaded.
            if self.size < size or _differ(self._code, code):
                if self.size:
                    self._executor.shutdown(wait=False)
                self._executor = ProcessPoolExecutor(
                    size, timeout=IDLE_SECONDS, initializer=end_with, initargs=(os.getpid(),), env=ONE_THREAD
                )
                self.size, self._code = size, {}
            self._code |= code
            return self._executor


POOL = Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=POOL.forget)


def end_with(parent: int) -> None:
    """End this process when its parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _code_of(job: Job) -> dict[str, str]:
    """By module. A class of the running script travels with the job."""
    factory = job.policy.factory if isinstance(job.policy, PolicySpec) else type(job.policy)
    return loaded_code(Job.__module__) | ({} if factory.__module__ == "__main__" else loaded_code(factory.__module__))


def _differ(code: dict[str, str], other: dict[str, str]) -> bool:
    return any(code[module] != other[module] for module in code.keys() & other.keys())


def _run_parcel(
    name: str, code: dict[str, str], folder: Path, path: list[str], parcel: bytes, replications: Sequence[int]
) -> Rows:
    if name not in _resident:
        os.chdir(folder)
        sys.path[:] = path
        _resident.clear()
        worker = Worker(job := pickle.loads(parcel))
        if _differ(_code_of(job), code):
            raise CfmrpError("the code on disk is not the code that is loaded; reload it, or start Python again")
        _resident[name] = worker
    return _resident[name].run(replications)
