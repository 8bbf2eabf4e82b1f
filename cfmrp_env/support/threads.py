"""Sharing a batch of shops among the cores, so that a busy core never holds up the rest.

The caller works through the batch from the front, and helper threads from the back. Each takes one piece at a time,
so a helper that comes late, or not at all, just finds less to do. Waking a thread takes as long as a whole step of
a hundred shops, so a helper watches for the next call for a moment before it sleeps.
"""

import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np

from ..jit import kernel
from ..jit.pointers import atomic_add, atomic_read, call

LEFT, FRONT, BACK, DONE = range(4)  # a board counts the pieces that nobody has, those taken from each end, and the done
SPINS = 400_000  # looks at the board, about 0.2 ms
TRIAL_EVERY, TRIAL_CALLS = 100, 3  # of so many calls, some try the way that has been slower
MEMORY = 0.8


class Team:
    """Calls the kernel `work(batch, first, end)` for `count` shops, with helpers as long as that is faster."""

    def __init__(self, work: Any, batch: Any, count: int, pieces: int, threads: int) -> None:
        self._work, self._batch, self._count, self._pieces = work, batch, count, pieces
        self._helpers, self._board = min(threads, numba.config.NUMBA_NUM_THREADS) - 1, np.array([0, 0, 0, pieces])
        self._terms = self._board, work.address(batch, 0, 0), batch._address, count, pieces
        self._calls, self._seconds = 0, {True: 0.0, False: 0.0}
        self._awake: dict[int, list[Future[None]]] = {}  # by process, since a forked child has no threads
        self._error: Exception | None = None

    def run(self) -> None:
        self._calls, began = self._calls + 1, time.perf_counter()
        helped = (self._seconds[True] <= self._seconds[False]) != (self._calls % TRIAL_EVERY < TRIAL_CALLS)
        if helped:
            self._run_with_helpers()
        else:
            self._work(self._batch, 0, self._count)
        seconds, usual = time.perf_counter() - began, self._seconds[helped]
        self._seconds[helped] = MEMORY * usual + (1 - MEMORY) * min(seconds, 3 * usual) if usual else seconds

    def _run_with_helpers(self) -> None:
        process = os.getpid()
        awake = self._awake[process] = [job for job in self._awake.get(process, ()) if not job.done()]
        awake += [_pool(process).submit(self._join_in, True) for _ in range(self._helpers - len(awake))]
        try:
            self._join_in(False)
        finally:  # after Ctrl-C too, no helper may still be at work
            while self._board[DONE] < self._pieces and not self._error:
                time.sleep(0)
        if self._error:
            raise self._error

    def _join_in(self, is_helper: bool) -> None:
        try:
            _share(*self._terms, is_helper)
        except Exception as error:
            self._error = error


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "cfmrp helper")


@kernel
def _share(board: np.ndarray, work: int, batch: int, count: int, pieces: int, is_helper: bool) -> None:
    if not is_helper:
        board[FRONT] = board[BACK] = board[DONE] = 0
        atomic_add(board, LEFT, pieces)
    idle = 0
    while idle < SPINS and (is_helper or atomic_read(board, DONE) < pieces):
        if atomic_read(board, LEFT) <= 0:
            idle += 1
        elif atomic_add(board, LEFT, -1) <= 0:  # another thread was quicker
            atomic_add(board, LEFT, 1)
        else:
            piece = pieces - 1 - atomic_add(board, BACK, 1) if is_helper else atomic_add(board, FRONT, 1)
            call(work, batch, count * piece // pieces, count * (piece + 1) // pieces)
            atomic_add(board, DONE, 1)
            idle = 0
