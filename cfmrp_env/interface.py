"""What the single and the vector env share: a batch of shops, from their actions to their observations."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium import spaces

from .actions import Actions, Translation, translate
from .checks import choice
from .demand.evolution import DemandArrays
from .engine.dynamics import has_room, step
from .engine.simulation import Simulation
from .engine.start import Origin, start
from .engine.state import COST_KINDS, State
from .jit import SelfContained, kernel, nth, pack
from .observation import FLAT_LIMIT, flat_size, flatten, observation_shapes, shown_keys
from .scenario import Scenario
from .shop.arrays import ShopArrays
from .snapshot import Snapshot
from .threads import Team, finish_piece, new_board, report_unfinished, take_piece

OBSERVATION_MODES = ("flat", "dict", "snapshot")
REST, STEP, START = range(3)  # what a shop is to do
ITEMS_PER_PIECE = 48  # of the work that threads share
PIECES_PER_THREAD = 4  # with fewer, waking a thread costs more than it saves


class Round(NamedTuple):
    tasks: np.ndarray  # per shop; one that lacked room keeps its STEP
    costs: np.ndarray
    flat: np.ndarray  # shops × value; no values unless that is the observation
    pieces: int


class Snapshots(spaces.Space[Any]):
    """The space of `observation_mode="snapshot"`."""

    def contains(self, x: Any) -> bool:
        return isinstance(x, Snapshot)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshots)


class Shops(SelfContained):
    def __init__(
        self,
        scenario: Scenario,
        count: int,
        action_mode: str,
        observation_mode: str,
        mrp: Mapping[str, Any] | None,
        keeps_visits: bool = False,
    ) -> None:
        self.actions = Actions(scenario, action_mode, mrp, count)
        self.scenario, self.mode = (
            self.actions.scenario,
            choice("observation_mode", observation_mode, OBSERVATION_MODES),
        )
        self.simulation = Simulation(self.scenario, count, keeps_visits)
        shop, arrays = self.scenario.shop, self.simulation.shop
        self._keys = shown_keys(arrays)
        has_setup_costs = arrays.items["setup_cost"].any() or any(row.cost for row in shop.changeovers)
        self.cost_kinds = COST_KINDS if has_setup_costs else COST_KINDS[:-1]
        pieces = min(count, math.ceil(count * len(shop.items) / ITEMS_PER_PIECE))
        flat = np.zeros((count, flat_size(arrays) * (self.mode == "flat")), np.float32)
        self.round = pack(Round(np.zeros(count, np.int64), np.zeros(count), flat, pieces))
        self._entry: Any = None
        self.use_threads(pieces)

    def __getstate__(self) -> Any:  # type: ignore[override]
        self._entry = None
        return super().__getstate__()

    def use_threads(self, most: int) -> None:
        self._team = Team(min(most, self.round.pieces // PIECES_PER_THREAD))

    def play(self, tasks: Any, origin: Origin | None = None) -> None:
        """Let each shop do its task. A start is from `origin`, or else from the scenario's."""
        run, round_, translation = self.simulation, self.round, self.actions.translation
        round_.tasks[:] = tasks
        while True:
            arrays = run.shop, run.demand, run.packed, origin or run.origin, translation, round_
            entry = (
                self._entry
                if origin is None and self._entry
                else cast(Any, _play).entry_point(*arrays, new_board(), False)
            )
            self._entry = self._entry if origin else entry
            if not self._team.run(entry, round_.pieces, arrays):
                return
            run.make_room(translation.plan.action)

    def observation_space(self) -> spaces.Space[Any]:
        if self.mode != "dict":
            return Snapshots() if self.mode == "snapshot" else spaces.Box(0, FLAT_LIMIT, self.round.flat.shape[1:])
        shapes = observation_shapes(self.simulation.shop, self.scenario.offsets)
        shapes = {key: shapes[key] for key in self._keys} | {
            key: value.shape[1:] for key, value in self._capacity().items()
        }
        return spaces.Dict(
            {key: spaces.Box(-(key == "set_up_for"), 1e30, shape, np.float64) for key, shape in shapes.items()}
        )

    def observations(self, n: Any) -> Any:
        """Of shop `n`, or with a slice of all."""
        if self.mode == "flat":
            return self.round.flat[n].copy()
        if self.mode == "snapshot":
            return (
                self.simulation.snapshot(n)
                if n == 0
                else tuple(map(self.simulation.snapshot, range(len(self.round.tasks))))
            )
        seen = self.simulation.states.seen
        return {key: getattr(seen, key)[n].copy() for key in self._keys} | {
            key: value[n] for key, value in self._capacity().items()
        }

    def _capacity(self) -> dict[str, np.ndarray]:
        if not self.scenario.shop.calendar:
            return {}
        periods = self.simulation.states.clock["period"] + np.arange(self.scenario.offsets)
        return {"capacity": np.stack([self.scenario.shop.capacity(row) for row in periods])}


@kernel
def _play(
    shop: ShopArrays,
    demand: DemandArrays,
    states: State,
    origin: Origin,
    translations: Translation,
    round_: Round,
    board: np.ndarray,
    is_helper: bool,
) -> None:
    tasks, pieces = round_.tasks, round_.pieces
    while True:
        piece = take_piece(board, pieces, is_helper)
        if piece < 0:
            return
        for n in range(len(tasks) * piece // pieces, len(tasks) * (piece + 1) // pieces):
            state, translation = nth(states, n), nth(translations, n)
            if tasks[n] == START:
                start(shop, demand, state, origin)
                tasks[n], round_.costs[n] = REST, 0.0
            elif tasks[n] == STEP:
                translate(shop, state.seen, translation)
                if has_room(shop, state, translation.plan.action):
                    tasks[n], round_.costs[n] = REST, step(shop, demand, state, translation.plan.action)
                else:
                    report_unfinished(board)
            if round_.flat.shape[1]:
                flatten(shop, state.seen, round_.flat[n])
        finish_piece(board)
