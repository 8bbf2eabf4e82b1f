"""A hash of the code that a class or function rests on, found by following its module's imports."""

import ast
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

OUR_PACKAGES = ("cfmrp_baselines", "cfmrp_env")

_LIBRARY_FOLDERS = ("site-packages", "dist-packages")
_MAX_DEPTH = 8


def code_digest(module: str) -> str:
    """Of the module and all that it imports, directly or not, apart from installed libraries.

    A file may have been edited since it was loaded, or reloaded since it was hashed. So the hash of a user's module
    holds both its source and what is loaded of it.
    """
    if module.partition(".")[0] in OUR_PACKAGES:
        return _our_digest(module)
    sources = dict(_users_sources(module))
    imported = {other for name, source in sources.items() for other in _imports(name, source)}
    ours = sorted(_our_digest(name) for name in imported if name.partition(".")[0] in OUR_PACKAGES)
    return _digest(repr([sorted(sources.items()), sorted(loaded_code(module).items()), ours]).encode())


def loaded_code(module: str) -> dict[str, str]:
    """A hash for each of those modules that this process has loaded."""
    if module.partition(".")[0] in OUR_PACKAGES:
        return {module: _our_digest(module)}
    names = [name for name, _ in _users_sources(module) if name in sys.modules]
    return {name: _digest(repr(_loaded(vars(sys.modules[name]), name)).encode()) for name in names}


def _users_sources(module: str) -> Iterator[tuple[str, bytes]]:
    return _sources(module, lambda package: package == module.partition(".")[0] or _is_users(package))


@cache
def _our_digest(module: str) -> str:
    """Read once in a process. A module's data, such as the shipped agents, lie in the folders beside it."""
    sources = sorted(_sources(module, OUR_PACKAGES.__contains__))
    folder = file.parent if (file := _file(module)) and "." in module else None
    data = sorted(file for file in folder.glob("*/*/*") if file.suffix not in (".py", ".pyc")) if folder else []
    return _digest(repr([sources, [file.read_bytes() for file in data if file.is_file()]]).encode())


def _sources(module: str, follows: Any) -> Iterator[tuple[str, bytes]]:
    seen, unread = {module}, [module]
    while unread:
        name = unread.pop()
        if follows(name.partition(".")[0]) and (file := _file(name)):
            yield name, (source := file.read_bytes())
            new = _imports(name, source) - seen
            seen |= new
            unread += new


@lru_cache(maxsize=1000)
def _imports(module: str, source: bytes) -> frozenset[str]:
    """The modules that it imports anywhere. Some of the names may be a module's attributes."""
    is_package = (file := _file(module)) is not None and file.stem == "__init__"
    package = module if is_package else module.rpartition(".")[0]
    names = {package} if package and package.partition(".")[0] not in OUR_PACKAGES else set()
    with suppress(SyntaxError, ValueError, ImportError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names |= {base, *(f"{base}.{alias.name}" for alias in node.names)}
    return frozenset(names)


def _file(module: str) -> Path | None:
    """Where a module's source is, without importing it."""
    if module in sys.modules:
        candidates = [Path(getattr(sys.modules[module], "__file__", None) or "")]
    else:
        top, *rest = module.split(".")
        spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else importlib.util.find_spec(top)
        stems = [Path(folder, *rest) for folder in (spec and spec.submodule_search_locations) or ()]
        candidates = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
        candidates += [Path(spec.origin)] if spec and spec.origin and not rest else []
    return next((file for file in candidates if file.suffix == ".py" and file.is_file()), None)


def _is_users(package: str) -> bool:
    if package in OUR_PACKAGES or package in sys.stdlib_module_names:
        return False
    file = _file(package)
    is_library = file and (set(file.parts) & set(_LIBRARY_FOLDERS) or file.is_relative_to(sysconfig.get_path("stdlib")))
    return not is_library


def _loaded(value: Any, module: str, depth: int = 0) -> Any:
    """What is alike in all processes that loaded the same code. Private data is left out: it is often a cache."""
    if value is None or isinstance(value, str | bytes | int | float | Path):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _digest(value.tobytes()) if value.dtype != object else None
    if depth > _MAX_DEPTH:
        return None
    parts: Any = None
    if isinstance(value, Mapping):
        kept = ((str(key), item) for key, item in value.items() if not _is_private_data(str(key), item))
        parts = sorted(kept, key=lambda pair: pair[0])
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_consts, value.co_names
    elif inspect.isfunction(function := getattr(value, "__func__", value)) and function.__module__ == module:
        parts = function.__code__, function.__defaults__, function.__kwdefaults__
    elif module in (getattr(value, "__module__", None), type(value).__module__):
        parts = [getattr(value, "__dict__", None)]
    return parts and [_loaded(part, module, depth + 1) for part in parts]


def _is_private_data(name: str, value: Any) -> bool:
    is_fixed = inspect.isroutine(value) or inspect.isclass(value) or isinstance(value, int | float)
    return name.startswith("_") and not is_fixed


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
