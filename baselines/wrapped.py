"""The shop behind a policy's own wrappers. They may change what it sees and does, but not the run or its costs."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from cfmrp_env import InputError, ShopEnv


class Wrapped(gym.Wrapper[Any, Any, Any, Any]):
    """Each run gets new wrappers, so that none remembers the last. The reward is minus the period's true cost."""

    def __init__(self, env: ShopEnv, wrap: Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]) -> None:
        super().__init__(env)
        self._shop, self._wrap = env, wrap

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._inner = _Begun(self._shop, self._shop.reset(seed=seed, options=options))
        self._outer = self._wrap(self._inner)
        seen = self._outer.reset()
        self._inner.check(0)
        return seen

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation = self._outer.step(action)[0]
        _, reward, *rest = self._inner.check(1)[0]
        return observation, reward * self._shop.reward_scale, *rest


class _Begun(gym.Wrapper[Any, Any, Any, Any]):
    """Its run has been chosen, whatever seed or options a wrapper asks for."""

    def __init__(self, env: ShopEnv, first: tuple[Any, dict[str, Any]]) -> None:
        super().__init__(env)
        self._first: Any = first
        self._steps: list[Any] = []

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if not self._first:
            raise InputError("a policy's wrappers must not reset the env in the middle of a run")
        return self._first

    def step(self, action: Any) -> Any:
        self._first = None
        self._steps.append(self.env.step(action))
        return self._steps[-1]

    def check(self, count: int) -> list[Any]:
        """The steps since the last check."""
        steps, self._steps = self._steps, []
        if len(steps) != count:
            rule = "one step of the shop for each action, and none in a reset"
            raise InputError(f"a policy's wrappers must take {rule}, but took {len(steps)}")
        return steps
