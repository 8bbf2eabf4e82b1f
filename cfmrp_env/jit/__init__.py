"""How cfmrp compiles code with numba. Compiled functions work on named tuples of arrays that Python allocates."""

from .compiling import Record, inlined, kernel, subroutine, vectorized
from .packing import SelfContained, nth, pack, record_type

__all__ = ["Record", "SelfContained", "inlined", "kernel", "nth", "pack", "record_type", "subroutine", "vectorized"]
