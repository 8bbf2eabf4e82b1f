"""How cfmrp compiles code with numba, and where the result is cached.

Compiled functions work on arrays that Python allocates. They run without numba's reference counting, which would
cost more than the work itself whenever a named tuple of arrays is passed on.
"""

import hashlib
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
Record = Any  # one row of a structured array, with its fields as attributes

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_fingerprints: dict[str, str] = {}


def kernel(function: F) -> F:
    """Compile a function that Python calls. It releases the GIL, so threads can share the cores."""
    return _cached(function, nogil=True, forceinline=True, **_OPTIONS)


def parallel_kernel(function: F) -> F:
    """Compile a function with a `numba.prange` loop."""
    return _cached(function, parallel=True, error_model="numpy", no_cfunc_wrapper=True)


def subroutine(function: F) -> F:
    """Compile a function that only compiled code calls. It has no entry from Python, which saves compile time."""
    return _internal(function, forceinline=False)


def inlined(function: F) -> F:
    """A subroutine of the innermost loops, where passing its named tuples would cost more than its work."""
    return _internal(function, forceinline=True)


def entry_point(function: F, *arguments: Any) -> F:
    """A kernel's machine code for arguments like these. It skips numba's look at their types, and cannot be pickled."""
    return cast(F, cast(Any, function).compile(tuple(map(numba.typeof, arguments))))


def _internal(function: F, **options: Any) -> F:
    _fingerprint(function)
    compiled: Any = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    # numba would compile it anew for every constant that a caller passes.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return cast(F, compiled)


def _cached(function: F, **options: Any) -> F:
    folder = _cache_folder(_fingerprint(function))
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        return cast(F, numba.njit(cache=bool(folder), **options)(function))
    finally:
        numba.config.CACHE_DIR = users_setting


def _fingerprint(function: Callable[..., Any]) -> str:
    """Hash the function's module with the compiled modules and constants that it imports by name.

    numba's own cache looks at one file, so it goes stale when a callee in another file changes.
    """
    module = function.__module__
    if module not in _fingerprints:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes() + repr(_OPTIONS).encode())
        for value in function.__globals__.values():
            if isinstance(value, int | float):
                digest.update(repr(value).encode())
            elif callable(value):
                digest.update(_fingerprints.get(getattr(value, "__module__", ""), "").encode())
        _fingerprints[module] = digest.hexdigest()[:16]
    return _fingerprints[module]


def _cache_folder(fingerprint: str) -> str:
    root = _cache_root()
    return str(root / fingerprint) if root else ""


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
