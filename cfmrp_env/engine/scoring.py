"""What a dispatch rule is shown of a lot, and how the engine calls it."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ..jit import inlined, kernel, users_kernel
from ..jit.pointers import call
from ..jit.rules import compiling
from ..shop.arrays import ShopArrays
from ..support.errors import InputError
from .state import State


def address_of(rule: Callable[[Any], float], state: State) -> int:
    """What a machine's queue holds of its rule."""
    with compiling(rule, "A dispatch rule takes a lot and returns a number"):
        return _scoring(users_kernel(rule)).address(state)


@lru_cache
def _scoring(compiled: Any) -> Any:
    @kernel
    def score_candidate(state: State) -> None:
        state.candidate[0].score = compiled(state.candidate[0])

    return score_candidate


@kernel
def score_lot(shop: ShopArrays, state: State, j: int, now: float, setup_minutes: float) -> float:
    """The rule gets a copy without the lot's drawn times."""
    lot, shown = state.lots[j], state.candidate[0]
    operation, item = shop.operations[lot.operation], shop.items[lot.item]
    capacity = shop.machines[operation.machine].mean_capacity / shop.machines[operation.machine].count
    shown.now, shown.due, shown.released, shown.arrived = now, lot.due, lot.released, lot.entered
    shown.item, shown.machine, shown.quantity = lot.item, operation.machine, lot.quantity
    shown.holding_cost, shown.tardiness_cost = item.holding_cost, item.tardiness_cost
    shown.minutes = mean_minutes(shop, state, j)
    shown.work, shown.setup = shown.minutes / capacity, setup_minutes / capacity
    shown.work_left = shown.work + operation.later_periods + operation.later_per_unit * lot.quantity
    shown.steps_left = item.end_operation - lot.operation
    call(state.queues[operation.machine].scorer, state)
    if shown.score != shown.score:
        raise InputError("a dispatch rule must give each lot a number, but gave NaN")
    return shown.score


@inlined
def mean_minutes(shop: ShopArrays, state: State, j: int) -> float:
    lot = state.lots[j]
    operation = shop.operations[lot.operation]
    return operation.usual_setup * lot.needs_setup + operation.unit_time * lot.quantity
