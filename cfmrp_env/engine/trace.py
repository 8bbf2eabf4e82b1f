"""A record of a run, period by period and lot by lot."""

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..shop import Shop
from ..shop.arrays import NONE, WAIT, shop_arrays
from .simulation import Simulation
from .snapshots import open_lots
from .state import COST_KINDS, HELD, LOT, RUNNING, TALLY, WAITING

if TYPE_CHECKING:
    import pandas as pd

LOT_COLUMNS = ("quantity", "released", "due", "entered", "started", "setup_end", "end")


class _Moment(NamedTuple):
    """The shop at a whole time, with the tally and the finished steps of the period before."""

    time: int
    inventory: np.ndarray  # stock, WIP and backlog by item
    busy: np.ndarray  # each machine's minutes in the period before
    work: np.ndarray  # each machine's queued and running minutes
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
        inventory = np.column_stack([state.seen.stock, state.seen.wip, state.seen.backlog])
        finished = state.visits[: state.clock[0]["visits"]].copy()
        busy, work = state.queues["busy"].copy(), state.seen.machine_work.copy()
        self._moments.append(_Moment(simulation.period, inventory, busy, work, state.tally.copy(), finished))

    def periods(self) -> "pd.DataFrame":
        """One row per period: its costs by kind, orders, orders on time and released lots."""
        import pandas as pd

        moments = list(self._moments)[1:]
        table = pd.DataFrame([moment.tally for moment in moments], columns=list(TALLY), dtype=float)
        table.insert(0, "period", [moment.time - 1 for moment in moments])
        table.insert(1, "total_cost", table[list(COST_KINDS)].sum(axis=1))
        counts = dict.fromkeys(["orders", "orders_on_time", "lots"], int)
        return table[["period", "total_cost", *COST_KINDS, *counts]].astype(counts)

    def machines(self) -> "pd.DataFrame":
        """One row per period and machine: the `minutes` of setups and lots, its `capacity`, and its `load`.

        The load is all the work that it had in the period: those minutes, and the ones still waiting at the end.
        """
        import pandas as pd

        moments, names = list(self._moments)[1:], list(self.shop.machine_index)
        periods = np.array([moment.time - 1 for moment in moments], int)
        keys = {"period": periods.repeat(len(names)), "machine": names * len(periods)}
        minutes = np.ravel([moment.busy for moment in moments])
        capacity, load = self.shop.capacity(periods).T.ravel(), minutes + np.ravel([moment.work for moment in moments])
        return pd.DataFrame(keys | {"minutes": minutes, "capacity": capacity, "load": load})

    def stocks(self) -> "pd.DataFrame":
        """One row per whole time and item: stock, WIP and backlog as the planner found them."""
        import pandas as pd

        names = [item.name for item in self.shop.items]
        rows = np.reshape([moment.inventory for moment in self._moments], (-1, 3))
        keys = {"time": np.repeat([m.time for m in self._moments], len(names)), "item": names * len(self._moments)}
        return pd.DataFrame(keys | dict(zip(("stock", "wip", "backlog"), rows.T, strict=True)))

    def lots(self) -> "pd.DataFrame":
        """One row per lot and step, finished or under way. Times are periods, and NaN where they lie ahead.

        `lot` numbers the lots, and `unit` the identical machines of a kind.
        """
        import pandas as pd

        arrays = shop_arrays(self.shop)
        lots = np.concatenate([*(moment.finished for moment in self._moments), self._open_lots()])
        lots = lots[(lots["stage"] != HELD) | (arrays.workplaces["kind"][lots["workplace"]] != WAIT)]
        steps = [operation.step for item in self.shop.items for operation in item.operations]
        numbers = np.ones(len(arrays.operations), int)
        numbers[arrays.operations["machine"] != NONE] = steps
        machines = arrays.operations["machine"][lots["operation"]]
        first_units = np.append(arrays.machines["first_workplace"], 0)[machines]
        table = pd.DataFrame({"item": [self.shop.items[i].name for i in lots["item"]]})
        table["machine"] = [None if m == NONE else self.shop.machines[m].name for m in machines]
        table = table.assign(**{column: lots[column] for column in LOT_COLUMNS}, lot=lots["serial"])
        table["step"] = numbers[lots["operation"]]
        table["unit"] = np.where(lots["stage"] == RUNNING, lots["workplace"] - first_units, 0)
        return table.sort_values(["released", "due", "lot"], kind="stable", ignore_index=True)

    def _open_lots(self) -> np.ndarray:
        if self._simulation is None:
            return np.zeros(0, LOT)
        lots = open_lots(self._simulation.state)
        lots["entered"][lots["stage"] == WAITING] = lots["end"] = np.nan
        lots["started"][lots["stage"] < RUNNING] = np.nan
        lots["setup_end"][(lots["stage"] < RUNNING) | (lots["setup_end"] > self._simulation.period)] = np.nan
        return lots
