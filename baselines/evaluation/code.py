"""Hashes of the code that a result rests on."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cfmrp_env
from cfmrp_env.support.code import loaded_digest

OUR_FOLDERS = Path(cfmrp_env.__file__).parent, Path(__file__).parents[1]
LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


@cache
def our_digest() -> str:
    """Of cfmrp's sources and shipped agents."""
    files = (file for folder in OUR_FOLDERS for file in sorted(folder.rglob("*.*")) if file.suffix != ".pyc")
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()


def code_digest(target: Any) -> str:
    """Of a class or function and the user's code behind it.

    A file may have been edited since it was loaded, and a function may import a module that is not loaded yet.
    So the hash holds both what is loaded and the sources.
    """
    sources = sorted(_sources(target.__module__))
    return hashlib.sha256(repr([users_digest(target), sources]).encode()).hexdigest()


def users_digest(target: Any) -> str:
    """Of what this process has loaded."""
    return loaded_digest(target, _is_users)


def is_importable(target: Any) -> bool:
    return getattr(target, "__module__", "") != "__main__" and "<" not in getattr(target, "__qualname__", "<")


def _sources(first: str) -> Iterator[tuple[str, bytes]]:
    """Of a module and of the user's modules that it imports anywhere, directly or not."""
    seen, unread, own = {first}, [first], first.partition(".")[0]
    while unread:
        package = (name := unread.pop()).partition(".")[0]
        if (_is_users(package) or (package == own and not _is_covered(own))) and (file := _file(name)):
            yield name, (source := file.read_bytes())
            new = set(_imports(name if file.stem == "__init__" else name.rpartition(".")[0], source)) - seen
            seen |= new
            unread += new


def _imports(package: str, source: bytes) -> Iterator[str]:
    """Some of the names may be a module's attributes."""
    yield from filter(None, [package])
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield (base := importlib.util.resolve_name("." * node.level + (node.module or ""), package))
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _file(module: str) -> Path | None:
    """Where a module's source is, without importing it."""
    top, *rest = module.split(".")
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else importlib.util.find_spec(top)
    stems = [Path(folder, *rest) for folder in (spec and spec.submodule_search_locations) or ()]
    candidates = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
    candidates += [Path(spec.origin)] if spec and spec.origin and not rest else []
    return next((file for file in candidates if file.suffix == ".py" and file.is_file()), None)


def _is_covered(package: str) -> bool:
    """By `our_digest`, or by Python itself."""
    return package in ("cfmrp_env", "cfmrp_baselines", *sys.stdlib_module_names)


def _is_users(package: str) -> bool:
    return not _is_covered(package) and not ((file := _file(package)) and LIBRARY_FOLDERS & set(file.parts))
