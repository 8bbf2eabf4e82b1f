"""Running HiGHS beside the user's own solves, and under Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import highspy


@contextmanager
def guarded_solve() -> Iterator[None]:
    """HiGHS sizes its thread pool at the first solve, and refuses a later solve that asks for another size."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        with _keeping_ctrl_c():
            yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@contextmanager
def _keeping_ctrl_c() -> Iterator[None]:
    """HiGHS catches a KeyboardInterrupt in its callbacks, and reports a failed solve."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt
