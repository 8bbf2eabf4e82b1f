"""The one protocol that planners, agents and users' classes follow."""

from abc import ABC
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np

from cfmrp_env import InputError, Scenario, Shop, ShopEnv
from cfmrp_env.engine.observation import Observation, empty_observation, read_observation, shown_keys
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import SelfContained, pack
from cfmrp_env.mrp.planning import Plan, empty_plan
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import shop_arrays

from .explanation import Explanation, explained
from .wrapped import Wrapped

ENV_SETTINGS = {"action_mode": "lots", "observation_mode": "dict", "mrp": None}
STEPS = ("net_requirements", "size_lots", "release_dates")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`.

    These attributes are optional:

    | attribute | default | meaning |
    |---|---|---|
    | `action_mode` | `"lots"` | the env's action mode that `predict` answers in |
    | `observation_mode` | `"dict"` | the observation that it wants, which may be `"snapshot"` |
    | `horizon` | | the offsets that it needs to see |
    | `mrp` | | the MRP settings behind the `quantity` and `lead_time` actions |
    | `wrap_env(env)` | | returns the env behind new Gymnasium wrappers, through which the policy sees and acts |
    | `env_settings` | | with `wrap_env`, further arguments of the env, such as `item_costs` |
    | `label` | the class's name | how tables name it |
    | `seed(seed)` | | called before each replication with a number of that replication's own |
    | `counters` | | a mapping of counts that only grow; each replication's share becomes a column of the results |
    | `trained_with` | | its training's settings; a report pools policies that differ only in their `seed` |
    | `is_slow` | `False` | a run takes seconds, so tuning and the leaderboard give it fewer |
    | `is_repeatable` | `False` | no replication affects the next, so it may be reused, and copied to other workers |

    `is_repeatable` is not inherited, since a subclass may remember more than its base.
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
    _compiled_methods: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        if "routines" in vars(cls):
            cls._compiled_methods = {name: getattr(cls, name, None) for name in ("predict", "_decide", *STEPS)}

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
            shops = [dict(zip(observation, one, strict=True)) for one in zip(*observation.values(), strict=True)]
            pairs = zip(self._for_each_of(len(shops)), shops, strict=True)
            return np.array([policy.predict(one)[0] for policy, one in pairs]), state
        seen = self._read(observation)
        self._decide(seen, self._plan)
        action = np.zeros(seen.forecast.shape)
        action[:, : self.horizon] = self._plan.action
        return action, state

    def explain(self, observation: Any) -> Explanation:
        """The decision for one `dict` observation, as tables: each item's MRP record and each machine's load."""
        return explained(self.shop, self._read(observation), self.predict(observation)[0])

    def routines(self, seen: Observation) -> list[Routine]:
        """A class that defines this declares that these kernels do what its methods do, so runs need no Python."""
        raise NotImplementedError

    @property
    def is_compiled(self) -> bool:
        return bool(self._compiled_methods) and not self._replaced_methods()

    def _replaced_methods(self) -> list[str]:
        """Those that the routines stand for, and a subclass or a patch has changed."""
        own = {name: getattr(self, name, None) for name in self._compiled_methods}
        return [name for name, it in own.items() if getattr(it, "__func__", it) is not self._compiled_methods[name]]

    def _for_each_of(self, shops: int) -> list[Any]:
        """The policies for a batch. One that remembers its last period needs a copy for each shop."""
        return [self] * shops

    def _decide(self, seen: Observation, plan: Plan) -> None:
        """Fill the plan, or at least `plan.action`."""
        for function, own in self.routines(seen):
            function(self._arrays, seen, plan, own)

    @cached_property
    def _plan(self) -> Plan:
        return pack(empty_plan(len(self.shop.items), self.horizon))

    def _read(self, observation: Any) -> Observation:
        if not (isinstance(observation, Mapping) and all(key in observation for key in self._keys)):
            raise InputError("this policy needs the observation of an env made with observation_mode='dict'")
        if (offsets := (0, *np.shape(observation["forecast"]))[-1]) < self.horizon:
            text = f"these settings look {self.horizon} offsets ahead, but the observation has {offsets}"
            raise InputError(f"{text}; make the env with horizon={self.horizon}")
        if self._seen is None or self._seen.forecast.shape[1] != offsets:
            self._seen = pack(empty_observation(self._arrays, offsets))
        read_observation(self._arrays, observation, self._seen, self._keys)
        return self._seen


CompiledPolicy = LotPolicy  # a released name


def declares(policy: Any, ability: str) -> bool:
    """Whether the object or its own class says so."""
    return bool(getattr(policy, "__dict__", {}).get(ability, vars(type(policy)).get(ability)))


def says_it_is_slow(factory: Any, built: Any) -> bool:
    """A function that builds policies may say so, and a setting may make one of them so."""
    return any(getattr(each, "is_slow", False) for each in (factory, built))


def runs_compiled(policy: Any, shop: Shop) -> bool:
    """Routines trust their arrays, so a policy that was made for another shop must go through `predict`."""
    is_plain = isinstance(policy, LotPolicy) and not hasattr(policy, "wrap_env")
    return is_plain and policy.is_compiled and policy.shop == shop


def check_policy(policy: Any) -> None:
    if not callable(getattr(policy, "predict", None)):
        raise InputError(f"a policy needs a predict method, and {type(policy).__name__} has none")


def fitted_to(policy: Any, scenario: Scenario, is_exact: bool = False) -> Scenario:
    """With the policy's horizon, where the default is too short or the policy wants no more."""
    horizon = getattr(policy, "horizon", 0)
    if horizon > scenario.offsets or (horizon and (is_exact or declares(policy, "needs_exact_horizon"))):
        return replace(scenario, horizon=scenario.horizon or max(horizon, MIN_HORIZON))
    return scenario


def env_for(policy: Any, scenario: Scenario, **settings: Any) -> Any:
    """The env in which a policy acts. Its `unwrapped` is a `ShopEnv`."""
    own: dict[str, Any] = {key: getattr(policy, key, usual) for key, usual in ENV_SETTINGS.items()}
    if wrap := getattr(policy, "wrap_env", None):
        own |= getattr(policy, "env_settings", {})
        return Wrapped(ShopEnv(fitted_to(policy, scenario), **own | settings), wrap)
    return ShopEnv(fitted_to(policy, scenario), **own | settings)


def ask(policy: Policy, observation: Any, memory: Any = None, is_first: bool = True) -> tuple[Any, Any]:
    """The policy's action and memory."""
    answer = policy.predict(observation, memory, np.array([is_first]), True)
    if not (isinstance(answer, tuple) and len(answer) == 2):
        raise InputError(f"predict must return the pair (action, state), got {type(answer).__name__}")
    return answer


def first_lots(policy: Policy, env: Any, seed: int, snapshot: Any) -> np.ndarray:
    """What a policy releases in a state, as items × due offset, in whatever mode it acts."""
    env.step(ask(policy, env.reset(seed=seed, options={"snapshot": snapshot})[0])[0])
    return env.unwrapped._shops.plans.action[0].copy()
