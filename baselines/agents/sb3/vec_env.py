"""The native vector env as a Stable-Baselines3 VecEnv."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvObs, VecEnvStepReturn

from cfmrp_env import InputError, VectorShopEnv
from cfmrp_env.envs.items import credit, item_spaces, item_view
from cfmrp_env.scenario import ScenarioOrGenerator


class ShopVecEnv(VecEnv):
    """`num_envs` shops in one compiled call, with the arguments of `VectorShopEnv`.

    It gives what a `DummyVecEnv` of single envs gives: after `seed(s)`, shop i has the seed s + i, and a shop that
    ends its run begins the next in the same step. Its info then holds `terminal_observation` and
    `TimeLimit.truncated`, so that the algorithms bootstrap.
    """

    def __init__(self, num_envs: int = 1, scenario: ScenarioOrGenerator | None = None, **settings: Any) -> None:
        self._shops = VectorShopEnv(num_envs, scenario, **settings)
        self._actions: Any = None
        super().__init__(self._shops.num_envs, self._shops.single_observation_space, self._shops.single_action_space)

    def reset(self) -> VecEnvObs:
        count = self._shops.num_envs
        seeds, options = self._seeds[:count], self._options[:: self.num_envs // count]
        self._reset_options()
        observations = self._shops.reset_each(seeds, options)
        self._reset_seeds()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, ended, info = self._shops.step(self._actions)
        kinds = [key for key in info if not key.startswith("_")]
        keys, columns = [*kinds, "TimeLimit.truncated"], [*(_rows(info[kind]) for kind in kinds), ended.tolist()]
        infos = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
        if ended.any():
            for n in np.flatnonzero(ended).tolist():
                infos[n]["terminal_observation"] = _one(observations, n)
            observations, _ = self._shops.reset(options={"reset_mask": ended})
        return observations, rewards.astype(np.float32), ended, infos

    def use_threads(self, most: int) -> None:
        self._shops._shops.use_threads(most)

    def close(self) -> None:
        self._shops.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """What all shops share, such as `shop` and `scenario`."""
        owner = self if attr_name in ("observation_space", "action_space") else self._shops
        return [getattr(owner, attr_name)] * len([*self._get_indices(indices)])

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"the shops of a ShopVecEnv are fixed when it is made, so {attr_name} cannot be set")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise InputError(f"a ShopVecEnv holds no single envs to call {method_name} on; use a DummyVecEnv")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class ItemVecEnv(ShopVecEnv):
    """Each item of each of `shops` shops as an env, so that a stock algorithm trains one network for all items.

    Observations, actions and rewards are those of `cfmrp_env.parallel_env`. The envs are in the order of the shops,
    and within each of its items. `cost` adds up the shops' true costs.
    """

    def __init__(
        self, shops: int = 1, scenario: ScenarioOrGenerator | None = None, *, version: int = 1, **settings: Any
    ) -> None:
        self._shops = VectorShopEnv(shops, scenario, **item_view(settings, version))
        self._credit, self.cost = self._credit_of_all(), 0.0
        VecEnv.__init__(self, self._shops.num_envs * len(self._shops.shop.items), *item_spaces(version))

    def reset(self) -> VecEnvObs:
        return self._begun(super().reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, _, ended, info = self._shops.step(self._actions.reshape(self._shops.num_envs, -1))
        seen, costs = self._by_item(observations), info["item_costs"]
        self.cost += float(costs.sum())
        rewards = (self._credit @ costs.ravel()).astype(np.float32)
        infos: list[dict[str, Any]] = [{} for _ in seen]
        if ended[0]:  # the shops keep in step
            infos = [{"terminal_observation": row, "TimeLimit.truncated": True} for row in seen]
            seen = self._begun(self._shops.reset()[0])
        return seen, rewards, np.full(len(seen), ended[0]), infos

    def _begun(self, observations: Any) -> np.ndarray:
        if self._shops.scenario.is_generated:
            self._credit = self._credit_of_all()
        return self._by_item(observations)

    def _credit_of_all(self) -> sparse.csr_array:
        return sparse.block_diag([*map(cache(credit), self._shops.shops)], "csr")

    def _by_item(self, observations: Any) -> np.ndarray:
        return observations["features"].reshape(self.num_envs, -1)


def _rows(batch: np.ndarray) -> list[Any]:
    return batch.tolist() if batch.ndim == 1 else list(batch)


def _one(observations: Any, n: int) -> Any:
    return {key: batch[n] for key, batch in observations.items()} if isinstance(observations, dict) else observations[n]
