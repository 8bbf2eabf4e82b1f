"""The lot-sizing model's data in each period."""

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.envs.v1.profile import item_profiles
from cfmrp_env.shop.arrays import MADE, NONE, PHANTOM, shop_arrays

from .model import Product, Timing, build_model, keep_lots, put_orders_first, values
from .search import new_highs, solve_quickly, solve_thoroughly, whole_numbers

LATENESS_FIRST = 1_000.0  # the factor on tardiness costs in a release plan
MAX_ITEMS_IN_PIECES = 30
USUAL_LOT = 1.2  # times the usage of an order period, since not every period has a lot
TINY = 1e-8  # HiGHS warns of a coefficient of 0, and calls a model infeasible for a bound below its tolerances
HUGE = 1e8  # periods of usage; a larger lot size is beyond its tolerances
KEPT_MODELS = 16  # one for each day of a calendar's cycle


class Solution(NamedTuple):
    """Arrays of items × offset, in each item's own unit."""

    lots: np.ndarray  # by due offset
    release: np.ndarray  # -1 without a lot
    short: np.ndarray  # of the requirements so far and the safety stock
    scale: np.ndarray  # per item
    gap: float
    is_cut_short: bool
    is_rounded: bool  # the relaxation was only rounded, and is not within the gap


@dataclass
class Solver:
    shop: Shop
    rules: np.ndarray
    max_load: float
    whole_periods: int
    gap: float
    max_nodes: int
    max_integers: int
    time_limit: float
    reserved: np.ndarray | None = None  # only in a release plan: machines × period, the minutes of firm orders
    lot_limits: np.ndarray | None = None  # likewise: per item, the largest lot and the most to start in a period
    forecasts: np.ndarray | None = None  # likewise, items × period: the demand that yields to orders,
    previous: np.ndarray | None = None  # and the lots of an earlier plan
    change_cost: float = 0.0
    _models: dict[bytes, Any] = field(default_factory=dict)

    @property
    def is_plan(self) -> bool:
        return self.reserved is not None

    def solve(self, seen: Observation, offsets: int) -> Solution:
        shop, items, ends_at = self.shop, shop_arrays(self.shop).items, time.monotonic() + self.time_limit
        demand = seen.forecast[:, :offsets].copy()
        demand[:, 0] += seen.backlog + seen.owed
        supply = np.where(self.rules["pull_in"][:, None], 0.0, seen.receipts[:, :offsets])
        supply[:, 0] += seen.stock + self.rules["pull_in"] * (seen.waiting + seen.wip) * items["good_share"]
        total = self._most_needed(demand, supply)
        scale = np.where(total > 0, total / offsets, np.maximum(items["scale"], 0)) if self.is_plan else items["scale"]
        capacity = shop.capacity(int(seen.period[0]) + np.arange(offsets))

        key = (capacity > 0).tobytes()
        if key not in self._models:
            self._models = dict(list(self._models.items())[-KEPT_MODELS:])
            products, timing = self._products(scale), self._timing(capacity > 0)
            model = build_model(products, timing, self.whole_periods)
            if self.forecasts is not None and self.forecasts.any():
                put_orders_first(model, self.forecasts / scale[:, None])
            if self.previous is not None:
                keep_lots(model, self.previous / scale[:, None], self.change_cost)
            self._models[key] = products, timing, model, new_highs()
        products, timing, model, highs = self._models[key]
        free = self._free_time(seen, capacity) / shop.mean_capacity[:, None]
        for name, table in ("demand", demand / scale[:, None]), ("supply", supply / scale[:, None]), ("capacity", free):
            model.component(name).store_values({k: float(table[k]) for k in model.component(name).index_set()}, False)
        model.total.store_values({i: float(total[i] / scale[i]) for i in products}, False)
        largest = {start: _largest(products[start[0]], periods, free) for start, periods in timing.step_periods.items()}
        limit = (total if self.lot_limits is None else np.minimum(total, self.lot_limits[1])) / scale
        largest = {(i, t): float(min(most, limit[i])) for (i, t), most in largest.items()}
        model.largest.store_values({start: most * (most > TINY) for start, most in largest.items()}, False)
        model.big_m.store_values({start: max(TINY, most) for start, most in largest.items()}, False)

        if highs._model is None:
            highs.set_instance(model)
        model.x.set_values(dict.fromkeys(model.x), skip_validation=True)
        if self.is_plan:
            gap, is_cut_short = solve_thoroughly(highs, model, self.gap, ends_at)
        else:
            gap, is_cut_short = solve_quickly(highs, model, self.gap, ends_at, self.max_nodes, self.max_integers)
        started = values(model.x, demand.shape) * scale[:, None]
        lots, release = np.zeros(demand.shape), np.full(demand.shape, -1)
        for (i, t), due in reversed(timing.arrival.items()):
            if started[i, t] > 0:
                lots[i, due], release[i, due] = lots[i, due] + started[i, t], t
        net = (values(model.stock, demand.shape) - values(model.backlog, demand.shape)) * scale[:, None]
        has_plan = any(lot.value is not None for lot in model.x.values())  # or else nothing may fall short, as in MRP
        short = np.maximum(0, self.rules["safety_stock"][:, None] - net) * has_plan
        is_rounded = not self.is_plan and gap > self.gap and whole_numbers(model) > self.max_integers
        return Solution(lots, release, short, scale, gap, is_cut_short, is_rounded)

    def _most_needed(self, demand: np.ndarray, supply: np.ndarray) -> np.ndarray:
        """Per item, the most units that it can be worth starting."""
        arrays, rules = shop_arrays(self.shop), self.rules
        required, total = (demand - supply).cumsum(axis=1).max(axis=1) + rules["safety_stock"], np.zeros(len(demand))
        from_parents = np.zeros(len(demand))
        for i in arrays.plan_order:
            item = arrays.items[i]
            if (net := required[i] + from_parents[i]) > item["tolerance"]:
                rounding = rules["min_lot"][i] + rules["order_quantity"][i] + rules["lot_multiple"][i]
                total[i] = net / item["good_share"] + rounding
            lines = arrays.components[item["first_component"] : item["end_component"]]
            from_parents[lines["item"]] += lines["quantity"] * total[i] + lines["per_lot"] * demand.shape[1]
        return total

    def _free_time(self, seen: Observation, capacity: np.ndarray) -> np.ndarray:
        """Machines × period: the minutes that the open lots leave. They go first, at the pace of their lead times."""
        arrays, work = shop_arrays(self.shop), np.zeros(capacity.shape)
        for i in np.flatnonzero((arrays.items["kind"] == MADE) & (seen.wip + seen.waiting > 0)):
            own = slice(arrays.items["first_operation"][i], arrays.items["end_operation"][i])
            steps, ahead = arrays.operations[own], np.diff(seen.step_wip[own], prepend=0).clip(0)
            units = (seen.step_wip - seen.step_processed)[own]
            minutes = steps["unit_time"] * units + steps["usual_setup"] * seen.step_setups[own]
            for n, machine in enumerate(steps["machine"]):
                periods = np.arange(n, -1, -1) * self.rules["lead_time"][i] // len(steps)
                shares = ahead[: n + 1] / (ahead[: n + 1].sum() or 1)
                np.add.at(work[machine], periods.clip(0, len(work[machine]) - 1), minutes[n] * shares)
        free = self.max_load * capacity - work
        for t in range(1, free.shape[1]):
            free[:, t] += np.minimum(0, free[:, t - 1])
        return np.maximum(0, free if self.reserved is None else np.maximum(0, free) - self.reserved)

    def _products(self, scale: np.ndarray) -> dict[int, Product]:
        arrays, products = shop_arrays(self.shop), {}
        money = float((arrays.items["holding_cost"] * scale)[arrays.plan_order].mean()) or 1.0
        usual_lots = item_profiles(self.shop, *np.zeros((2, len(scale))))[0]["order_period"] * USUAL_LOT
        for i in arrays.plan_order.tolist():
            item, rule, is_made = arrays.items[i], self.rules[i], arrays.items["kind"][i] == MADE
            lines = arrays.components[item["first_component"] : item["end_component"]]
            steps = arrays.operations[item["first_operation"] : item["end_operation"]]
            steps, per_unit = steps[steps["machine"] != NONE], scale[i] / money
            period = self.shop.mean_capacity[steps["machine"]]
            tardiness = max(item["tardiness_cost"] * per_unit, 1e-2)
            step = rule["lot_multiple"] or rule["order_quantity"] or rule["piece"] * self._counts_pieces
            sizes = rule["min_lot"], step, item["max_lot"] if self.lot_limits is None else self.lot_limits[0, i]
            limits: Any = [min(HUGE, float(size / scale[i] * is_made)) for size in sizes]
            tardiness = LATENESS_FIRST * max(tardiness, 1, item["setup_cost"] / money) if self.is_plan else tardiness
            costs = item["holding_cost"] * per_unit, tardiness, item["setup_cost"] / money * is_made
            amounts = item["good_share"], rule["safety_stock"] / scale[i], usual_lots[i]
            components = [
                (c, units * scale[i] / scale[c], per_lot / scale[c]) for c, units, _, per_lot in lines.tolist()
            ]
            times = steps["machine"], steps["usual_setup"] / period, steps["unit_time"] * scale[i] / period
            route = list(zip(*(column.tolist() for column in times), strict=True))
            products[i] = Product._make([*map(float, (*costs, *amounts)), *limits, components, route])
        return products

    @property
    def _counts_pieces(self) -> bool:
        """Whether the model must, because rounding up afterwards could overload a machine. In a large one it cannot."""
        return self.is_plan and len(self.shop.items) <= MAX_ITEMS_IN_PIECES

    def _timing(self, is_open: np.ndarray) -> Timing:
        """A lead time counts open periods. A routing's steps are spread evenly over it, each into an open period."""
        arrays, offsets = shop_arrays(self.shop), is_open.shape[1]
        arrival, step_periods = {}, {}
        for i in arrays.plan_order.tolist():
            item, lead_time = arrays.items[i], int(self.rules["lead_time"][i])
            route = arrays.operations["machine"][item["first_operation"] : item["end_operation"]]
            machines = [m for m in route if m != NONE]
            days = np.flatnonzero(is_open[machines[0]]).tolist() if machines else list(range(offsets))
            for n, t in enumerate(days[: len(days) - max(0, lead_time - 1)]):
                periods = [days[n + step * lead_time // len(machines)] for step in range(len(machines))]
                periods = [day + int(is_open[m, day:].argmax()) for m, day in zip(machines, periods, strict=True)]
                due = max([days[n + lead_time - 1], *periods]) + 1 if lead_time and item["kind"] != PHANTOM else t
                if due < offsets:
                    arrival[i, t], step_periods[i, t] = due, periods
        return Timing(offsets - 1, arrival, step_periods)


def _largest(product: Product, periods: list[int], free: np.ndarray) -> float:
    steps = zip(product.steps, periods, strict=True)
    return float(min((max(0.0, free[m, t] - setup) / unit for (m, setup, unit), t in steps if unit), default=np.inf))
