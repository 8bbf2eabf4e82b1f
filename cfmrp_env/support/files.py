"""Files that are replaced in one step, and formats that carry a version."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from .errors import InputError, WriteError

_written: ContextVar[dict[Path, Path] | None] = ContextVar("drafts by their targets", default=None)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A path to write to, which then replaces `path` in one step. A failure or a kill leaves the old file.

    Files that are written inside it belong to it: all replace their old ones at its end, or none.
    """
    group, draft = _written.get(), _beside(path)
    token = _written.set(drafts := {} if group is None else group)
    drafts[path] = draft
    try:
        with _naming(path):
            if path.is_dir():
                raise OSError("it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
        if group is None:
            _replace_all(drafts)
    finally:
        _written.reset(token)
        for each in filter(os.path.exists, drafts.values() if group is None else ()):
            each.unlink()


def _replace_all(drafts: dict[Path, Path]) -> None:
    """Windows refuses to replace a file that a spreadsheet holds open, so those before it are put back."""
    with ExitStack() as backups, ExitStack() as undo:
        for n, (path, draft) in enumerate(reversed(drafts.items()), 1):
            with _naming(path):
                backups.callback((old := _beside(path)).unlink, missing_ok=True)
                if path.exists() and n < len(drafts):
                    shutil.copy2(path, old)
                draft.replace(path)
                undo.callback(lambda old, path: old.replace(path) if old.exists() else path.unlink(), old, path)
        undo.pop_all()


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.tmp")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        hint = "; is it open in another program?" * (isinstance(error, PermissionError) and os.path.lexists(path))
        raise WriteError(f"{path} cannot be written: {error.strerror or error}{hint}") from None


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


class NewerFormat(InputError):
    """A stored file is from a later release."""


def check_version(source: object, version: int, known: int) -> None:
    if version > known:
        limit = f"this cfmrp reads up to version {known}"
        raise NewerFormat(f"{source} has format version {version}, and {limit}; upgrade cfmrp")


@contextmanager
def reading(damage: str, *errors: type[Exception]) -> Iterator[None]:
    """Round the reading of a stored file. `damage` begins the message for one that is not as it was written."""
    errors = (ValueError, KeyError, TypeError, AttributeError, *errors)
    try:
        yield
    except NewerFormat:
        raise
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read: {error.strerror}") from None
    except errors as error:
        raise InputError(f"{damage}: {error}") from None
