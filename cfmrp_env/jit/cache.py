"""Compiled code on disk. A file is named by all that decides its content, so processes can share the folder freely.

numba's own cache misses a change to a callee in another file, needs a source file and a writable folder, and mixes up
the entries of processes that write at once.
"""

import hashlib
import pickle
import sys
import zlib
from contextlib import suppress
from contextvars import Context
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from ..support.files import atomic
from .packing import CHECKS_BOUNDS


def folder() -> Path:
    return Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir()) / "cfmrp"


def file_for(name: str, signature: tuple[Any, ...]) -> Path:
    return folder() / f"{name}-{hashlib.sha256(repr([signature, _compiler()]).encode()).hexdigest()[:16]}"


def load(file: Path) -> Any:
    """None if the file is missing or damaged."""
    cpu_target.target_context.refresh()
    with suppress(OSError, zlib.error, ImportError):
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(zlib.decompress(file.read_bytes())))
    return None


def save(file: Path, result: Any) -> None:
    if result.environment.can_cache() and not result.library.has_dynamic_globals:  # those hold this process's addresses
        Context().run(_write, file, zlib.compress(numba.core.serialize.dumps(result._reduce()), 1))


def _write(file: Path, content: bytes) -> None:
    """In a context of its own, since the caller may be writing files that belong together."""
    with atomic(file) as draft:
        draft.write_bytes(content)


@cache
def _compiler() -> Any:
    sources = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))))
    processor = cpu_target.target_context.codegen().magic_tuple()
    return sources.hexdigest(), numba.__version__, sys.version_info[:2], processor, CHECKS_BOUNDS
