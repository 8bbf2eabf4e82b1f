"""Many shops in one compiled call, under Gymnasium's vector API."""

import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numba
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from .actions import Actions, Translation, is_allowed
from .checks import choice, mapping, whole
from .demand.evolution import DemandArrays
from .engine.dynamics import Terms, start
from .engine.observe import observe
from .engine.simulation import Simulation, seed_key
from .engine.state import COST_KINDS, State, has_room, state_of
from .errors import InputError, ResetNeeded
from .interface import NO_ROOM, REFUSED, as_dict, observation_space, play
from .jit import kernel, parallel_kernel, subroutine
from .mrp.planning import Plan, plan_of
from .observation import Observation, flat_size, flatten, observation_of
from .scenario import Scenario, make_scenario
from .shop.arrays import ShopArrays

MAX_ENVS = 100_000
PARALLEL_FROM_ITEMS = 500  # in all shops together; below this, waking the other cores costs more than it saves

_FIRST_PROCESS = os.getpid()
_one_call_at_a_time = threading.Lock()  # numba's fallback thread pool takes no more


class VectorShopEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `ShopEnv`, with its arguments except rendering and tracing.

    After `reset(seed=s)`, shop i gives exactly what a single env gives with the seed s + i. The step after a
    truncation starts that shop's next replication and ignores its action (Gymnasium's next-step autoreset).
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        *,
        action_mode: str = "quantity",
        observation_mode: str = "flat",
        mrp: Mapping[str, Any] | None = None,
        render_mode: None = None,
        **world: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        choice("a vector env's render_mode", render_mode, [None])
        if world.pop("trace", False):
            raise InputError("a vector env keeps no trace; use a single env")
        self._actions = Actions(make_scenario(scenario, **world), action_mode, mrp, (self.num_envs,))
        self.scenario = self._actions.scenario
        self.shop = self.scenario.shop
        self._simulation = Simulation(self.scenario, (self.num_envs,))
        self.single_action_space = self._actions.space
        self.single_observation_space = observation_space(self._simulation, observation_mode)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._is_flat = observation_mode == "flat"
        self._flat = np.zeros((self.num_envs, flat_size(self._simulation.shop)), np.float32)
        self._has_begun = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset all shops, or those of `options["reset_mask"]`. A shop without a seed begins its next replication."""
        seeds = self._seeds(seed)
        mask = np.ones(self.num_envs, bool)
        for key, value in mapping("options", options).items():
            mask = np.array(value, bool)
            if choice("a key of options", key, ["reset_mask"]) and mask.shape != (self.num_envs,):
                raise InputError(f"reset_mask must have the shape {(self.num_envs,)}, got {mask.shape}")
        if not self._has_begun and not mask.all():
            raise ResetNeeded("reset all shops before resetting some")
        super().reset(seed=seeds[0])
        run = self._simulation
        clock = run.state.clock[:, 0]
        for n in np.flatnonzero(mask):
            if seeds[n] is None and self._has_begun:
                clock["replication"][n] += 1
            else:
                shop_seed = seeds[n] if seeds[n] is not None else self.np_random.integers(2**63)
                clock["seed"][n], clock["replication"][n] = seed_key(shop_seed), 0
        _start_some(run.shop, run.demand, run.terms, run.state, run.seen, self._flat, mask)
        self._has_begun = True
        return self._observations(), {}

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._has_begun:
            raise ResetNeeded("call reset() before step(): the run has not begun")
        run, mode = self._simulation, self._actions
        matrices = mode.as_matrix(actions)
        while problem := _find_problem(run.state, mode.translation.mode, matrices):
            if problem == REFUSED:
                raise mode.refusal(matrices)
            run.make_room()
        costs = np.zeros(self.num_envs)
        arrays = run.shop, run.demand, run.terms, run.state, run.seen, mode.translation, mode.plan
        threads = self._threads()
        with _one_call_at_a_time if threads > 1 else nullcontext():
            _play_all(*arrays, matrices, self._flat, costs, threads)

        periods = run.state.clock["period"][:, 0]
        stepped, by_kind = periods > 0, run.state.tally.T[: len(COST_KINDS)].copy()
        info = dict(zip(COST_KINDS, by_kind, strict=True)) | {f"_{kind}": stepped.copy() for kind in COST_KINDS}
        return self._observations(), -costs, np.zeros(self.num_envs, bool), periods == run.terms.periods, info

    def _threads(self) -> int:
        # OpenMP, numba's thread pool on Linux, kills a forked child that uses it. The fork-safe pool wakes too slowly.
        if os.getpid() != _FIRST_PROCESS or self.num_envs * len(self.shop.items) < PARALLEL_FROM_ITEMS:
            return 1
        return int(numba.get_num_threads())

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [whole("seed", seed) + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or a list of {self.num_envs}, got {len(seed)} values")
        return [None if value is None else whole("seed", value) for value in seed]

    def _observations(self) -> Any:
        return self._flat.copy() if self._is_flat else as_dict(self._simulation.seen)


@subroutine
def _start(
    shop: ShopArrays, demand: DemandArrays, terms: Terms, state: State, seen: Observation, flat: np.ndarray
) -> None:
    start(shop, demand, terms, state)
    observe(shop, state, seen)
    flatten(shop, seen, flat)


@kernel
def _start_some(
    shop: ShopArrays,
    demand: DemandArrays,
    terms: Terms,
    states: State,
    seen: Observation,
    flat: np.ndarray,
    mask: np.ndarray,
) -> None:
    for n in range(len(mask)):
        if mask[n]:
            _start(shop, demand, terms, state_of(states, n), observation_of(seen, n), flat[n])


@kernel
def _find_problem(states: State, mode: int, actions: np.ndarray) -> float:
    """Look at all shops before any moves, so that a refused step leaves them in step."""
    for n in range(len(actions)):
        if not is_allowed(mode, actions[n]):
            return REFUSED
        if not has_room(state_of(states, n)):
            return NO_ROOM
    return 0.0


@subroutine
def _play_some(
    shop: ShopArrays,
    demand: DemandArrays,
    terms: Terms,
    states: State,
    observations: Observation,
    translations: Translation,
    plans: Plan,
    actions: np.ndarray,
    flat: np.ndarray,
    costs: np.ndarray,
    first: int,
    end: int,
) -> None:
    for n in range(first, end):
        state, seen = state_of(states, n), observation_of(observations, n)
        if state.clock[0].period == terms.periods:
            state.clock[0].replication += 1
            _start(shop, demand, terms, state, seen, flat[n])
        else:
            translation = Translation(translations.mode, translations.safety_stock, translations.rules[n])
            costs[n] = play(shop, demand, terms, state, seen, translation, plan_of(plans, n), actions[n], flat[n])


@parallel_kernel
def _play_all(
    shop: ShopArrays,
    demand: DemandArrays,
    terms: Terms,
    states: State,
    seen: Observation,
    translations: Translation,
    plans: Plan,
    actions: np.ndarray,
    flat: np.ndarray,
    costs: np.ndarray,
    threads: int,
) -> None:
    count = len(costs)
    if threads == 1:
        _play_some(shop, demand, terms, states, seen, translations, plans, actions, flat, costs, 0, count)
        return
    for thread in numba.prange(threads):
        share = numba.int64(thread)  # the loop counts without a sign
        first, end = count * share // threads, count * (share + 1) // threads
        _play_some(shop, demand, terms, states, seen, translations, plans, actions, flat, costs, first, end)
