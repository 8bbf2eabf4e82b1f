"""The key of a stored result: a hash of everything that decides its numbers."""

import ast
import dataclasses
import hashlib
import inspect
import json
import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import cfmrp_env
from cfmrp_env import InputError

from ..catalog import PolicySpec, locate
from ..policy import is_ours
from .job import Job

LIBRARIES = ("cfmrp", "numpy", "numba", "highspy", "pyomo")
ENV, BASELINES = Path(cfmrp_env.__file__).parent, Path(__file__).parents[1]


def result_key(job: Job) -> str:
    spec = job.policy
    if not isinstance(spec, PolicySpec):
        raise InputError("a store cannot tell what a policy object holds; pass its name or class, with its settings")
    factory = spec.factory
    is_planner = is_ours(factory) and ".planners" in factory.__module__
    parts = [
        CORE_CODE,
        None if is_planner else _agent_code(),
        [version(library) for library in LIBRARIES],
        _plain(dataclasses.replace(job.scenario, periods=job.scenario.run_length)),
        _plain(factory),
        _plain(spec.settings),
        None if is_planner else [_files_digest(path) for path in _named_paths(spec.settings)],
        job.warmup,
        job.seed,
    ]
    return _digest(json.dumps(parts).encode())[:32]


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
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code_of(value)
    if dataclasses.is_dataclass(value) and is_ours(type(value)):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value) if field.compare]
    return [_code_of(type(value)), _pickled(value)]


def _code_of(target: Any) -> Any:
    name = f"{target.__module__}.{target.__qualname__}"
    if is_ours(target):
        return name
    owners = target.__mro__ if inspect.isclass(target) else [target]
    # Pickling takes in the code and the captured values of what has no importable name.
    unnamed = target.__module__ == "__main__" or "<" in name
    return [name, [_source_of(owner) for owner in owners if not is_ours(owner)], _pickled(target) if unnamed else None]


@cache
def _source_of(target: Any) -> str | None:
    """Read once for each class, because a later edit does not reach the class that is loaded."""
    top = target.__module__.partition(".")[0]
    file = getattr(sys.modules.get(target.__module__), "__file__", None)
    if top in sys.stdlib_module_names or not file or not Path(file).is_file():
        return None
    package = getattr(sys.modules.get(top), "__path__", None)
    if package:
        files = [file for folder in package for file in Path(folder).rglob("*.py")]
        root = Path(next(iter(package))).parent
    else:
        files, root = [Path(file)], Path(file).parent
    if root.name not in ("site-packages", "dist-packages"):
        files = _with_imports(files, root)
    return _contents_digest(files, root)


def _with_imports(files: list[Path], root: Path) -> list[Path]:
    """Add the modules and packages in `root` that the files import, directly or not."""
    found, unread = set(files), list(files)
    while unread:
        for name in _imported_names(unread.pop()):
            if name.startswith("cfmrp_"):
                continue
            new = {file for file in (root / f"{name}.py", *(root / name).rglob("*.py")) if file.is_file()} - found
            found |= new
            unread += new
    return list(found)


def _imported_names(file: Path) -> Iterator[str]:
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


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


def _files_digest(path: Path) -> str:
    return _contents_digest(path.rglob("*") if path.is_dir() else [path], path)


def _contents_digest(files: Iterable[Path], root: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(files):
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
def _agent_code() -> str:
    return _files_digest(BASELINES / "agents")


def _core_code() -> str:
    """The plant readers are left out, since the key holds what they read."""
    world = [file for file in ENV.rglob("*.py") if file.relative_to(ENV).parts[0] not in ("plant", "rendering.py")]
    acting = [BASELINES / name for name in ("policy.py", "replication.py", "catalog.py", "studies/job.py")]
    return _contents_digest(world, ENV) + _contents_digest([*acting, *BASELINES.glob("planners/**/*.py")], BASELINES)


CORE_CODE = _core_code()  # at import, so that it describes the code that is loaded
