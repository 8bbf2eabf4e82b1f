"""Files that are replaced in one step, and formats that carry a version."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, WriteError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A path to write to, which then replaces `path` in one step. A failure or a kill leaves the old file.

    For files that belong together, enter each in one `ExitStack` and write it at once. None is then replaced until
    all are written.
    """
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if path.is_dir():
            raise OSError("it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        if draft.exists():
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


class NewerFormat(InputError):
    """A stored file is from a later release."""


def check_version(source: object, version: int, known: int) -> None:
    if version > known:
        raise NewerFormat(
            f"{source} has format version {version}, and this cfmrp reads up to version {known}; upgrade cfmrp"
        )
