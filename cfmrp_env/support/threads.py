"""Sharing a batch of shops among the cores, so that a busy core never holds up the rest.

The caller works through the batch from the front, and helper threads from the back. Each takes one piece at a time,
so a helper that wakes late, or not at all, just finds less to do.
"""

import os
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ..jit import subroutine

TAKEN, FRONT, BACK, DONE, UNFINISHED = range(5)  # the counters on a board
SPINS = 10_000  # for which the caller waits for the helpers' last pieces before it gives way
TRIAL_EVERY = 40  # calls; one of them tries the way that has been slower
MEMORY = 0.8


class Team:
    """Calls `work(*arguments, board, is_helper)`, with helpers as long as that is faster than without."""

    def __init__(self, threads: int) -> None:
        self._helpers, self._calls = min(threads, numba.config.NUMBA_NUM_THREADS) - 1, 0
        self._seconds = {True: 0.0, False: 0.0}

    def run(self, work: Callable[..., None], pieces: int, arguments: tuple[Any, ...]) -> bool:
        """Return whether any work was reported as unfinished."""
        board = new_board()  # a new one, on which a helper that comes after the end finds all pieces taken
        if self._helpers < 1:
            work(*arguments, board, False)
            return board[UNFINISHED] > 0
        self._calls, began = self._calls + 1, time.perf_counter()
        helped = (self._seconds[True] <= self._seconds[False]) != (self._calls % TRIAL_EVERY == 0)
        if helped:
            _POOL.call(self._helpers, work, (*arguments, board, True))
        try:
            work(*arguments, board, False)
        finally:  # after Ctrl-C too, no helper may still be at work
            while board[DONE] < min(pieces, board[TAKEN]):
                time.sleep(0)
        seconds, usual = time.perf_counter() - began, self._seconds[helped]
        self._seconds[helped] = MEMORY * usual + (1 - MEMORY) * seconds if usual else seconds
        return board[UNFINISHED] > 0


def new_board() -> np.ndarray:
    return np.zeros(UNFINISHED + 1, np.int64)


@subroutine
def take_piece(board: np.ndarray, pieces: int, is_helper: bool) -> int:
    """The number of a piece that nobody has, or −1."""
    if _add(board, TAKEN, 1) < pieces:
        return pieces - 1 - _add(board, BACK, 1) if is_helper else _add(board, FRONT, 1)
    for _ in range(0 if is_helper else SPINS):
        if _add(board, DONE, 0) == pieces:
            break
    return -1


@subroutine
def finish_piece(board: np.ndarray) -> None:
    _add(board, DONE, 1)


@subroutine
def report_unfinished(board: np.ndarray) -> None:
    _add(board, UNFINISHED, 1)


@intrinsic
def _add(typing: Any, board: Any, counter: Any, amount: Any) -> Any:
    """Add to a counter in one step, and return what it was."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.gep(context.make_array(board)(context, builder, values[0]).data, [values[1]])
        return builder.atomic_rmw("add", pointer, values[2], "acq_rel")

    return numba.int64(board, numba.int64, numba.int64), lower


class _Pool:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._jobs: SimpleQueue[tuple[Callable[..., None], tuple[Any, ...]]] = SimpleQueue()
        self._size = 0

    def call(self, helpers: int, work: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        while self._size < helpers:
            self._size += 1
            threading.Thread(target=self._serve, daemon=True, name="cfmrp helper").start()
        for _ in range(helpers):
            self._jobs.put((work, arguments))

    def _serve(self) -> None:
        while True:
            work, arguments = self._jobs.get()
            work(*arguments)


_POOL = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_POOL.forget)  # a child has none of its parent's threads
