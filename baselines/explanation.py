"""One decision as tables, with the records of a release plan."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.mrp.records import Load, by_release, lots_in, netted, rounded
from cfmrp_env.shop.arrays import NONE, ShopArrays, shop_arrays
from cfmrp_env.support.files import atomic

if TYPE_CHECKING:
    import pandas as pd

TABLES = ("records", "load", "model_items", "model_machines", "objectives")


class SolvedModel(NamedTuple):
    """The Pyomo model of one machine and BOM level, with its values, and its `ModelData`."""

    machine: str
    level: int
    data: Any
    model: Any

    def values(self, names: Sequence[str], index: Any) -> dict[str, float]:
        """A changed model may lack some, or index them otherwise."""
        import pyomo.environ as pyo

        parts = {name: getattr(self.model, name, ()) for name in names}
        return {name: round(pyo.value(part[index]), 6) + 0.0 for name, part in parts.items() if index in part}


@dataclass(frozen=True)
class Explanation:
    """What stands behind the decision of one `period`. In each table, `offset` counts the periods from then.

    `records` has each item's MRP record. `load` has each machine's minutes, with all steps of a lot in the period of
    its release. A clearing-function planner adds its `models`, whose values are in the other three tables.

    >>> from cfmrp_baselines.planners import MrpPlanner
    >>> from cfmrp_env import ShopEnv
    >>> env = ShopEnv(alpha=0, observation_mode="dict")
    >>> records = MrpPlanner(env.shop, fop=2).explain(env.reset(seed=0)[0]).records
    >>> records.loc["100", "planned_releases"].round().tolist()[:4]
    [94.0, 0.0, 94.0, 0.0]
    """

    period: int
    records: "pd.DataFrame"
    load: "pd.DataFrame"
    models: Sequence[SolvedModel] = ()

    @property
    def model_items(self) -> "pd.DataFrame":
        """By item and offset: releases R, WIP W, production P, inventory I and backlog B, in units."""
        rows = [
            {"item": product.name, "offset": t, "machine": one.machine, **one.values("RWPIB", (g, t))}
            for one in self.models
            for g, product in enumerate(one.data.products)
            for t in range(len(one.data.capacity))
        ]
        return _table(rows, "item", "offset")

    @property
    def model_machines(self) -> "pd.DataFrame":
        """By machine, level and offset: load L, processed load PL, extra capacity C and the capacity, in minutes."""
        rows = [
            {"machine": one.machine, "level": one.level, "offset": t, **one.values(["L", "PL", "C"], t)}
            | {"capacity": capacity}
            for one in self.models
            for t, capacity in enumerate(one.data.capacity)
        ]
        return _table(rows, "machine", "level", "offset")

    @property
    def objectives(self) -> "pd.DataFrame":
        """By machine and level: the model's objective."""
        import pyomo.environ as pyo

        active = [next(one.model.component_data_objects(pyo.Objective, active=True)) for one in self.models]
        pairs = zip(self.models, map(pyo.value, active), strict=True)
        rows = [{"machine": one.machine, "level": one.level, "objective": value} for one, value in pairs]
        return _table(rows, "machine", "level")

    def write_lp(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write each model as a file that any MIP solver reads. They are numbered in the order of their solves."""
        paths = []
        for n, one in enumerate(self.models, 1):
            name = re.sub(r"[^\w.-]+", "_", one.machine)[:60]
            paths.append(Path(folder, f"model-{n}-{name}.lp"))
            with atomic(paths[-1]) as draft:
                one.model.write(str(draft), format="lp", io_options={"symbolic_solver_labels": True})
        return paths


def explained(
    shop: Shop,
    seen: Observation,
    lots: np.ndarray,
    release: np.ndarray | None = None,
    safety_stock: np.ndarray | None = None,
) -> Explanation:
    """`lots` are items × due offset. Without their `release` offsets, all are released now."""
    arrays, lots = shop_arrays(shop), np.pad(lots, [(0, 0), (0, seen.forecast.shape[1] - lots.shape[1])])
    release = np.zeros(lots.shape, int) if release is None else release
    started, gross = by_release(lots, release), seen.forecast.copy()
    gross[:, 0] += seen.backlog + seen.owed
    counts = by_release(lots_in(arrays.items[:, None], lots), release)
    for line in shop.bom:
        i = shop.item_index[line.parent]
        gross[shop.item_index[line.component]] += line.need * started[i] + line.setup_quantity * counts[i]
    is_planned = [not item.always_there for item in shop.items]
    records = netted(
        *(gross, seen.receipts, lots * arrays.items["good_share"][:, None], started),
        on_hand=seen.stock,
        safety_stock=np.zeros(len(lots)) if safety_stock is None else safety_stock,
        tolerance=np.where(is_planned, arrays.items["tolerance"], np.inf),
    )
    load = _load(arrays, seen, started, counts, shop.capacity(int(seen.period[0]) + np.arange(lots.shape[1])))
    minutes = {name: rounded(getattr(load, name)) for name in ("open_orders", "setups", "runs", "minutes", "capacity")}
    by_item = _by_offset("item", list(shop.item_index), records._asdict())
    by_item = by_item.drop([item.name for item in shop.items if item.always_there], level="item")
    return Explanation(int(seen.period[0]), by_item, _by_offset("machine", list(shop.machine_index), minutes))


def _load(shop: ShopArrays, seen: Observation, units: np.ndarray, counts: np.ndarray, capacity: np.ndarray) -> Load:
    open_orders, setups, runs = np.zeros((3, len(shop.machines), units.shape[1]))
    for n, step in enumerate(shop.operations):
        if (m := step["machine"]) != NONE:
            open_orders[m, 0] += step["unit_time"] * (seen.step_wip[n] - seen.step_processed[n])
            open_orders[m, 0] += step["usual_setup"] * seen.step_setups[n]
            setups[m] += step["usual_setup"] * counts[step["item"]]
            runs[m] += step["unit_time"] * units[step["item"]]
    return Load(open_orders, setups, runs, capacity.reshape(runs.shape))


def _by_offset(kind: str, names: list[str], columns: dict[str, np.ndarray]) -> "pd.DataFrame":
    import pandas as pd

    offsets = range(next(iter(columns.values())).shape[1])
    index = pd.MultiIndex.from_product([names, offsets], names=[kind, "offset"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _table(rows: list[dict[str, Any]], *index: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=None if rows else index).set_index(list(index))
