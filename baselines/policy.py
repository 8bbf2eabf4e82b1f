"""The one protocol that planners, agents and users' classes follow."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.mrp.planning import Plan, empty_plan
from cfmrp_env.observation import Observation, read_observation
from cfmrp_env.shop.arrays import shop_arrays

OUR_PACKAGES = ("cfmrp_baselines", "cfmrp_env")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`.

    These attributes are optional:

    | attribute | default | meaning |
    |---|---|---|
    | `action_mode` | `"lots"` | the env's action mode that `predict` answers in |
    | `observation_mode` | `"dict"` | the observation that it wants |
    | `horizon` | | the offsets that it needs to see |
    | `mrp` | | the MRP settings behind the `quantity` and `lead_time` actions |
    | `label` | the class's name | how tables name it |
    | `seed(seed)` | | called before each replication with a number of that replication's own |
    | `counters` | | a mapping of counts that only grow; each replication's share becomes a column of the results |
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]: ...


class LotPolicy(ABC):
    """A policy that works on the arrays of the native observation and answers with the native action."""

    action_mode = "lots"
    observation_mode = "dict"
    label: str
    horizon: int

    def __init__(self, shop: Shop) -> None:
        if not isinstance(shop, Shop):
            raise InputError(f"a policy needs a Shop, such as env.unwrapped.shop, got {shop!r}")
        self.shop = shop
        self._arrays = shop_arrays(shop)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The lots to release now, for one observation or for a vector env's batch."""
        if isinstance(observation, Mapping) and np.ndim(observation.get("stock", 0)) == 2:
            shops = zip(*observation.values(), strict=True)
            return np.array([self.predict(dict(zip(observation, one, strict=True)))[0] for one in shops]), state
        seen = self._read(observation)
        plan = self._empty_plan()
        self._decide(seen, plan)
        action = np.zeros(seen.forecast.shape)
        action[:, : self.horizon] = plan.action
        return action, state

    @abstractmethod
    def _decide(self, seen: Observation, plan: Plan) -> None:
        """Fill the plan, or at least `plan.action`."""

    def _compiled(self, seen: Observation) -> tuple[Any, ...] | None:
        """A `Rollout` and its last three arguments, if the policy can run without Python on such observations."""
        return None

    def _empty_plan(self) -> Plan:
        return empty_plan(len(self.shop.items), self.horizon)

    def _read(self, observation: Any) -> Observation:
        seen = read_observation(self._arrays, observation)
        if seen.forecast.shape[1] < self.horizon:
            raise InputError(
                f"these settings look {self.horizon} offsets ahead, but the observation has {seen.forecast.shape[1]}; "
                f"make the env with horizon={self.horizon}"
            )
        return seen


def is_ours(thing: Any) -> bool:
    """Whether a class or function belongs to this package."""
    return str(getattr(thing, "__module__", "")).partition(".")[0] in OUR_PACKAGES
