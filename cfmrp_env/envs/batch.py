"""What the single and the vector env share: a batch of shops between an action and a view."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ..engine.rollout import Driver, Round, play
from ..engine.simulation import Simulation
from ..engine.snapshot import Snapshot
from ..engine.state import COST_KINDS, LOST_SALES, ON_TIME, ORDERS, SETUP_COST, TALLY, TARDINESS
from ..jit import kernel, pack
from ..jit.pointers import call
from ..mrp.planning import empty_plan
from ..scenario import Scenario, far_enough
from ..support.checks import choice, mapping, whole
from ..support.errors import InputError
from .pair import Action, SnapshotView, View, shape_of
from .v0.pair import Flat, LeadTime, Quantity
from .v1.pair import Controls, Features, Graph
from .v2.pair import Levels, Positions, PositionsGraph

ACTION_MODES = {"lots": Action, "quantity": Quantity, "lead_time": LeadTime, "controls": Controls, "levels": Levels}
OBSERVATION_MODES = {"flat": Flat, "dict": View, "snapshot": SnapshotView, "features": Features, "graph": Graph}
OBSERVATION_MODES |= {"positions": Positions, "positions_graph": PositionsGraph}
UNCHECKED, NO_ROOM = -1.0, -2.0  # in place of a cost


class Shops(Driver):
    """A mode is a class of action or view, or the name of one."""

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        action_mode: str | type[Action],
        observation_mode: str | type[View],
        mrp: Mapping[str, Any] | None,
        keeps_visits: bool = False,
    ) -> None:
        shop = scenario.shop
        self.action: Action = _class("action_mode", action_mode, ACTION_MODES, Action)(shop, mrp)
        self.view: View = _class("observation_mode", observation_mode, OBSERVATION_MODES, View)(shop)
        self.scenario = far_enough(scenario, max(self.action.offsets, self.view.offsets))
        run = Simulation(self.scenario, count, keeps_visits)
        width = self.scenario.offsets if self.action.fills_horizon else self.action.offsets or self.scenario.offsets
        plans = pack(empty_plan(len(shop.items), width, (count,)), count)
        self.view.attach(run)
        self.action.attach(run, plans, self.view)
        super().__init__(run, plans, self.action.routines, self.view.routines)
        self.use_threads(count)
        has_setup_costs = run.shop.items["setup_cost"].any() or any(row.cost for row in shop.changeovers)
        last = LOST_SALES if run.shop.items["loses_sales"].any() else SETUP_COST if has_setup_costs else TARDINESS
        self.cost_kinds = COST_KINDS[: last + 1]  # those that `info` shows

    def order_counts(self, n: int | slice) -> dict[str, Any]:
        return {TALLY[column]: self.simulation.states.tally[n, column].astype(int) for column in (ORDERS, ON_TIME)}

    def lots_for(self, action: Any) -> np.ndarray:
        """Of the first shop, which stays as it is."""
        run = self.simulation
        self.action.take(action, self.action.rows[0])
        for function, own in self.action.routines:
            function(run.shop, run.packed.seen, self.plans, own)
        return np.pad(self.plans.action[0], [(0, 0), (0, self.scenario.offsets - self.plans.action.shape[-1])])

    def action_for(self, lots: Any, near: Any = None) -> np.ndarray:
        """Likewise."""
        checked = np.zeros((len(self.scenario.shop.items), self.scenario.offsets))
        self._native.take(lots, checked, "lots")
        self.action.take(np.zeros(self.action.rows[0].shape) if near is None else near, self.action.rows[0], "near")
        return self.action.nearest(self.simulation, self.plans, checked)

    @cached_property
    def _native(self) -> Action:
        return Action(self.scenario.shop, None)

    def unlike(self, other: "Shops") -> str | None:
        """How its spaces differ from the other's."""
        pairs = {"action": (self.action.space, other.action.space), "observation": (self.view.space, other.view.space)}
        for name, (own, theirs) in pairs.items():
            if own != theirs:
                return f"has {name}s of the shape {shape_of(own)}, not {shape_of(theirs)}"
        return None

    @cached_property
    def step_first(self) -> Callable[[Any, bool], tuple[Any, float, dict[str, Any]]]:
        """One shop's step, with all looked up beforehand, since that would take longer than the step."""
        row, read, round_, state = self.action.rows[0], self.view.first_reader(), self._round, self.simulation.state
        quick = pack(_Quick(round_, cast(Any, play).address(round_, 0, 0), row.ravel(), np.array(self.action.safe)))
        play_if_safe, shape, kinds = cast(Any, _play_if_safe).entry_point(quick), row.shape, self.cost_kinds
        costs, item_costs = state.tally[: len(kinds)].tolist, state.item_costs.copy

        def step(action: Any, shows_item_costs: bool) -> tuple[Any, float, dict[str, Any]]:
            cost = UNCHECKED
            if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
                row[...] = action
                cost = play_if_safe(quick)
            if cost <= UNCHECKED:
                if cost == UNCHECKED:
                    self.action.take(action, row)
                self.play(1 if cost == UNCHECKED else self.tasks)
                cost = self.costs.item()
            info = dict(zip(kinds, costs()))  # noqa: B905 (slower)
            if shows_item_costs:
                info["item_costs"] = item_costs()
            return read(), cost, info

        return step


class _Quick(NamedTuple):
    round_: Round
    play: int
    values: np.ndarray
    safe: np.ndarray


@kernel
def _play_if_safe(quick: _Quick) -> float:
    for value in quick.values:
        if not quick.safe[0] <= value <= quick.safe[1]:
            return UNCHECKED
    quick.round_.tasks[0] = 1
    call(quick.play, quick.round_, 0, 1)
    return NO_ROOM if quick.round_.tasks[0] else quick.round_.costs[0]


def _class(name: str, mode: Any, known: Mapping[str, type], base: type) -> Any:
    return mode if isinstance(mode, type) and issubclass(mode, base) else known[choice(name, mode, known)]


def reset_options(options: Any) -> tuple[int | None, Snapshot | None]:
    """The replication and the snapshot that a single env's options name."""
    for key in (given := mapping("options", options)):
        choice("a key of options", key, ["replication", "snapshot"])
    if "snapshot" in given and not isinstance(given["snapshot"], Snapshot):
        raise InputError(f"a snapshot must be a Snapshot, such as env.unwrapped.snapshot(), got {given['snapshot']!r}")
    replication = whole("replication", given["replication"], 0, 2**62) if "replication" in given else None
    return replication, given.get("snapshot")
