"""The changeovers as a square table for each machine.

Items that the machine's rows cannot tell apart share a setup class, so the table stays small where rows name families.
"""

from itertools import product

import numpy as np

from ..errors import InputError
from ..jit import record_type
from .parts import Changeover
from .shop import Shop

MAX_PAIRS = 4_000_000
CHANGEOVER_ROW = record_type(time=float, cost=float)  # NaN where the ordinary one holds


def changeover_table(shop: Shop, machines: np.ndarray, operations: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The tables one after the other. It sets their places in `machines`, and the classes in `operations`."""
    by_machine: dict[int, dict[tuple[str | None, str | None], Changeover]] = {}
    for row in shop.changeovers:
        by_machine.setdefault(shop.machine_index[row.machine], {})[row.before, row.after] = row
    table: list[tuple[float, float]] = []
    for m, rows in by_machine.items():
        named, classes = {name for pair in rows for name in pair}, {}  # type: ignore[var-annotated]
        for operation in steps[machines[m]["first_step"] : machines[m]["end_step"]]:
            item = shop.items[operations[operation]["item"]]
            names = tuple(name for name in (item.name, item.family) if name in named)
            operations[operation]["setup_class"] = classes.setdefault(names, len(classes))
        machines[m]["first_changeover"], machines[m]["setup_classes"] = len(table), len(classes)
        if len(table) + len(classes) ** 2 > MAX_PAIRS:
            raise InputError(f"changeovers may tell at most {MAX_PAIRS:,} pairs of items apart; use families")
        for before, after in product(classes, classes):
            # An item's name comes before its family's, so its row is found first.
            found = next((rows[pair] for pair in product(before, after) if pair in rows), None)
            table.append((found.time, np.nan if found.cost is None else found.cost) if found else (np.nan, np.nan))
    return np.array(table, CHANGEOVER_ROW)
