"""How cfmrp compiles code with numba. Compiled functions work on named tuples of arrays that Python allocates."""

from .compiling import Record, inlined, kernel, subroutine, users_kernel, vectorized
from .packing import CHECKED, Rederived, SelfContained, nth, pack, record_type
