"""What differs between two plans, by their lists of releases and promises."""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import cache
from typing import Any, NamedTuple

from cfmrp_env import InputError
from cfmrp_env.plant import Plant
from cfmrp_env.plant.cells.dates import Dates
from cfmrp_env.plant.cells.numbers import Numbers
from cfmrp_env.plant.formats.from_csv import read_csv
from cfmrp_env.plant.problems import Problems
from cfmrp_env.plant.reading import as_path
from cfmrp_env.plant.table import Table

from .clock import Clock

Columns = dict[str, list[Any]]
NOTABLE = 0.1  # a change of an on-time probability
MAX_MOVE, MAX_MOVE_DAYS = 4, 31  # in periods or days; equal lots that are further apart are two lots
LOT_CHANGES, PROMISE_CHANGES = ("new", "moved", "changed", "dropped"), ("worse", "better")


class Lot(NamedTuple):
    """Times are dates, or periods in a plan without dates."""

    item: str
    quantity: float
    release: Any
    due: Any
    number: int
    is_firm: bool


class Promised(NamedTuple):
    order: str | None
    item: str
    quantity: float
    due: Any
    ships: Any  # None for never
    probability: float

    @property
    def delay(self) -> float:
        delay = math.inf if self.ships is None else self.ships - self.due
        return max(0, getattr(delay, "days", delay))


class Listed(NamedTuple):
    lots: list[Lot]
    promises: list[Promised]
    is_dated: bool
    has_own_dates: bool  # files without `number` have each order on its period's first day


def listed_from(releases: Columns, promises: Columns) -> Listed:
    is_dated, count = "release_date" in releases and "ship_date" in promises, len(releases["item"])
    unit, ships = ("date", "ship_date") if is_dated else ("period", "ships")
    lots = [releases[name] for name in ("item", "quantity", f"release_{unit}", f"due_{unit}")]
    firm = (kind == "firm" for kind in releases.get("kind", [None] * count))
    orders = (promises[name] for name in ("order", "item", "quantity", f"due_{unit}", ships, "on_time_probability"))
    numbers = releases.get("number", range(1, count + 1))
    return Listed(list(map(Lot, *lots, numbers, firm)), list(map(Promised, *orders)), is_dated, "number" in releases)


def read_plan(folder: str | os.PathLike[str], like: Plant | None = None) -> Listed:
    """From a plan's files, also after a spreadsheet has saved them. It must be of a plant `like` this one."""
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder).strip():
        raise InputError(f"previous must name the folder of an earlier plan, got {folder!r}")
    problems, tables = Problems(), []
    for path in (as_path(folder) / f"{name}.csv" for name in ("releases", "promises")):
        try:
            if not path.stat().st_size:
                raise InputError("it is empty")
            tables.append(read_csv(path.stem, path, None, problems))
        except (InputError, OSError) as error:
            cause = getattr(error, "strerror", error) if path.exists() else "there is no such file"
            raise InputError(f"previous must name the folder of an earlier plan, but {path}: {cause}") from None
    columns = [_columns(table, tables) for table in tables]
    problems.raise_any(str(folder), "the previous plan")
    plan = listed_from(*columns)
    if like and plan.is_dated != bool(like.calendar):
        raise InputError(f"previous must have dates if and only if the plant has, but {folder} differs")
    if like and plan.lots and not any(lot.item in like.shop.item_index for lot in plan.lots):
        raise InputError(f"previous must be a plan of this plant, but {folder} has none of its items")
    return plan


def changes_between(before: Listed, after: Listed, clock: Clock | None = None) -> Columns:
    """The columns of changes.csv. With the later plan's `clock`, times in one period are equal."""
    unit = "date" if after.is_dated else "period"
    names = ["number", "quantity", f"release_{unit}", f"due_{unit}", "ship_date" if after.is_dated else "ships"]
    names.append("on_time_probability")

    def cells(row: Any) -> tuple[Any, ...]:
        if isinstance(row, Promised):
            return None, row.quantity, None, row.due, row.ships, row.probability
        return (row.number, row.quantity, row.release, row.due, None, None) if row else (None,) * len(names)

    found = [
        *_lot_changes(before.lots, after.lots, clock),
        *_promise_changes(before.promises, after.promises, before.has_own_dates),
    ]
    rows = [
        (change, (new or old).item, getattr(new, "order", None), *cells(new), *cells(old)) for change, old, new in found
    ]
    header = ["change", "item", "order", *names, *(f"previous_{name}" for name in names)]
    return {name: [row[n] for row in rows] for n, name in enumerate(header)}


def _columns(table: Table, tables: list[Table]) -> Columns:
    table.check_columns(table.layout.required)
    numbers, dates = Numbers(table, tables, None), Dates(table, tables, None)
    columns: Columns = {}
    for name in table.columns:
        required = name not in ("order", "ships", "ship_date")
        if name in table.layout.numbers:
            values = numbers.read_quantities(name, required=required, signed=True)
            columns[name] = [int(value) if value is not None and value % 1 == 0 else value for value in values]
        else:
            columns[name] = table.read(name, dates.day if name.endswith("date") else str, required=required)
    return columns


def _lot_changes(before: list[Lot], after: list[Lot], clock: Clock | None) -> list[tuple[str, Any, Any]]:
    """A lot is the same, or moved with its quantity, or changed in its period. What was to start before today has."""
    period: Callable[[Any], Any] = cache(clock.period_at) if clock else lambda time: time

    were_taken, taken = ({(lot.item, period(lot.release)) for lot in lots} for lots in (before, after))

    def size(lot: Lot) -> tuple[str, str]:
        return lot.item, f"{lot.quantity:.6g}"

    def is_move(old: Lot, new: Lot) -> bool:
        if clock and period(old.release) < 0:  # nobody has released it
            return period(new.release) == 0
        if (old.item, period(old.release)) in taken and (new.item, period(new.release)) in were_taken:
            return False  # two lots have changed
        distance = abs(new.release - old.release)
        return distance.days <= MAX_MOVE_DAYS if isinstance(distance, timedelta) else distance <= MAX_MOVE

    _, before, after = _paired(before, after, lambda lot: (size(lot), period(lot.release)))
    moved, before, after = _paired(before, after, size, is_move)
    changed, before, after = _paired(before, after, lambda lot: (lot.item, period(lot.release)))
    found: list[tuple[str, Any, Any]] = [("new", None, lot) for lot in after]
    found += [(change, old, new) for change, pairs in (("moved", moved), ("changed", changed)) for old, new in pairs]
    found += [("dropped", lot, None) for lot in before if not clock or period(lot.release) >= 0]
    return sorted(found, key=lambda change: min(lot.release for lot in change[1:] if lot))


def _promise_changes(
    before: list[Promised], after: list[Promised], has_own_dates: bool
) -> Iterator[tuple[str, Promised, Promised]]:
    """An order is known by its number, even if its date has changed."""
    same_day, before, after = _paired(before, after, lambda row: (row.order, row.item, row.due))
    before, after = ([row for row in rows if row.order not in (None, "(forecast)")] for rows in (before, after))
    for old, new in same_day + _paired(before, after, lambda row: (row.order, row.item))[0]:
        delay = (old if has_own_dates else old._replace(due=new.due)).delay
        if delay != new.delay and abs(new.delay - delay) > 0.05:
            yield "worse" if new.delay > delay else "better", old, new
        elif (has_own_dates or old.due == new.due) and abs(new.probability - old.probability) >= NOTABLE:
            yield "worse" if new.probability < old.probability else "better", old, new


def _paired(
    old: list[Any], new: list[Any], key: Callable[[Any], Any], fits: Callable[[Any, Any], bool] = lambda *_: True
) -> tuple[list[Any], list[Any], list[Any]]:
    """The pairs with equal keys, each side in its order; and what is left of either side."""
    waiting, left, pairs, fresh = defaultdict(list), dict(enumerate(old)), [], []
    for n, row in left.items():
        waiting[key(row)].append(n)
    for row in new:
        if (match := next((n for n in waiting.get(key(row), ()) if n in left and fits(left[n], row)), None)) is None:
            fresh.append(row)
        else:
            pairs.append((left.pop(match), row))
    return pairs, list(left.values()), fresh
