"""Runs of a compiled policy, with no Python between the periods."""

from collections.abc import Callable
from typing import Any

from ..demand.evolution import DemandArrays
from ..jit import subroutine
from ..mrp.planning import Plan
from ..observation import Observation
from ..shop.arrays import ShopArrays
from .dynamics import Terms, step
from .observe import observe
from .state import State, has_room

World = tuple[ShopArrays, DemandArrays, Terms, State, Observation]
Decide = Callable[[ShopArrays, Any, Observation, Plan, Any], None]
"""(shop, rules, observation, plan, memory): fills `plan.action`. Like any policy, it gets no state and no key."""

Rollout = Callable[[World, int, Any, Plan, Any], None]
"""(world, until, rules, plan, memory): steps up to period `until`, or until Python must make room for lots."""


def rollout_of(decide: Decide) -> Rollout:
    """numba caches no closure, so call the result from a kernel at module level."""

    @subroutine
    def roll(world: World, until: int, rules: Any, plan: Plan, memory: Any) -> None:
        shop, demand, terms, state, seen = world
        while state.clock[0].period < until and has_room(state):
            decide(shop, rules, seen, plan, memory)
            step(shop, demand, terms, state, plan.action)
            observe(shop, state, seen)

    return roll
