"""The changeovers as a square table for each machine.

Items that the machine's rows cannot tell apart share a setup class, so the table stays small where rows name families.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..jit import record_type
from ..support.errors import InputError
from .parts import Changeover, Item, Operation

MAX_PAIRS = 4_000_000
CHANGEOVER_ROW = record_type(time=float, cost=float)  # NaN where the ordinary one holds


class Square(NamedTuple):
    classes: dict[str, int]  # of the machine's items, by name
    table: np.ndarray  # class before × class after
    members: np.ndarray  # per class

    def usual_setup(self, item: str, operation: Operation) -> float:
        """The mean minutes after any other item of the machine."""
        own = self.classes[item]
        others, times = self.members - (np.arange(len(self.members)) == own), self.table["time"][:, own]
        if not others.any():
            return operation.setup_time if np.isnan(times[own]) else float(times[own])
        return float(np.average(np.where(np.isnan(times), operation.setup_time, times), weights=others))


def squares(items: Sequence[Item], changeovers: Sequence[Changeover]) -> dict[str, Square]:
    """By machine, for those with changeovers."""
    rows: dict[str, dict[tuple[str | None, str | None], Changeover]] = {}
    for row in changeovers:
        rows.setdefault(row.machine, {})[row.before, row.after] = row
    users: dict[str, dict[str, Item]] = {machine: {} for machine in rows}
    for item in items if rows else ():
        for operation in item.operations:
            users.get(operation.machine, {})[item.name] = item
    found, pairs = {}, 0
    for machine, own in rows.items():
        named, keys, classes = {name for pair in own for name in pair}, {}, {}  # type: ignore[var-annotated]
        for item in users[machine].values():
            names = tuple(name for name in (item.name, item.family) if name in named)
            classes[item.name] = keys.setdefault(names, len(keys))
        if (pairs := pairs + len(keys) ** 2) > MAX_PAIRS:
            raise InputError(f"changeovers may tell at most {MAX_PAIRS:,} pairs of items apart; use families")
        table = np.full((len(keys), len(keys)), np.nan, CHANGEOVER_ROW)
        for before, after in product(keys, keys):
            # An item's name comes before its family's, so its row is found first.
            if match := next((own[pair] for pair in product(before, after) if pair in own), None):
                table[keys[before], keys[after]] = match.time, np.nan if match.cost is None else match.cost
        found[machine] = Square(classes, table, np.bincount(np.array([*classes.values()], int)))
    return found
