"""Many shops in one compiled call, under Gymnasium's vector API."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..engine.rollout import START
from ..engine.simulation import seed_key
from ..engine.snapshot import Snapshot
from ..jit import SelfContained
from ..scenario import ScenarioOrGenerator, make_scenario
from ..shop import Shop
from ..support.checks import MAX_PERIODS, choice, flag, mapping, whole
from ..support.errors import InputError, ResetNeeded
from .apart import Apart
from .batch import Shops, reset_options
from .pair import Snapshots
from .single import ShopEnv
from .v1.profile import reward_scale

MAX_ENVS = 100_000


class VectorShopEnv(SelfContained, VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `ShopEnv`, with its arguments except rendering and tracing.

    After `reset(seed=s)`, shop i gives exactly what a single env gives with the seed s + i. The step after a
    truncation starts that shop's next replication and ignores its action (Gymnasium's next-step autoreset).
    `max_episode_steps` is the default of `periods`, and cuts a longer run short. If a function draws the scenarios,
    `shop` and `reward_scale` are those of an example, and `shops` has the present ones.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioOrGenerator | None = None,
        *,
        action_mode: str = "quantity",
        observation_mode: str = "flat",
        mrp: Mapping[str, Any] | None = None,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        scale_reward: bool = False,
        item_costs: bool = False,
        order_counts: bool = False,
        **world: Any,
    ) -> None:
        self.num_envs = whole("num_envs", num_envs, 1, MAX_ENVS)
        choice("a vector env's render_mode", render_mode, [None])
        if world.pop("trace", False):
            raise InputError("a vector env keeps no trace; use a single env")
        scenario = make_scenario(scenario, **world)
        if max_episode_steps is not None:
            scenario = scenario.limited_to(whole("max_episode_steps", max_episode_steps, 1, MAX_PERIODS))
        self._shops = Shops(scenario.of_run(0, 0), self.num_envs, action_mode, observation_mode, mrp)
        self.scenario, self.shop, self.mrp = self._shops.scenario, scenario.shop, mrp
        self.single_action_space = self._shops.action.space
        self.single_observation_space = self._shops.view.space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        if isinstance(self.single_observation_space, Snapshots):
            self.observation_space = spaces.Tuple([self.single_observation_space] * self.num_envs)
        else:
            self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.reward_scale = reward_scale(self.shop) if flag("scale_reward", scale_reward) else 1.0
        self._shows_item_costs, self._has_begun = flag("item_costs", item_costs), False
        self._counts_orders, self._seed_of = flag("order_counts", order_counts), [0] * self.num_envs
        self._apart: Apart | None = None
        if scenario.is_generated:
            own: dict[str, Any] = {"action_mode": action_mode, "observation_mode": observation_mode, "mrp": mrp}
            own |= {"scale_reward": scale_reward, "item_costs": item_costs, "order_counts": order_counts}
            self.scenario, self._apart = scenario, Apart([ShopEnv(scenario, **own) for _ in range(self.num_envs)])

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset all shops, or those of `options["reset_mask"]`. A shop without a seed begins its next replication.

        With `options["snapshot"]` they all begin from that state, and each meets a future of its own.
        """
        given = {choice("a key of options", key, ["reset_mask", "snapshot"]) for key in mapping("options", options)}
        options, seeds = options or {}, self._seeds(seed)
        mask = np.array(options.get("reset_mask", np.ones(self.num_envs)), bool)
        if mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must have the shape {(self.num_envs,)}, got {mask.shape}")
        if not self._has_begun and not mask.all():
            raise ResetNeeded("reset all shops before resetting some")
        own = {key: options[key] for key in given - {"reset_mask"}}
        return self.reset_each(seeds, [own if is_reset else None for is_reset in mask]), {}

    def reset_each(self, seeds: Sequence[int | None], options: Sequence[Mapping[str, Any] | None]) -> Any:
        """As single envs would with these seeds and options. A shop whose options are None goes on."""
        simulation, given = self._shops.simulation, self._seeds(seeds)
        if self._apart:
            super().reset(seed=given[0])
            observations, self._has_begun = self._apart.reset_each(given, options), True
            return observations
        origins, chosen = {}, {}
        tasks: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(self.num_envs, int))
        for n, own in ((n, own) for n, own in enumerate(options) if own is not None):
            chosen[n], snapshot = reset_options(own)
            if id(snapshot) not in origins:
                origins[id(snapshot)] = simulation.origin_of(snapshot) if snapshot else None
            tasks[id(snapshot)][n] = START
        super().reset(seed=given[0])
        clock = simulation.states.clock[:, 0]
        for n, replication in chosen.items():
            if given[n] is not None or not self._has_begun:
                self._seed_of[n] = int(self.np_random.integers(2**63)) if given[n] is None else given[n]
                clock["seed"][n], clock["replication"][n] = seed_key(self._seed_of[n]), -1
            clock["replication"][n] = clock["replication"][n] + 1 if replication is None else replication
        for key, origin in origins.items():
            self._shops.start(origin, tasks[key])
        self._has_begun = True
        return self._shops.view.read(slice(None))

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._has_begun:
            raise ResetNeeded("call reset() before step(): the run has not begun")
        shops, last = self._shops, self.scenario.run_length
        shops.action.take(actions, shops.action.rows)
        if self._apart:
            return self._apart.step(shops.action.rows)
        clock = shops.simulation.states.clock[:, 0]
        steps = clock["period"] < last
        if np.count_nonzero(steps) == self.num_envs:
            shops.play(1)
        else:
            clock["replication"] += ~steps
            shops.start(None, np.where(steps, 1, START))
        kinds = shops.cost_kinds
        info = dict(zip(kinds, shops.simulation.states.tally.T[: len(kinds)].copy(), strict=True))
        if self._shows_item_costs:
            info["item_costs"] = shops.simulation.states.item_costs.copy()
        if self._counts_orders:
            info |= shops.order_counts(slice(None))
        info |= {f"_{key}": steps.copy() for key in info}
        ended = clock["period"] == last
        return shops.view.read(slice(None)), shops.costs / -self.reward_scale, np.zeros(len(ended), bool), ended, info

    @property
    def shops(self) -> list[Shop]:
        return [env.shop for env in self._apart.envs] if self._apart else [self.shop] * self.num_envs

    @property
    def runs_begun(self) -> dict[int, int]:
        """By each shop's present seed."""
        if self._apart:
            return {seed: count for env in self._apart.envs for seed, count in env.runs_begun.items()}
        counts = self._shops.simulation.states.clock["replication"][:, 0] + self._has_begun
        return dict(zip(self._seed_of, counts.tolist(), strict=True))

    def snapshot(self, shop: int = 0) -> Snapshot:
        """What is known of one of the shops."""
        if not self._has_begun:
            raise ResetNeeded("call reset() before snapshot()")
        shop = whole("shop", shop, 0, self.num_envs - 1)
        return self._apart.envs[shop].snapshot() if self._apart else self._shops.simulation.snapshot(shop)

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return [whole("seed", seed) + n for n in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be one number or a list of {self.num_envs}, got {len(seed)} values")
        return [None if value is None else whole("seed", value) for value in seed]
