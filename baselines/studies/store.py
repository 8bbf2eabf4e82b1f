"""Finished replications on disk, so that no work is done twice."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cfmrp_env import InputError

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
        path = self._path(key)
        try:
            stored = json.loads(path.read_bytes())
            version = int(stored["format_version"])
            if version <= FORMAT_VERSION:
                return {int(replication): dict(row) for replication, row in stored["replications"].items()}
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return {}
        raise newer_format(path, version)

    def save(self, key: str, rows: Rows) -> None:
        """Add replications to those that are stored."""
        path = self._path(key)
        path.parent.mkdir(exist_ok=True)
        write_json(path, {"replications": self.load(key) | rows})

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.json"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A path to write to, which then replaces `path` in one step. A kill leaves the old file or the new."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    with atomic(path) as draft:
        draft.write_text(json.dumps({"format_version": FORMAT_VERSION} | content, default=_plain), encoding="utf-8")


def newer_format(path: Path, version: int) -> InputError:
    return InputError(
        f"{path} has format version {version}, and this cfmrp reads up to version {FORMAT_VERSION}; upgrade cfmrp"
    )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
