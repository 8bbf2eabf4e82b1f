"""The tables of a plant, their columns and their limits."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from ..checks import MAX_ITEMS
from ..shop.parts import BOM_CHECKS, ITEM_CHECKS, MACHINE_CHECKS

FORMAT_VERSION = 1

MAX_FILE_BYTES = 100_000_000
MAX_YAML_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000
MAX_NAME_LENGTH = 200
MAX_TITLE_ROWS = 50


class Layout(NamedTuple):
    labels: tuple[str, ...]  # the columns that hold names or dates
    numbers: tuple[str, ...]
    required: tuple[str, ...]
    max_rows: int = MAX_ROWS

    @property
    def columns(self) -> tuple[str, ...]:
        return self.labels + self.numbers


LAYOUTS = {
    "machines": Layout(("machine",), tuple(MACHINE_CHECKS), ("machine", "capacity"), MAX_ITEMS),
    "items": Layout(("item", "machine"), tuple(ITEM_CHECKS), ("item", "machine", "unit_time"), MAX_ITEMS),
    "bom": Layout(("parent", "component"), tuple(BOM_CHECKS), ("parent", "component", "quantity")),
    "demand": Layout(("item", "period", "date"), ("quantity",), ()),  # what it requires depends on its shape
    "open_orders": Layout(("item", "due"), ("quantity",), ("item", "quantity", "due")),
    "format": Layout((), ("version",), ("version",), 1),
}
REQUIRED_TABLES = ("machines", "items")

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    text = text.rstrip("\0")  # padding from fixed-width exports
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def key(heading: object) -> str:
    """What is left of a heading when case, spaces and underscores do not count.

    >>> key(" Unit Time"), key("unit_time")
    ('unittime', 'unittime')
    """
    return re.sub(r"[\s_-]+", "", tidy(str(heading))).casefold()


def lookalike(heading: str, known: Collection[str]) -> str | None:
    """The known name that `heading` is probably meant to be.

    >>> lookalike("Setup time (min)", ["setup_time", "fop"]), lookalike("colour", ["setup_time", "fop"])
    ('setup_time', None)
    """
    typed, names = key(heading[:MAX_NAME_LENGTH]), {key(name): name for name in known}
    close = difflib.get_close_matches(typed, names, n=1, cutoff=0.75)
    close += [name for name in names if name in typed or (len(typed) > 4 and typed in name)]
    return names[close[0]] if close else None
