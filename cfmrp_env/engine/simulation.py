"""The arrays of one run, or of a batch of runs, for the Python code that drives the engine."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..jit import Rederived, kernel, pack
from ..jit.packing import addresses
from ..scenario import Scenario
from ..shop.arrays import MACHINE, shop_arrays
from ..support.errors import InputError
from .draws import Key
from .dynamics import make_forecasts
from .observation import Observation
from .scoring import address_of
from .snapshot import Snapshot
from .snapshots import opening, origin_of, snapshot_of
from .start import Origin, first_forecasts, start
from .state import DemandArrays, State, new_state

MAX_ROWS = 20_000_000  # of lots, in all shops together
FOR_GOOD = 2**62


class Simulation(Rederived):
    """`states` has a row for each of the `shops`. `state` and `seen` are those of the first."""

    def __init__(self, scenario: Scenario, shops: int = 1, keeps_visits: bool = False) -> None:
        self.scenario, self.shop = scenario, shop_arrays(scenario.shop)
        self.source = source = scenario.demand.source(scenario.shop, scenario.offsets, shops)
        self.demand = pack(DemandArrays(source.customers, source.window))
        self.states = new_state(self.shop, scenario.offsets, shops, keeps_visits)
        self.states.seen.order_std[:], self.states.seen.next_order_std[:] = source.order_std, source.next_order_std
        self.states.clock["partial_shipments"], self.states.clock["drawn_until"] = scenario.partial_shipments, FOR_GOOD
        self.origin = self.origin_of(opening(scenario.shop) if scenario.start is None else scenario.start)

    @cached_property
    def unlinked(self) -> State:
        """`packed`, before the demand and the dispatch rules are compiled. It serves to compile for."""
        return pack(self.states, len(self.states.clock))

    @cached_property
    def packed(self) -> State:
        """With the addresses that the engine calls."""
        (forecaster, *arguments), clocks = self.forecast_call, self.states.clock[:, 0]
        clocks["forecaster"], clocks["forecasters_own"] = forecaster.address(*arguments), addresses(self.source.own)
        rules = [machine.dispatch.function for machine in self.scenario.shop.machines]
        scorers = {rule: address_of(rule, self.unlinked) for rule in dict.fromkeys(rules) if rule}
        self.states.queues["scorer"] = [scorers.get(rule, 0) for rule in rules]
        return self.unlinked

    @property
    def forecast_call(self) -> tuple[Any, ...]:
        return self.source.forecaster, self.unlinked.seen, self.source.own, Key(0), 0, 0

    @cached_property
    def state(self) -> State:
        return self.state_of(0)

    @cached_property
    def seen(self) -> Observation:
        return self.state.seen

    @property
    def period(self) -> int:
        return int(self.seen.period[0])

    def state_of(self, n: int) -> State:
        return State(Observation(*(array[n] for array in self.states.seen)), *(array[n] for array in self.states[1:]))

    def snapshot(self, n: int = 0) -> Snapshot:
        state = self.state_of(n)
        demand_state = self.source.state_of(n, int(state.seen.period[0]))
        return snapshot_of(self.scenario.shop, self.demand.customers, state, demand_state)

    def origin_of(self, snapshot: Snapshot) -> Origin:
        """The arrays to start from. It makes room for them."""
        origin = origin_of(self.scenario.shop, self.demand.customers, snapshot)
        if origin.period >= self.scenario.run_length:
            raise InputError(f"the snapshot is of period {origin.period}, so periods must be above that")
        self.reserve(len(origin.lots), len(origin.backlog) + len(origin.stock))
        return origin

    def name_run(self, seed: int, replication: Any) -> None:
        """For the next start, of all shops."""
        self.states.clock["seed"], self.states.clock["replication"] = seed_key(seed), replication

    def reset(self, seed: int, replication: int, origin: Origin | None = None) -> None:
        self.name_run(seed, replication)
        self.source.begin(self.states.clock[:1, 0], True, origin or self.origin)
        start(self.shop, self.demand, self.packed, origin or self.origin)

    def orders(self, seed: int, replication: int, periods: int, offset: int = 0) -> np.ndarray:
        """Periods × items: a run's orders, or their forecasts so many periods before, or else at its start."""
        table, clocks = np.zeros((periods + offset, len(self.shop.items))), self.states.clock[:1, 0]
        self.name_run(seed, replication)
        self.source.begin(clocks, True, self.origin)
        _note_orders(self.demand, self.packed, self.origin, table, offset, 1)
        while clocks["period"][0] < periods - 1:
            self.source.draw_on(clocks)
            _note_orders(self.demand, self.packed, self.origin, table, offset, 0)
        return table[:periods]

    def make_room(self, lots: np.ndarray) -> None:
        """For a step with these lots: items × offset, or that for each shop."""
        largest, clock = self.shop.items["max_lot"], self.states.clock
        splits = (lots.sum(axis=-1) / np.where(largest > 0, largest, np.inf)).sum(axis=-1).max()
        rows = clock["open_lots"].max() + lots.shape[-2] * lots.shape[-1] + splits + 1
        if not rows * len(clock) <= MAX_ROWS:
            hint = "is a max_lot too small?"
            raise InputError(f"a run may have {MAX_ROWS:,} open lots, and would have {rows:,.0f}; {hint}")
        self.reserve(int(rows), int(clock["open_orders"].max()) + len(largest))

    def reserve(self, lots: int = 0, orders: int = 0, shipments: int = 0) -> None:
        """Let each shop have at least so many rows."""
        states, wanted = self.states, {"lots": lots, "orders": orders, "shipments": shipments}
        grown: dict[str, Any] = {name: _with_rows(getattr(states, name), rows) for name, rows in wanted.items()}
        if states.visits.size:  # a lot can pass all its workplaces in one period
            holders = self.shop.workplaces["kind"][self.shop.operations["holder"]] != MACHINE
            most = np.bincount(self.shop.operations["item"], 1 + holders, 1).max()
            grown["visits"] = _with_rows(states.visits, int(most) * grown["lots"].shape[1])
        if any(array is not getattr(states, name) for name, array in grown.items()):
            self.states = states._replace(**grown)
            self._forget()


@kernel
def _note_orders(
    demand: DemandArrays, state: State, origin: Origin, table: np.ndarray, offset: int, is_first: int
) -> None:
    """As far as the demand is ready."""
    clock = state.clock[0]
    if is_first:
        first_forecasts(demand, state, origin)
    while True:
        for i in demand.customers:
            for k in range(0 if clock.period == origin.period else offset, offset + 1):
                table[clock.period + k, i] = state.seen.forecast[i, k]
        if clock.period >= min(clock.drawn_until, len(table) - offset - 1):
            return
        clock.period += 1
        make_forecasts(state, 0)


def _with_rows(array: np.ndarray, rows: int) -> np.ndarray:
    if rows <= array.shape[1]:
        return array
    larger = np.zeros((len(array), max(rows + rows // 2, 2 * array.shape[1])), array.dtype)
    larger[:, : array.shape[1]] = array
    return larger


@lru_cache(maxsize=1)
def seed_key(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
