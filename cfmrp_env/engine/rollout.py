"""The engine's one loop. It is compiled once, and calls what acts and what observes through their addresses."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..demand.evolution import DemandArrays
from ..jit import inlined, kernel, nth, record_type
from ..jit.pointers import call
from ..mrp.planning import Plan
from ..shop.arrays import ShopArrays
from .dynamics import has_room, step
from .observation import Observation
from .state import State

Decide = Callable[[ShopArrays, Observation, Plan, Any], None]
"""A kernel of (shop, observation, plan, its own packed arrays). Like any policy, it sees no draw."""

Routine = tuple[Decide, Any]
"""Such a kernel with its own arrays. Routines run in turn, and those that decide leave their lots in `plan.action`."""

START = -1
CALL = record_type(function=np.int64, own=np.int64)


class Round(NamedTuple):
    """What a batch of shops is to do."""

    shop: ShopArrays
    demand: DemandArrays
    states: State
    plans: Plan
    tasks: np.ndarray  # per shop: START, or the periods to run. Those that found no room are left
    costs: np.ndarray  # per shop, of its last period
    start: np.ndarray  # one CALL, with the origin
    deciders: np.ndarray  # shop × CALL, before each period
    observers: np.ndarray  # likewise, when a task is done


@kernel
def play(round_: Round, first: int, end: int) -> int:
    """Return how many shops found no room."""
    shop, tasks, unfinished = round_.shop, round_.tasks, 0
    for n in range(first, end):
        state, plan, cost = nth(round_.states, n), nth(round_.plans, n), 0.0
        if not tasks[n]:
            continue
        if tasks[n] == START:
            call(round_.start[0].function, shop, round_.demand, state, round_.start[0].own)
            tasks[n] = 0
        while tasks[n]:
            _run(round_.deciders, n, shop, state.seen, plan)
            if not has_room(shop, state, plan.action):
                break
            cost = step(shop, round_.demand, state, plan.action)
            tasks[n] -= 1
        round_.costs[n] = cost
        if tasks[n]:
            unfinished += 1
        else:
            _run(round_.observers, n, shop, state.seen, plan)
    return unfinished


@inlined
def _run(calls: np.ndarray, n: int, shop: ShopArrays, seen: Observation, plan: Plan) -> None:
    for k in range(calls.shape[1]):
        call(calls[n, k].function, shop, seen, plan, calls[n, k].own)
