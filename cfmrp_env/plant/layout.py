"""The tables of a plant, their columns and their limits."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from ..shop.parts import BOM_CHECKS, CHANGEOVER_CHECKS, ITEM_CHECKS, MACHINE_CHECKS, OPERATION_CHECKS
from ..support.checks import MAX_ITEMS

FORMAT_VERSION = 3

MAX_FILE_BYTES = 100_000_000
MAX_YAML_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CALENDAR_ROWS = 100_000
MAX_CELLS = 20_000_000
MAX_NAME_LENGTH = 200
MAX_TITLE_ROWS = 50
MINUTES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1 / 60),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], 1.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 60.0),
}
PERIOD_NAMES = dict.fromkeys(["d", "day", "days"], "day") | dict.fromkeys(["wk", "week", "weeks"], "week")
PERIOD_NAMES["months"] = "month"


class Layout(NamedTuple):
    """An older file may use the name of a newer column for something else."""

    labels: tuple[str, ...]  # the columns that hold names, words or dates
    numbers: tuple[str, ...]
    required: tuple[str, ...]
    max_rows: int = MAX_ROWS
    later: tuple[str, ...] = ()  # the columns since version 2,
    latest: tuple[str, ...] = ()  # and since version 3

    @property
    def columns(self) -> tuple[str, ...]:
        return self.labels + self.numbers


FACTS = ("description", "supplier", "make_or_buy", "forecast_cv")  # of an item, and no part of the shop
TABLES = {
    "machines": Layout(
        ("machine", "dispatch"), tuple(MACHINE_CHECKS), ("machine", "capacity"), MAX_ITEMS, ("count", "dispatch")
    ),
    "items": Layout(
        ("item", "machine", "family", "unit", "phantom", "description", "supplier", "make_or_buy"),
        (*ITEM_CHECKS, "forecast_cv"),
        ("item", "machine", "unit_time"),
        MAX_ITEMS,
        ("family", "setup_cost", "max_lot", "scrap", "phantom", "unit", "lost_sale_cost", "lead_time_cv"),
        FACTS,
    ),
    "bom": Layout(
        ("parent", "component", "unit", "valid_from", "valid_to"),
        (*BOM_CHECKS, "base_quantity"),
        ("parent", "component", "quantity"),
        later=("scrap", "unit"),
        latest=("setup_quantity", "base_quantity", "valid_from", "valid_to"),
    ),
    "routings": Layout(("item", "machine"), tuple(OPERATION_CHECKS), ("item", "step", "machine", "unit_time")),
    "setups": Layout(("machine", "from", "to"), tuple(CHANGEOVER_CHECKS), ("machine", "from", "to", "time")),
    "calendar": Layout(("machine", "from", "to", "weekday"), ("capacity",), ("capacity",), MAX_CALENDAR_ROWS),
    "stock": Layout(("item", "warehouse", "unit"), ("on_hand",), ("item", "on_hand")),
    "demand": Layout(
        ("item", "period", "date", "order", "kind", "status", "unit", "customer"),
        ("quantity", "shipped", "remaining"),
        (),  # what it requires depends on its shape
        later=("order", "kind"),
        latest=("status", "unit", "customer", "shipped", "remaining"),
    ),
    "open_orders": Layout(
        ("item", "due", "order", "status", "unit", "supplier"),
        ("quantity", "done", "step", "scrapped", "remaining"),
        ("item", "quantity", "due"),
        later=("order", "status", "done", "step"),
        latest=("unit", "supplier", "scrapped", "remaining"),
    ),
    "format": Layout(("today", "period", "workdays"), ("version",), ("version",), 1),
}
LAYOUTS = TABLES | {  # with what a plan reads of an earlier one
    "releases": Layout(
        ("item", "release_date", "due_date", "kind"),
        ("number", "quantity", "release_period", "due_period"),
        ("item", "quantity", "release_period", "due_period"),
    ),
    "promises": Layout(
        ("item", "order", "due_date", "ship_date"),
        ("quantity", "due_period", "ships", "on_time_probability"),
        ("item", "order", "quantity", "due_period", "ships", "on_time_probability"),
    ),
}
REQUIRED_TABLES = ("machines", "items")
TABLES_SINCE = {"routings": 2, "setups": 2, "calendar": 2, "stock": 3}
SPLIT_TABLES = ("demand", "open_orders")  # they may come in several files
MINUTE_COLUMNS = ("capacity", "mtbf", "mttr", "unit_time", "setup_time", "wait", "time")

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
    """The known name that `heading` is a misspelling of. A name that only contains another may mean anything.

    >>> lookalike("Setup tme", ["setup_time", "fop"]), lookalike("Setup time variance", ["setup_time", "fop"])
    ('setup_time', None)
    """
    names = {key(name): name for name in known}
    close = difflib.get_close_matches(key(heading[:MAX_NAME_LENGTH]), names, n=1, cutoff=0.82)
    return names[close[0]] if close else None
