"""Running HiGHS beside the user's own solves."""

from collections.abc import Iterator
from contextlib import contextmanager

import highspy


@contextmanager
def own_thread_pool() -> Iterator[None]:
    """HiGHS sizes its thread pool at the first solve, and refuses a later solve that asks for another size."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)
