"""The arrays of one run, or of a batch of runs, for the Python code that drives the engine."""

import time
from functools import lru_cache
from typing import Any

import numpy as np

from ..demand.evolution import demand_arrays, uncertainty
from ..jit import SelfContained, kernel, pack
from ..mrp.planning import Plan
from ..scenario import Scenario
from ..shop.arrays import MACHINE, shop_arrays
from ..support.errors import InputError
from .observation import Observation
from .rollout import Decide, rollout_of
from .snapshot import Snapshot
from .snapshots import opening, origin_of, snapshot_of
from .start import Origin, start
from .state import State, new_state

MAX_ROWS = 20_000_000  # of lots, in all shops together
SLICE_SECONDS = 0.1  # compiled code hears no Ctrl-C, so a run returns to Python about this often


class Simulation(SelfContained):
    """`states` has a row for each of the `shops`. `state` and `seen` are those of the first."""

    def __init__(self, scenario: Scenario, shops: int = 1, keeps_visits: bool = False) -> None:
        self.scenario, self.shop = scenario, shop_arrays(scenario.shop)
        self.demand = pack(demand_arrays(scenario.demand, scenario.shop, scenario.offsets))
        self.states = new_state(self.shop, self.demand, scenario.offsets, shops, keeps_visits)
        self.states.seen.order_std[:], self.states.seen.next_order_std[:] = uncertainty(self.demand)
        self.states.clock["partial_shipments"] = scenario.partial_shipments
        self._slice = 1
        self.origin = self.origin_of(opening(scenario.shop) if scenario.start is None else scenario.start)

    def __getstate__(self) -> Any:  # type: ignore[override]
        views = ("state", "seen", "packed", "_periods")
        return super().__getstate__(leave_out=views)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        self._resize()

    @property
    def period(self) -> int:
        return int(self._periods[0])

    def state_of(self, n: int) -> State:
        return State(Observation(*(array[n] for array in self.states.seen)), *(array[n] for array in self.states[1:]))

    def snapshot(self, n: int = 0) -> Snapshot:
        return snapshot_of(self.scenario.shop, self.demand.customers, self.state_of(n))

    def origin_of(self, snapshot: Snapshot) -> Origin:
        """The arrays to start from. It makes room for them."""
        origin = origin_of(self.scenario.shop, self.demand.customers, snapshot)
        if origin.period >= self.scenario.run_length:
            raise InputError(f"the snapshot is of period {origin.period}, so periods must be above that")
        self._resize(len(origin.lots), len(origin.backlog) + len(origin.stock))
        return origin

    def reset(self, seed: int, replication: int, origin: Origin | None = None) -> None:
        self.state.clock["seed"], self.state.clock["replication"] = seed_key(seed), replication
        kernel(start)(self.shop, self.demand, self.packed, origin or self.origin)

    def run(self, until: int, decide: Decide, own: Any, plan: Plan) -> None:
        """Let a compiled policy act up to period `until`."""
        rollout = rollout_of(decide)
        while (period := self.period) < until:
            began, end = time.perf_counter(), min(until, period + self._slice)
            if not rollout(self.shop, self.demand, self.packed, end, plan, own):
                self.make_room(plan.action)
            seconds = time.perf_counter() - began
            self._slice = min(4 * self._slice, 1 + int((self.period - period) * SLICE_SECONDS / seconds), 10**6)

    def make_room(self, lots: np.ndarray) -> None:
        """For a step with these lots: items × offset, or that for each shop."""
        largest, clock = self.shop.items["max_lot"], self.states.clock
        splits = (lots.sum(axis=-1) / np.where(largest > 0, largest, np.inf)).sum(axis=-1).max()
        rows = clock["open_lots"].max() + lots.shape[-2] * lots.shape[-1] + splits + 1
        if not rows * len(clock) <= MAX_ROWS:
            raise InputError(
                f"a run may have {MAX_ROWS:,} open lots, and would have {rows:,.0f}; is a max_lot too small?"
            )
        self._resize(int(rows), int(clock["open_orders"].max()) + len(largest))

    def _resize(self, lots: int = 0, orders: int = 0) -> None:
        states = self.states
        grown: dict[str, Any] = {"lots": _with_rows(states.lots, lots), "orders": _with_rows(states.orders, orders)}
        if states.visits.size:  # a lot can pass all its workplaces in one period
            holders = self.shop.workplaces["kind"][self.shop.operations["holder"]] != MACHINE
            most = np.bincount(self.shop.operations["item"], 1 + holders, 1).max()
            grown["visits"] = _with_rows(states.visits, int(most) * grown["lots"].shape[1])
        if "packed" not in vars(self) or any(array is not getattr(states, name) for name, array in grown.items()):
            self.states = states._replace(**grown)
            self.packed, self.state = pack(self.states, len(states.clock)), self.state_of(0)
            self.seen, self._periods = self.state.seen, self.state.clock["period"]


def _with_rows(array: np.ndarray, rows: int) -> np.ndarray:
    if rows <= array.shape[1]:
        return array
    larger = np.zeros((len(array), max(rows + rows // 2, 2 * array.shape[1])), array.dtype)
    larger[:, : array.shape[1]] = array
    return larger


@lru_cache(maxsize=1)
def seed_key(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
