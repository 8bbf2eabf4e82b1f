"""Finished replications on disk, so that no work is done twice."""

import json
import os
from pathlib import Path
from typing import Any

from cfmrp_env import InputError
from cfmrp_env.support.files import NewerFormat, check_version, write_text

from .job import Rows

FORMAT_VERSION = 1


class Store:
    """A folder with one JSON file for each key. Any number of processes may share it."""

    def __init__(self, folder: "str | os.PathLike[str] | Store") -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"store must name a folder, got {folder!r}")
        self.folder = Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111 - Path raises for an unknown user
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"store must be a folder that can be written, got {folder}: {error.strerror}") from None
        if not os.access(self.folder, os.W_OK):
            raise InputError(f"store must be a folder that can be written, got {folder}")

    def __fspath__(self) -> str:
        return str(self.folder)

    def load(self, key: str) -> Rows:
        """The stored replications. A damaged file holds none, so they are run again."""
        try:
            stored = read_json(self._path(key))
            return {int(replication): dict(row) for replication, row in stored["replications"].items()}
        except NewerFormat:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def save(self, key: str, rows: Rows) -> None:
        """Add replications to those that are stored."""
        write_json(self._path(key), {"replications": self.load(key) | rows})

    def drop(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.json"


def read_json(path: Path) -> dict[str, Any]:
    try:
        stored: dict[str, Any] = json.loads(path.read_bytes())
        version = int(stored["format_version"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged: it must be JSON with a format_version") from None
    check_version(path, version, FORMAT_VERSION)
    return stored


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION} | content, default=_plain))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
