"""The arrays of one run, or of a batch of runs, for the Python code that drives the engine."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..demand.evolution import DemandArrays, demand_arrays, uncertainty
from ..jit import entry_point, kernel
from ..observation import Observation, empty_observation
from ..scenario import Scenario
from ..shop.arrays import ShopArrays, shop_arrays
from .dynamics import Terms, start
from .observe import observe
from .rollout import Rollout
from .state import NONE, State, new_state, with_more_room

_entry_points: dict[Callable[..., None], Callable[..., None]] = {}


class Simulation:
    def __init__(self, scenario: Scenario, batch: tuple[int, ...] = ()) -> None:
        self.shop = shop_arrays(scenario.shop)
        self.demand = demand_arrays(scenario.demand, scenario.shop, scenario.offsets)
        self.terms = Terms(scenario.run_length, bool(scenario.partial_shipments))
        self.state = new_state(self.shop, scenario.offsets, batch)
        self.seen = empty_observation(self.shop, scenario.offsets, batch)._replace(forecast=self.state.forecast)
        self.seen.order_std[:], self.seen.next_order_std[:] = uncertainty(self.demand)

    @property
    def period(self) -> int:
        return int(self.state.clock["period"][0])

    def reset(self, seed: int, replication: int) -> None:
        self.state.clock["seed"], self.state.clock["replication"] = seed_key(seed), replication
        _call(_start_and_observe, self.shop, self.demand, self.terms, self.state, self.seen)

    def make_room(self) -> None:
        self.state = with_more_room(self.state)

    def run(self, until: int, rollout: Rollout, *policy: Any) -> None:
        """Let a compiled policy act up to period `until`."""
        while True:
            _call(rollout, (self.shop, self.demand, self.terms, self.state, self.seen), until, *policy)
            if self.period >= until:
                return
            self.make_room()

    def finished_lots(self) -> np.ndarray:
        """The lots that ended in the last period, in that order."""
        return self.state.lots[list(self._chain(self.state.clock["finished"][0]))[::-1]]

    def open_lots(self) -> np.ndarray:
        """The waiting, queued and running lots, with NaN for the times that lie ahead."""
        waiting = [j for first in self.state.inventory["waiting"] for j in self._chain(first)]
        queues = [list(self._chain(first)) for first in self.state.workplaces["first"]]
        unstarted = waiting + [j for queue in queues for j in queue[1:]]
        lots = self.state.lots[unstarted + [queue[0] for queue in queues if queue]]
        lots["entered"][: len(waiting)] = np.nan
        lots["started"][: len(unstarted)] = lots["setup_end"][: len(unstarted)] = np.nan
        lots["setup_end"][lots["setup_end"] > self.period] = lots["end"] = np.nan
        return lots

    def _chain(self, j: int) -> Iterator[int]:
        following = self.state.lots["next"]
        while j != NONE:
            yield j
            j = following[j]


def _call(compiled: Callable[..., None], *arguments: Any) -> None:
    """A kernel's arguments have the same types in every shop, so numba need only look at them once."""
    if compiled not in _entry_points:
        _entry_points[compiled] = entry_point(compiled, *arguments)
    _entry_points[compiled](*arguments)


@lru_cache(maxsize=1)
def seed_key(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]


@kernel
def _start_and_observe(shop: ShopArrays, demand: DemandArrays, terms: Terms, state: State, seen: Observation) -> None:
    start(shop, demand, terms, state)
    observe(shop, state, seen)
