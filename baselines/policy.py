"""The one protocol that planners, agents and users' classes follow."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation, empty_observation, read_observation, shown_keys
from cfmrp_env.engine.rollout import Decide
from cfmrp_env.jit import SelfContained, kernel, pack
from cfmrp_env.mrp.planning import Plan, empty_plan
from cfmrp_env.shop.arrays import shop_arrays

OUR_PACKAGES = ("cfmrp_baselines", "cfmrp_env")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`.

    These attributes are optional:

    | attribute | default | meaning |
    |---|---|---|
    | `action_mode` | `"lots"` | the env's action mode that `predict` answers in |
    | `observation_mode` | `"dict"` | the observation that it wants, which may be `"snapshot"` |
    | `horizon` | | the offsets that it needs to see |
    | `mrp` | | the MRP settings behind the `quantity` and `lead_time` actions |
    | `label` | the class's name | how tables name it |
    | `seed(seed)` | | called before each replication with a number of that replication's own |
    | `counters` | | a mapping of counts that only grow; each replication's share becomes a column of the results |
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]: ...


class LotPolicy(SelfContained, ABC):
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
        self._keys = shown_keys(self._arrays)
        self._seen: Observation | None = None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """The lots to release now, for one observation or for a vector env's batch."""
        if isinstance(observation, Mapping) and np.ndim(observation.get("stock", 0)) == 2:
            shops = zip(*observation.values(), strict=True)
            return np.array([self.predict(dict(zip(observation, one, strict=True)))[0] for one in shops]), state
        seen = self._read(observation)
        self._decide(seen, self._plan)
        action = np.zeros(seen.forecast.shape)
        action[:, : self.horizon] = self._plan.action
        return action, state

    @abstractmethod
    def _decide(self, seen: Observation, plan: Plan) -> None:
        """Fill the plan, or at least `plan.action`."""

    def _compiled(self, seen: Observation) -> tuple[Decide, Any] | None:
        """The subroutine behind `_decide` and its last argument, if the policy can run without Python."""
        return None

    @cached_property
    def _plan(self) -> Plan:
        return pack(empty_plan(len(self.shop.items), self.horizon))

    def _read(self, observation: Any) -> Observation:
        if not (isinstance(observation, Mapping) and all(key in observation for key in self._keys)):
            raise InputError("this policy needs the observation of an env made with observation_mode='dict'")
        if (offsets := (0, *np.shape(observation["forecast"]))[-1]) < self.horizon:
            raise InputError(
                f"these settings look {self.horizon} offsets ahead, but the observation has {offsets}; "
                f"make the env with horizon={self.horizon}"
            )
        if self._seen is None or self._seen.forecast.shape[1] != offsets:
            self._seen = pack(empty_observation(self._arrays, offsets))
        read_observation(self._arrays, observation, self._seen, self._keys)
        return self._seen


class CompiledPolicy(LotPolicy):
    """One subroutine decides, from the observation and arrays of the policy's own."""

    @abstractmethod
    def _compiled(self, seen: Observation) -> tuple[Decide, Any]: ...

    def _decide(self, seen: Observation, plan: Plan) -> None:
        decide, own = self._compiled(seen)
        kernel(decide)(self._arrays, seen, plan, own)


def is_ours(thing: Any) -> bool:
    """Whether a class or function belongs to this package."""
    return str(getattr(thing, "__module__", "")).partition(".")[0] in OUR_PACKAGES
