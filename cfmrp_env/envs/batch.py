"""What the single and the vector env share: a batch of shops, from their actions to their observations."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from gymnasium import spaces

from ..demand.evolution import DemandArrays, uncertainty
from ..engine.dynamics import has_room, step
from ..engine.observation import FLAT_LIMIT, flat_size, flatten, shown_keys
from ..engine.simulation import Simulation
from ..engine.snapshot import Snapshot
from ..engine.start import Origin, start
from ..engine.state import COST_KINDS, State
from ..jit import SelfContained, kernel, nth, pack
from ..scenario import Scenario
from ..shop import Shop
from ..shop.arrays import NONE, ShopArrays
from ..shop.shop import MAX_MACHINES
from ..support.checks import MAX_ITEMS, choice
from ..support.threads import Team, finish_piece, new_board, report_unfinished, take_piece
from .actions import Actions, Translation, far_enough, translate
from .v1.controls import steer
from .v1.features import FEATURE_COUNT, describe
from .v1.outlook import Outlook, look_ahead, new_outlook, offsets_seen
from .v1.profile import FEATURE_LIMIT, TYPICAL_PERIODS, typical_costs

OBSERVATION_MODES = ("flat", "dict", "snapshot", "features", "graph")
REST, STEP, START = range(3)  # what a shop is to do
ITEMS_PER_PIECE = 48  # of the work that threads share
PIECES_PER_THREAD = 4  # with fewer, waking a thread costs more than it saves


class Round(NamedTuple):
    tasks: np.ndarray  # per shop; one that lacked room keeps its STEP
    costs: np.ndarray
    flat: np.ndarray  # shops × value; no values unless that is the observation
    features: np.ndarray  # shops × item × feature; likewise
    pieces: int
    steers: bool
    flattens: bool
    describes: bool


class Unused(NamedTuple):
    nothing: int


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
        describes, steers = observation_mode in ("features", "graph"), action_mode == "controls"
        if describes:
            scenario = far_enough(scenario, offsets_seen(scenario.shop))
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
        features = np.zeros((count, len(shop.items) * describes, FEATURE_COUNT), np.float32)
        self.round = pack(
            Round(
                np.zeros(count, np.int64),
                np.zeros(count),
                flat,
                features,
                pieces,
                steers,
                self.mode == "flat",
                describes,
            )
        )
        self._outlook: Any = pack(Unused(0))
        if steers or describes:
            self._outlook, self.fixed_features = new_outlook(shop, *uncertainty(self.simulation.demand), count)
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
            arrays = run.shop, run.demand, run.packed, origin or run.origin, translation, self._outlook, round_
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
        if self.mode == "snapshot":
            return Snapshots()
        example = self.observations(0)
        if self.mode == "flat":
            return spaces.Box(0, FLAT_LIMIT, example.shape)
        if self.mode == "features":
            return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, example.shape)
        limits = {"features": (-FEATURE_LIMIT, FEATURE_LIMIT), "set_up_for": (-1, 1e30)}
        limits |= dict.fromkeys(["bom", "routing"], (0, max(MAX_ITEMS, MAX_MACHINES)))
        return spaces.Dict(
            {
                key: spaces.Box(*limits.get(key, (0, 1e30)), array.shape, array.dtype.type)
                for key, array in example.items()
            }
        )

    def observations(self, n: int | slice) -> Any:
        """Of shop `n`, or with a slice of all."""
        if self.mode == "flat":
            return self.round.flat[n].copy()
        if self.mode == "features":
            return self.round.features.reshape(len(self.round.tasks), -1)[n].copy()
        shops = np.arange(len(self.round.tasks))[n]
        if self.mode == "snapshot":
            return self.simulation.snapshot(n) if isinstance(n, int) else tuple(map(self.simulation.snapshot, shops))
        if self.mode == "graph":
            edges = {key: np.tile(array, (*shops.shape, *[1] * array.ndim)) for key, array in self._edges.items()}
            return {"features": self.item_features(n), **edges}
        seen, shop = self.simulation.states.seen, self.scenario.shop
        observation = {key: getattr(seen, key)[n].copy() for key in self._keys}
        if shop.calendar:
            periods = observation["period"] + np.arange(self.scenario.offsets)
            observation["capacity"] = np.moveaxis(shop.capacity(periods.ravel()).reshape(-1, *periods.shape), 0, -2)
        return observation

    def item_features(self, n: int | slice) -> np.ndarray:
        """Items × features: those that change, and then the fixed ones."""
        changing = self.round.features[n]
        fixed = np.broadcast_to(self.fixed_features, changing.shape[:-2] + self.fixed_features.shape)
        return np.concatenate([changing, fixed], axis=-1)

    @cached_property
    def _edges(self) -> dict[str, np.ndarray]:
        shop, steps = self.scenario.shop, self.simulation.shop.operations
        lines = [(shop.item_index[line.parent], shop.item_index[line.component]) for line in shop.bom]
        steps = steps[steps["machine"] != NONE]
        return {
            "bom": np.array(lines, np.int64).reshape(-1, 2),
            "bom_quantity": np.array([line.need for line in shop.bom]),
            "routing": np.column_stack([steps["item"], steps["machine"]]),
        }


def reward_scale(shop: Shop) -> float:
    """What a scaled reward is measured in."""
    return TYPICAL_PERIODS * float(typical_costs(shop).sum()) or 1.0


@kernel
def _play(
    shop: ShopArrays,
    demand: DemandArrays,
    states: State,
    origin: Origin,
    translations: Translation,
    outlooks: Outlook,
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
            state, translation, outlook = nth(states, n), nth(translations, n), nth(outlooks, n)
            if tasks[n] == REST:
                continue
            if tasks[n] == START:
                start(shop, demand, state, origin)
                round_.costs[n] = 0.0
            else:
                if round_.steers:
                    steer(shop, state.seen, outlook, translation.action, translation.plan.action)
                else:
                    translate(shop, state.seen, translation)
                if not has_room(shop, state, translation.plan.action):
                    report_unfinished(board)
                    continue
                round_.costs[n] = step(shop, demand, state, translation.plan.action)
            tasks[n] = REST
            if round_.flattens:
                flatten(shop, state.seen, round_.flat[n])
            if round_.steers or round_.describes:
                look_ahead(shop, state.seen, outlook)
            if round_.describes:
                describe(shop, state.seen, outlook, round_.features[n])
        finish_piece(board)
