"""A policy that a user writes as one function, which is compiled into the engine's loop."""

from collections import namedtuple
from functools import lru_cache
from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation, empty_observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.jit import kernel, pack, users_kernel
from cfmrp_env.jit.packing import read_only
from cfmrp_env.jit.rules import compiling
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.scenario import MIN_HORIZON
from cfmrp_env.shop.arrays import ShopArrays
from cfmrp_env.support.checks import MAX_HORIZON, MAX_QUANTITY, whole

from ..policy import LotPolicy


class KernelPolicy(LotPolicy):
    """Extend it with a static method `decide(seen, lots, own)`. numba compiles that, so a run needs no Python.

    `seen` has the arrays of the `dict` observation as attributes, to read. `lots` is the `lots` action, full of zeros,
    with `horizon` offsets. `own` has the further keyword arguments, which are numbers or arrays of them. They are
    only to read, too: many shops and `lookahead`'s futures share one policy, so it can have no memory.

    >>> class TopUp(KernelPolicy):
    ...     def __init__(self, shop, cover=3.0):
    ...         super().__init__(shop, level=cover * shop.usage)
    ...     @staticmethod
    ...     def decide(seen, lots, own):
    ...         position = seen.stock + seen.wip + seen.waiting - seen.backlog - seen.owed
    ...         lots[:, 1] = np.maximum(0.0, own.level - position)
    """

    def __init__(self, shop: Shop, horizon: int = MIN_HORIZON, **own: Any) -> None:
        super().__init__(shop)
        self.horizon = whole("horizon", horizon, 1, MAX_HORIZON)
        decide: Any = getattr(self, "decide", None)
        if not callable(decide) or hasattr(decide, "__self__"):
            raise InputError(f"{type(self).__name__} needs a @staticmethod decide(seen, lots, own)")
        values = {name: _numbers(name, value) for name, value in own.items()}
        self._own = pack(namedtuple("Own", values)(**values))  # type: ignore[misc]
        self._routine, self.is_repeatable = _routine(users_kernel(decide)), self.is_compiled
        with compiling(decide, "It takes (seen, lots, own) and writes only into lots"):
            self._routine.address(self._arrays, pack(empty_observation(self._arrays, 1)), self._plan, self._own)

    def routines(self, seen: Observation) -> list[Routine]:
        return [(self._routine, self._own)]


@lru_cache
def _routine(decide: Any) -> Any:
    @kernel
    def decide_and_check(shop: ShopArrays, seen: Observation, plan: Plan, own: Any) -> None:
        plan.action[:] = 0.0
        if decide(read_only(seen), plan.action, read_only(own)) is not None:
            raise InputError("decide must write into its argument lots, and return nothing")
        for lot in plan.action.flat:
            if not 0 <= lot <= MAX_QUANTITY:
                raise InputError("decide must give lots from 0 to 1e+15, and no NaN")

    return decide_and_check


def _numbers(name: str, value: Any) -> Any:
    if (array := np.array(value, order="C")).dtype.kind not in "biuf":
        raise InputError(f"{name} must be a number or an array of numbers, for compiled code to use, got {value!r:.80}")
    return array if array.ndim else array.item()
