"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from .actions import Actions
from .checks import choice, mapping, whole
from .engine.simulation import Simulation
from .engine.state import COST_KINDS
from .errors import InputError, ResetNeeded
from .interface import NO_ROOM, REFUSED, as_dict, observation_space, play, show
from .observation import flat_size
from .scenario import Scenario, make_scenario
from .trace import Trace

RENDER_PERIODS = 12


class ShopEnv(gymnasium.Env[Any, Any]):
    """A multi-item, multi-stage shop under rolling-horizon planning. One step is one period."""

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        action_mode: str = "quantity",
        observation_mode: str = "flat",
        mrp: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        trace: bool = False,
        **world: Any,
    ) -> None:
        self._actions = Actions(make_scenario(scenario, **world), action_mode, mrp)
        self.scenario = self._actions.scenario
        self.shop = self.scenario.shop
        self.render_mode = choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        self.trace = Trace(self.shop, None if trace else RENDER_PERIODS) if trace or render_mode else None
        self._simulation = Simulation(self.scenario)
        self.action_space = self._actions.space
        self.observation_space = observation_space(self._simulation, observation_mode)
        self._is_flat = observation_mode == "flat"
        self._flat = np.zeros(flat_size(self._simulation.shop), np.float32)
        self._seed: int | None = None
        self._replication = 0
        self._periods_left = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin replication 0 of `seed`, or with no seed the next one. `options["replication"]` picks another."""
        replication = 0 if seed is not None or self._seed is None else self._replication + 1
        for key, value in mapping("options", options).items():
            replication = whole(choice("a key of options", key, ["replication"]), value, 0, 2**62)
        if seed is not None:
            self._seed = seed = whole("seed", seed)
        super().reset(seed=seed)
        if self._seed is None:
            self._seed = int(self.np_random.integers(2**63))
        self._replication, self._periods_left = replication, self.scenario.run_length
        simulation = self._simulation
        simulation.reset(self._seed, replication)
        show(simulation.shop, simulation.seen, self._flat)
        if self.trace:
            self.trace.start(simulation)
        return self._observation(), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._periods_left:
            raise ResetNeeded(
                f"call reset() before step(): the run has {'not begun' if self._seed is None else 'ended'}"
            )
        run, actions = self._simulation, self._actions
        matrix = actions.as_matrix(action)
        cost = play(
            run.shop, run.demand, run.terms, run.state, run.seen, actions.translation, actions.plan, matrix, self._flat
        )
        if cost == REFUSED:
            raise actions.refusal(matrix)
        if cost == NO_ROOM:
            run.make_room()
            return self.step(action)
        self._periods_left -= 1
        if self.trace:
            self.trace.record(run)
        info = dict(zip(COST_KINDS, run.state.tally.tolist()))  # noqa: B905 (the tally begins with the costs)
        return self._observation(), -cost, False, not self._periods_left, info

    def render(self) -> Any:
        if self.render_mode is None or self.trace is None:
            raise InputError("render() needs an env made with render_mode='ansi' or 'rgb_array'")
        if self._seed is None:
            raise ResetNeeded("call reset() before render()")
        from . import rendering

        return (rendering.text if self.render_mode == "ansi" else rendering.image)(self.trace, RENDER_PERIODS)

    def _observation(self) -> Any:
        return self._flat.copy() if self._is_flat else as_dict(self._simulation.seen)
