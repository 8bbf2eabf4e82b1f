"""The key of a stored result: a hash of everything that decides its numbers."""

import dataclasses
import hashlib
import inspect
import json
import os
import pickle
from collections.abc import Iterator, Mapping
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env import InputError

from ..catalog import PolicySpec, locate
from .code import code_digest, is_importable, our_digest
from .job import Job

LIBRARIES = ("cfmrp", "numpy", "numba", "highspy", "pyomo")


def result_key(job: Job) -> str:
    spec = job.policy
    if not isinstance(spec, PolicySpec):
        raise InputError("a store cannot tell what a policy object holds; pass its name or class, with its settings")
    factory = spec.factory
    parts = [
        our_digest(),
        [version(library) for library in LIBRARIES],
        _plain(dataclasses.replace(job.scenario, periods=job.scenario.run_length)),
        _plain(factory),
        _plain(spec.settings),
        [_files_digest(path) for path in _named_paths(spec.settings)],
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
    if getattr(getattr(value, "__dataclass_params__", None), "frozen", False):
        return [_plain(getattr(value, field.name)) for field in dataclasses.fields(value) if field.compare]
    return [_code_of(type(value)), _pickled(value)]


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
