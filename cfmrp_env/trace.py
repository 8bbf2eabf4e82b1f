"""A record of a run, period by period and lot by lot."""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .engine.simulation import Simulation
from .engine.state import COST_KINDS, LOT, TALLY
from .shop import Shop

if TYPE_CHECKING:
    import pandas as pd

LOT_COLUMNS = ("quantity", "released", "due", "entered", "started", "setup_end", "end")


class _Moment(NamedTuple):
    """The shop at a whole time, with the tally and the finished lots of the period before."""

    time: int
    inventory: np.ndarray
    tally: np.ndarray
    finished: np.ndarray


class Trace:
    """The tables of the present run. With `keep`, only that many of the last periods are kept."""

    def __init__(self, shop: Shop, keep: int | None = None) -> None:
        self.shop = shop
        self._moments: deque[_Moment] = deque(maxlen=None if keep is None else keep + 1)
        self._simulation: Simulation | None = None

    def start(self, simulation: Simulation) -> None:
        self._moments.clear()
        self._simulation = simulation
        self.record(simulation)

    def record(self, simulation: Simulation) -> None:
        state = simulation.state
        moment = _Moment(simulation.period, state.inventory.copy(), state.tally.copy(), simulation.finished_lots())
        self._moments.append(moment)

    def periods(self) -> "pd.DataFrame":
        """One row per period: its costs by kind, orders, orders on time and released lots."""
        import pandas as pd

        moments = list(self._moments)[1:]
        table = pd.DataFrame([moment.tally for moment in moments], columns=list(TALLY), dtype=float)
        table.insert(0, "period", [moment.time - 1 for moment in moments])
        table.insert(1, "total_cost", table[list(COST_KINDS)].sum(axis=1))
        counts = dict.fromkeys(["orders", "orders_on_time", "lots"], int)
        return table[["period", "total_cost", *COST_KINDS, *counts]].astype(counts)

    def stocks(self) -> "pd.DataFrame":
        """One row per whole time and item: stock, WIP and backlog as the planner found them."""
        import pandas as pd

        names = [item.name for item in self.shop.items]
        rows = np.array([moment.inventory for moment in self._moments]).ravel()
        keys = {"time": np.repeat([m.time for m in self._moments], len(names)), "item": names * len(self._moments)}
        return pd.DataFrame(
            keys | {column: rows[column] if len(rows) else [] for column in ("stock", "wip", "backlog")}
        )

    def lots(self) -> "pd.DataFrame":
        """One row per lot, finished or open. Times are periods, and NaN where they lie ahead."""
        import pandas as pd

        still_open = self._simulation.open_lots() if self._simulation else np.zeros(0, LOT)
        lots = np.concatenate([*(moment.finished for moment in self._moments), still_open])
        items = [self.shop.items[i] for i in lots["item"]]
        names = {"item": [item.name for item in items], "machine": [item.machine for item in items]}
        table = pd.DataFrame(names | {column: lots[column] for column in LOT_COLUMNS})
        return table.sort_values(["released", "due"], kind="stable", ignore_index=True)
