"""How likely each promise is to be kept: the plan runs many times, with all that is random in the plant."""

from typing import NamedTuple

import numpy as np

from .lots import Decision
from .run import Player, Run
from .stock import forecasts_of, free_stock
from .today import DEMAND, FORECAST, Today, table_of
from .wording import count, listing

LOT_RUNS, FEWEST_RUNS, MOST_RUNS = 4_000_000, 20, 1_000  # lots × runs, and the bounds on the runs
RISKS = {  # and the column that gives each
    "setup times": "setup_cv",
    "unit times": "unit_time_cv",
    "breakdowns": "mtbf",
    "suppliers' delays": "lead_time_cv",
    "forecast error": "forecast_cv",
}


class Chances(NamedTuple):
    on_time: np.ndarray  # for each of today's `customers`
    runs: int
    risks: list[str]  # that the runs count

    @property
    def note(self) -> str:
        text = "Nothing in this plant is random, so each on-time probability is 0 or 100 %."
        if self.risks:
            text = f"The on-time probabilities come from {count(self.runs, 'run')}, and count {listing(self.risks)}."
        if absent := [f"{risk} ({column})" for risk, column in RISKS.items() if risk not in self.risks]:
            text += f" They leave out what the plant does not give: {listing(absent)}."
        return f"{text} They never count scrap above its mean, absence, rush orders or expediting."


class _Sales:
    """What is sold of the forecasts in a run, as rows of demand.

    A later plan makes up for an error, so it counts only for as long as that takes. Beside the customers' orders, no
    more is sold than they leave free, and only after the orders of its period.
    """

    def __init__(self, today: Today, decision: Decision, run: Run, gross: np.ndarray) -> None:
        parts, periods, is_beside = run.parts, today.periods, today.yields.any()
        is_forecast, cv = today.is_forecast[parts["number"]], np.zeros(len(today.names))
        owners = today.customers["item"][parts["number"][is_forecast]]
        np.maximum.at(cv, parts["item"][is_forecast], np.array([facts.forecast_cv for facts in today.facts])[owners])
        items = np.unique(parts["item"][is_forecast])
        self._forecasts, self.spread = forecasts_of(today, run, periods)[items], np.sqrt(np.log1p(cv[items, None] ** 2))
        self._made_up = (np.arange(periods) + 1 - _reaction_times(today, decision)[items, None]).clip(0)
        self._most = free_stock(today, run, gross)[items, :periods] if is_beside else np.inf
        rows = parts[is_forecast]
        if is_beside:
            item, due = items.repeat(periods), np.tile(np.arange(periods), len(items))
            rows = table_of(DEMAND, item=item, due=due, tick=today.clock.start_of(due + 1) - 1, number=FORECAST)
        self.demand = np.concatenate([parts[~is_forecast], rows])
        self._cells = items.searchsorted(rows["item"]), rows["due"]
        self._has_row = np.full(self._forecasts.shape, is_beside) | (self._forecasts > 0)
        self._shares = 1.0 if is_beside else rows["quantity"] / self._forecasts[self._cells]

    def draw(self, generator: np.random.Generator) -> np.ndarray:
        """The quantities of `demand`. A period's sales are lognormal around its forecast."""
        factors = np.expm1(self.spread * generator.standard_normal(self._forecasts.shape) - self.spread**2 / 2)
        errors = np.pad((self._forecasts * factors).cumsum(axis=1), [(0, 0), (1, 0)])
        sold = self._forecasts.cumsum(axis=1) + errors[:, 1:] - np.take_along_axis(errors, self._made_up, axis=1)
        sold = np.maximum.accumulate(np.minimum(sold, self._most).clip(0) * self._has_row, axis=1)
        sales = np.diff(sold, prepend=0)[self._cells] * self._shares
        return np.concatenate([self.demand["quantity"][: len(self.demand) - len(sales)], sales])


def chances_of(today: Today, decision: Decision, run: Run, gross: np.ndarray, seed: int, runs: int | None) -> Chances:
    sales, items, ticks = _Sales(today, decision, run, gross), today.items, today.clock.start_of(today.periods)
    steps = today.arrays.operations
    has_setups = np.bincount(steps["item"], steps["setup_time"] + steps["usual_setup"], len(items)) > 0
    spreads = items["setup_spread"] * has_setups, items["unit_time_spread"], np.isfinite(today.arrays.machines["mtbf"])
    found = zip(RISKS, [*spreads, items["delivery_spread"], sales.spread], strict=True)
    if not (risks := [risk for risk, spread in found if spread.any()]):
        return Chances(1.0 - run.is_late, 1, risks)
    size = len(run.orders) + len(sales.demand) + ticks * len(items) // 10
    runs = runs or int(np.clip(LOT_RUNS // max(1, size), FEWEST_RUNS, MOST_RUNS))
    player, generator = Player(today, decision, sales.demand), np.random.default_rng(seed)
    quantities, owners, late = None, sales.demand["number"], np.zeros(len(run.ships))
    for replication in range(runs):
        quantities = sales.draw(generator) if quantities is None or sales.spread.any() else quantities
        today.simulation.name_run(seed, replication)
        player.play(0, ticks, quantities)
        late[owners[(player.shipments()[1] > sales.demand["tick"]) & (owners >= 0)]] += 1  # once for a kit
    return Chances(1 - late / runs, runs, risks)


def _reaction_times(today: Today, decision: Decision) -> np.ndarray:
    """The periods until more of an item can be there: its lead time, and those of components without safety stock."""
    own = decision.rules["lead_time"] * today.is_stocked
    times, is_bare, lines = own.copy(), decision.rules["safety_stock"] == 0, today.arrays.components
    for _ in range(today.shop.depth - 1):
        np.maximum.at(times, lines["owner"], own[lines["owner"]] + (times * is_bare)[lines["item"]])
    return np.maximum(times, 1)
