"""What the pages share: tables that sort and filter, and the changes between two plans as such tables."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from markupsafe import Markup

from ..reports.rendering import render
from .changes import LOT_CHANGES, PROMISE_CHANGES, Columns
from .clock import Clock

MAX_ROWS = 200  # the files have everything, and the page stays quick to open
_HYPHENATED = re.compile(r"(?<!\S)([^\s-]*-\S*)")


class Figure(NamedTuple):
    """A cell that sorts by its value."""

    value: float
    text: str


class Grid(NamedTuple):
    """A table of the page: the first of `total` rows."""

    header: list[str]
    rows: list[list[Any]]
    total: int


def grid(header: Sequence[str], rows: Iterable[Sequence[Any]], total: int | None = None, most: int = MAX_ROWS) -> Grid:
    """Without the columns that are empty."""
    rows = iter(rows)
    shown = list(islice(rows, most))
    filled = [n for n in range(len(header)) if any(row[n] not in (None, "") for row in shown)]
    total = len(shown) + sum(1 for _ in rows) if total is None else total
    return Grid([header[n] for n in filled], [[row[n] for n in filled] for row in shown], total)


def rows_of(columns: Columns) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def quantity(value: float | None, unit: str | None = None) -> Figure | None:
    return None if value is None else Figure(value, f"{value:,.10g} {unit or ''}".strip())


def percent(share: float) -> Figure:
    """Only what is sure is 0 or 100 %."""
    return Figure(share, f"{min(max(100 * share, share > 0), 99 + (share == 1)):.0f} %")


def time(row: dict[str, Any], name: str) -> Figure | None:
    """A row's date of that name, or else its period."""
    value = row.get(f"{name}_date", row.get(f"{name}_period", row.get(f"{name}s")))
    if isinstance(value, date):
        return Figure(value.toordinal(), f"{value:%a} {value}")
    return None if value is None else Figure(value, f"period {round(value, 2):g}")


def moment(clock: Clock, tick: float | None) -> Figure | None:
    return None if tick is None else time({"its_date": clock.date_of(tick) or tick}, "its")


def ships(row: dict[str, Any], prefix: str = "") -> Figure:
    return time(row, f"{prefix}ship") or Figure(1e9, "not in this plan")


def change_tables(changes: Columns) -> dict[str, Any]:
    lots = (
        [row["item"], row["change"], quantity(row["quantity"]), time(row, "release"),
         quantity(row["previous_quantity"]), time(row, "previous_release")]
        for row in rows_of(changes) if row["change"] in LOT_CHANGES
    )  # fmt: skip
    promises = (
        [row["order"], row["item"], change, time(row, "due"), ships(row), percent(row["on_time_probability"]),
         ships(row, "previous_"), percent(row["previous_on_time_probability"])]
        for change in PROMISE_CHANGES for row in rows_of(changes) if row["change"] == change
    )  # fmt: skip
    return {
        "summary": change_counts(changes),
        "lots": grid(["Item", "Change", "Quantity", "Release", "Quantity before", "Release before"], lots),
        "promises": grid(
            ["Order", "Item", "Change", "Due", "Ships", "On time", "Ships before", "On time before"], promises
        ),
    }


def change_counts(changes: Columns) -> str:
    lots, promises = (
        ", ".join(f"{changes['change'].count(kind):,} {kind}" for kind in kinds)
        for kinds in (LOT_CHANGES, PROMISE_CHANGES)
    )
    return f"Lots: {lots}. Promises: {promises}."


def page(name: str, **values: Any) -> str:
    """The page may run its own script, and load nothing."""
    script = Path(__file__).with_name("tables.js").read_text(encoding="utf-8")
    digest = b64encode(sha256(script.encode()).digest()).decode()
    return render(f"release_plan/{name}.html.j2", {"whole": _whole}, script=Markup(script), digest=digest, **values)


def _whole(text: Any) -> Markup:
    """A browser would break a name or a date at its hyphens."""
    parts = enumerate(_HYPHENATED.split("" if text is None else str(text)))
    return Markup().join(Markup('<span class="whole">{}</span>').format(part) if n % 2 else part for n, part in parts)
