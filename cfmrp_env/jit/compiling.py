"""The decorators. A compiled function is made for each set of argument types, once, and kept on disk."""

import gc
import os
import sys
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from ..support.code import loaded_digest
from ..support.errors import WriteError
from . import cache as disk
from .packing import CHECKS_BOUNDS, Packed, pack
from .pipelines import Callee, CalleeCompiler, Compiler, ShortLoopCompiler, UsersCompiler

F = TypeVar("F", bound=Callable[..., Any])
Record = Any  # one row of a structured array, with its fields as attributes

LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}
OPTIONS = {
    "_nrt": False,  # no reference counts, and so no allocation
    "boundscheck": CHECKS_BOUNDS,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_users_kernels: dict[str, "Kernel"] = {}


def kernel(function: F) -> F:
    """Compile a function, for Python and for compiled code to call. It releases the GIL."""
    return cast(F, function if isinstance(function, Kernel) else Kernel(getattr(function, "py_func", function)))


def inlined(function: F) -> F:
    """A kernel of the innermost loops, which becomes part of each caller."""
    return cast(F, Kernel(function, is_inlined=True))


def vectorized(function: F) -> F:
    """A kernel whose loops are long enough for vector instructions. It gets all of numba's own optimization."""
    return cast(F, Kernel(function, is_vectorized=True))


def users_kernel(function: F) -> F:
    """For a kernel to call a function that a user wrote. It may make arrays, and its indices are checked.

    It is the same kernel for as long as the function's code and the values of its globals are.
    """
    made = Kernel(getattr(function, "py_func", function), is_users=True)
    return cast(F, _users_kernels.setdefault(made.code_name, made))


def subroutine(function: F, forceinline: bool = False, compiler: Any = None) -> F:
    """Another name for `kernel`, or with `forceinline` for `inlined`. `compiler` has no effect."""
    return inlined(function) if forceinline else kernel(function)


class Kernel:
    def __init__(
        self, function: Any, is_inlined: bool = False, is_vectorized: bool = False, is_users: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.py_func, self._style = function, (is_inlined, is_vectorized, is_users)
        self._is_inlined, self._is_vectorized, self._is_users = self._style
        self._results: dict[tuple[Any, ...], Any] = {}  # by signature, and by the quicker `_kinds`

    def __reduce__(self) -> Any:
        name, module = self.py_func.__name__, self.py_func.__module__
        is_importable = module != "__main__" and getattr(sys.modules.get(module), name, None) is self
        return name if is_importable else (Kernel, (self.py_func, *self._style))

    def __call__(self, *arguments: Any) -> Any:
        arguments = tuple([pack(each) if isinstance(each, tuple) else each for each in arguments])
        return self.entry_point(*arguments)(*arguments)

    def entry_point(self, *arguments: Any) -> Callable[..., Any]:
        """The machine code for packed arguments like these. It trusts their types, and cannot be pickled."""
        return self._result(arguments).entry_point

    def address(self, *arguments: Any) -> int:
        """Likewise, for `call`."""
        result = self._result(arguments)
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def is_ready(self, *arguments: Any) -> bool:
        return _kinds(arguments) in self._results or os.path.lexists(self._file(tuple(map(numba.typeof, arguments))))

    def compile(self, signature: tuple[Any, ...]) -> Any:
        with global_compiler_lock:
            if signature not in self._results:
                self._results[signature] = disk.load(self._file(signature)) or self._compile_anew(signature)
            return self._results[signature]

    def _compile_anew(self, signature: tuple[Any, ...]) -> Any:
        _say_once("cfmrp: compiling, which takes some seconds; later runs start at once")
        pipeline = Compiler if self._is_vectorized else ShortLoopCompiler
        dispatcher = numba.njit(nogil=True, pipeline_class=pipeline, **OPTIONS)(self._named)
        was_collecting = gc.isenabled()
        gc.disable()  # looking for garbage would take a tenth of the time
        try:
            dispatcher.compile(signature)
            disk.save(self._file(signature), dispatcher.overloads[signature])
        except WriteError:
            _say_once(f"cfmrp: {disk.folder()} cannot keep compiled code; set NUMBA_CACHE_DIR to a writable folder")
        finally:
            if was_collecting:
                gc.enable()
        return dispatcher.overloads[signature]

    def _result(self, arguments: tuple[Any, ...]) -> Any:
        if (kinds := _kinds(arguments)) not in self._results:
            self._results[kinds] = self.compile(tuple(map(numba.typeof, arguments)))
        return self._results[kinds]

    def _file(self, signature: tuple[Any, ...]) -> Path:
        with global_compiler_lock:
            return disk.file_for(self.code_name, signature)

    @cached_property
    def code_name(self) -> str:
        """With a hash of its code and all that it uses, so that no other version's machine code can stand in."""
        own = self.py_func
        self.code_name = own.__name__.strip("<>")  # for a kernel that calls itself
        self._named = FunctionType(own.__code__, dict(own.__globals__), None, own.__defaults__, own.__closure__)
        digest = loaded_digest([own, *self._style], lambda name: name not in LIBRARIES)
        self._named.__qualname__ = f"{self.code_name}_{digest[:16]}"
        return self._named.__qualname__

    @cached_property
    def _numba_type_(self) -> Any:
        """What a compiled caller sees."""
        options = {"nopython": True, "no_cpython_wrapper": True, "forceinline": self._is_inlined, **OPTIONS}
        options |= {"_nrt": True, "boundscheck": True} if self._is_users else {}
        pipeline = UsersCompiler if self._is_users else Compiler if self._is_vectorized else CalleeCompiler
        _ = self.code_name  # makes `_named`
        self._callee = Callee(self._named, targetoptions=options, pipeline_class=pipeline)
        return numba.types.Dispatcher(self._callee)


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _kinds(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple([each._kind if type(each) is Packed else _kind(each) for each in arguments])


def _kind(argument: Any) -> Any:
    """As fine as numba's type of an argument, and quicker to find."""
    return (argument.dtype, argument.ndim, argument.flags.num) if isinstance(argument, np.ndarray) else type(argument)
