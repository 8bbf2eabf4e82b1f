"""The shop as a PettingZoo parallel env. It needs the pettingzoo extra."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ..scenario import ScenarioOrGenerator
from ..support.errors import InputError, ResetNeeded
from .items import credit, item_spaces, item_view
from .single import ShopEnv


class ItemsEnv(ParallelEnv[str, np.ndarray, np.ndarray]):
    """Each item is an agent under its own name. It sees its row of the features and sets its numbers of the action.

    Its reward is minus the scaled costs of itself, its machine's items, its components and all that it goes into.
    Its info has its own true `cost`. The arguments are those of `ShopEnv`, without the modes.
    `version` is that of the action and the features, 1 or 2.
    """

    metadata = {**ShopEnv.metadata, "name": "cfmrp_items_v1", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, scenario: ScenarioOrGenerator | None = None, *, version: int = 1, **settings: Any) -> None:
        self.env = ShopEnv(scenario, **item_view(settings, version))
        self.metadata = self.metadata | {"name": f"cfmrp_items_v{version}"}
        self.shop, self.render_mode = self.env.shop, self.env.render_mode
        self.possible_agents = list(self.shop.item_index)
        self.agents: list[str] = []
        self.observation_spaces = {agent: item_spaces(version)[0] for agent in self.possible_agents}
        self.action_spaces = {agent: item_spaces(version)[1] for agent in self.possible_agents}
        self.state_space = self.env.observation_space["features"]  # type: ignore[index]
        self._credit, self._features = credit(self.shop), np.zeros(self.state_space.shape, np.float32)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        # PettingZoo's API test passes an option of its own, which an env must put up with.
        options = {key: value for key, value in (options or {}).items() if key != "options"}
        self._features = self.env.reset(seed=seed, options=options)[0]["features"]
        if (shop := self.env.shop) is not self.shop:  # a generator has drawn it
            if list(shop.item_index) != self.possible_agents:
                self.agents = []
                raise InputError(f"items are the agents, so each shop must have the same, but {shop.name!r} has others")
            self.shop, self._credit = shop, credit(shop)
        self.agents = list(self.possible_agents)
        return self._each(self.state()), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, np.ndarray]) -> tuple[Any, Any, Any, Any, Any]:
        if not self.agents:
            raise ResetNeeded("call reset() before step()")
        if not isinstance(actions, Mapping) or actions.keys() != set(self.agents):
            odd = sorted(map(str, set(self.agents) ^ set(actions if isinstance(actions, Mapping) else ())))
            raise InputError(f"actions must map each item to its controls, but these are missing or unknown: {odd}")
        for agent, action in actions.items():
            if np.shape(action) != (shape := self.action_spaces[agent].shape):
                raise InputError(f"the action of {agent!r} must have the shape {shape}, got {np.shape(action)}")
        observation, _, _, ended, info = self.env.step(np.concatenate([actions[agent] for agent in self.agents]))
        self._features, costs = observation["features"], info["item_costs"]
        self.agents = [] if ended else self.agents
        rewards, infos = self._each((self._credit @ costs).tolist()), self._each({"cost": c} for c in costs.tolist())
        return self._each(self.state()), rewards, dict.fromkeys(rewards, False), dict.fromkeys(rewards, ended), infos

    def state(self) -> np.ndarray:
        return self._features.copy()

    def render(self) -> Any:
        return self.env.render()

    def _each(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))
