"""The key of a stored result: a hash of everything that decides its numbers, the code included."""

import ast
import dataclasses
import hashlib
import importlib.util
import inspect
import json
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import cfmrp_env
from cfmrp_env import InputError
from cfmrp_env.support.code import loaded_digest

from ..catalog import PolicySpec, locate
from .job import Job

LIBRARIES = ("cfmrp", "numpy", "numba", "highspy", "pyomo")
OUR_PACKAGES = "cfmrp_env", "cfmrp_baselines"
OUR_FOLDERS = Path(cfmrp_env.__file__).parent, Path(__file__).parents[1]
LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


def result_key(job: Job) -> str:
    spec = job.policy
    if not isinstance(spec, PolicySpec):
        raise InputError("a store cannot tell what a policy object holds; pass its name or class, with its settings")
    settings = _plain(spec.settings), [_files_digest(path) for path in _named_paths(spec.settings)]
    scenario = _plain(dataclasses.replace(job.scenario, periods=job.scenario.run_length))
    code = our_digest(), [version(library) for library in LIBRARIES], _plain(job.code())
    parts = code, settings, scenario, job.warmup, job.seed
    return _digest(json.dumps(parts).encode())[:32]


def is_all_known(job: Job) -> bool:
    """Whether the key covers all that the job reads. Other code than ours may open any file, such as its weights."""
    is_ours = all(each.__module__.partition(".")[0] in OUR_PACKAGES for each in job.code())
    return is_ours and not _unpickles(job.policy.settings if isinstance(job.policy, PolicySpec) else {})


def _unpickles(settings: Any) -> bool:
    """A pickle may hold any code, and may be a wrapper's base."""
    return isinstance(settings, Mapping) and any([settings.get("trust_pickle"), *map(_unpickles, settings.values())])


@cache
def version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        code = _plain(locate(value["_target_"])) if "_target_" in value else None
        return [code, sorted(([str(key), _plain(item)] for key, item in value.items()), key=lambda pair: pair[0])]
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, partial):
        return _plain([value.func, value.args, value.keywords, [*map(_files_digest, _named_paths(value.keywords))]])
    if inspect.ismethod(value):
        return _plain([value.__self__, value.__func__])
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code_of(value)
    if getattr(getattr(value, "__dataclass_params__", None), "frozen", False):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value) if field.compare]
    return [_pickled(value), _code_of(type(value))]  # objects come first, since pickling one changes its class


def _code_of(target: Any) -> list[str]:
    digests = map(code_digest, target.__mro__ if inspect.isclass(target) else [target])
    # Pickling takes in the captured values of what has no importable name.
    return [target.__qualname__, *digests, "" if is_importable(target) else _pickled(target)]


def _named_paths(setting: Any) -> Iterator[Path]:
    if isinstance(setting, Mapping):
        setting = [setting[key] for key in sorted(setting, key=str)]
    if isinstance(setting, list | tuple):
        for item in setting:
            yield from _named_paths(item)
    elif isinstance(setting, str | os.PathLike) and os.fspath(setting).strip("./"):
        # Stable-Baselines3 adds ".zip" to a name.
        candidates = (os.path.expanduser(setting) + suffix for suffix in ("", ".zip"))  # noqa: PTH111
        for path in map(Path, filter(os.path.exists, candidates)):
            yield from _with_its_companions(path)


def _with_its_companions(path: Path) -> list[Path]:
    """Either file of a saved agent stands for both."""
    from ..agents.saved import RECORD, WEIGHTS

    return [path.with_name(RECORD), path.with_name(WEIGHTS)] if path.name in (RECORD, WEIGHTS) else [path]


def _files_digest(root: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(root.rglob("*")) if root.is_dir() else [root]:
        if "__pycache__" not in file.parts and file.is_file():
            with file.open("rb") as stream:
                contents = hashlib.file_digest(stream, "sha256").digest()
            digest.update(os.fsencode(os.path.relpath(file, root)) + contents)
    return digest.hexdigest()


def _pickled(value: Any) -> str:
    import cloudpickle

    try:
        return _digest(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"a store needs settings that can be pickled, got {value!r}: {error}") from None


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@cache
def our_digest() -> str:
    """Of cfmrp's sources and shipped agents."""
    files = (file for folder in OUR_FOLDERS for file in sorted(folder.rglob("*.*")) if file.suffix != ".pyc")
    return _digest(b"".join(file.read_bytes() for file in files if file.is_file()))


def code_digest(target: Any) -> str:
    """Of a class or function and the user's code behind it.

    A file may have been edited since it was loaded, and a function may import a module that is not loaded yet.
    So the hash holds both what is loaded and the sources.
    """
    sources = sorted(_sources(target.__module__))
    return _digest(repr([users_digest(target), sources]).encode())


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
    return package in (*OUR_PACKAGES, *sys.stdlib_module_names)


def _is_users(package: str) -> bool:
    return not _is_covered(package) and not ((file := _file(package)) and LIBRARY_FOLDERS & set(file.parts))
