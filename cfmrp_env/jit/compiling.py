"""The decorators, and the cache of compiled code. They use parts of numba that it does not promise to keep."""

import hashlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ..support.errors import CfmrpError
from .packing import Packed, pack
from .pipelines import KernelCompiler, SubroutineCompiler, VectorCompiler, quick_compiler

if numba.config.DISABLE_JIT:
    raise CfmrpError("cfmrp's engine runs only as compiled code; unset NUMBA_DISABLE_JIT")

F = TypeVar("F", bound=Callable[..., Any])
Record = Any  # one row of a structured array, with its fields as attributes

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}  # _nrt is reference counting
_fingerprints: dict[str, str] = {}


def kernel(function: F) -> F:
    """Compile a function, or a subroutine, for Python to call. It releases the GIL, so threads can share the cores."""
    return cast(F, _kernel(getattr(function, "py_func", function)))


@cache
def _kernel(function: Callable[..., Any]) -> "_Kernel":
    with global_compiler_lock:  # it changes numba's settings for a moment
        return _Kernel(function)


def subroutine(function: F, forceinline: bool = False, compiler: type = SubroutineCompiler) -> F:
    """Compile a function that only compiled code calls."""
    _fingerprint(function)
    compiled: Any = numba.njit(no_cpython_wrapper=True, pipeline_class=compiler, forceinline=forceinline, **_OPTIONS)(
        function
    )
    # numba would compile it anew for every constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    compiled.add_overload = lambda result: compiled.overloads.update({tuple(result.signature.args): result})
    compiled._compile_for_args = _refuse  # with no entry of its own, every call from Python ends here
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A subroutine of the innermost loops."""
    return subroutine(function, forceinline=True)


def vectorized(function: F) -> F:
    """A subroutine whose loops are long enough for vector instructions."""
    return subroutine(function, compiler=VectorCompiler)


def _refuse(*arguments: Any, **keywords: Any) -> None:
    raise TypeError("only compiled code can call a subroutine; kernel(subroutine) gives a function for Python")


class _Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        root, users_setting = _cache_root(), numba.config.CACHE_DIR
        enclosed = [cell.cell_contents.py_func for cell in function.__closure__ or ()]  # subroutines that it calls
        function.__qualname__ += "".join(f"_{each.__module__}_{each.__name__}".replace(".", "_") for each in enclosed)
        name = "-".join(map(_fingerprint, [function, *enclosed]))
        self._folder = numba.config.CACHE_DIR = str(root / name) if root else ""
        try:
            self._dispatcher = numba.njit(cache=bool(root), nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(
                function
            )
        finally:
            numba.config.CACHE_DIR = users_setting
        # numba's own key holds the enclosed values, which are other objects in each process.
        self._dispatcher._cache._index_key = lambda signature, codegen: (signature, codegen.magic_tuple())
        self._entry_points: dict[tuple[Any, ...], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        arguments = tuple([pack(each) if isinstance(each, tuple) else each for each in arguments])
        return self.entry_point(*arguments)(*arguments)

    def entry_point(self, *arguments: Any) -> Callable[..., Any]:
        """The machine code for packed arguments like these. It trusts their types, and cannot be pickled."""
        kinds = tuple([each._kind if type(each) is Packed else _kind(each) for each in arguments])
        if kinds not in self._entry_points:
            self._entry_points[kinds] = self._compile(tuple(map(numba.typeof, arguments)))
        return self._entry_points[kinds]

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        with quick_compiler():
            try:
                return self._dispatcher.compile(signature)
            except numba.errors.NumbaError:
                raise
            except Exception:  # a damaged cache file fails in many ways, and a full disk after the work is done
                shutil.rmtree(self._folder, ignore_errors=True)
                return self._dispatcher.compile(signature)


def _kind(argument: Any) -> Any:
    """As fine as numba's type of an argument, and quicker to find."""
    if not isinstance(argument, np.ndarray):
        return type(argument)
    return argument.dtype, argument.ndim, argument.flags.num


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the function's module with the compiled modules and constants that it imports by name.

    numba's own cache looks at one file, so it goes stale when a callee in another file changes.
    """
    module = function.__module__
    if module not in _fingerprints:
        files = [Path(function.__code__.co_filename), *sorted(Path(__file__).parent.glob("*.py"))]
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in files))
        for value in function.__globals__.values():
            if isinstance(value, int | float):
                digest.update(repr(value).encode())
            elif callable(value):
                digest.update(_fingerprints.get(getattr(value, "__module__", ""), "").encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


@cache
def _cache_root() -> Path | None:
    """A writable folder outside the install, which may be read-only. Without one, each process compiles."""
    root = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir()) / "cfmrp"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


class _CompileNotice(event.Listener):
    """Says once that the wait is a compile. numba sends no event when it loads from the cache."""

    said = False

    def on_start(self, compile_event: event.Event) -> None:
        if not self.said and compile_event.data["dispatcher"].py_func.__module__ in _fingerprints:
            self.said = True
            note = (
                "later runs start at once" if _cache_root() else "set NUMBA_CACHE_DIR to a writable folder to keep it"
            )
            print(f"cfmrp: compiling, which takes up to a minute; {note}", file=sys.stderr, flush=True)

    def on_end(self, compile_event: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
