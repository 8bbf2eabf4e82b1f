"""Dispatch rules: which queued lot a machine starts next."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..jit import Record
from ..jit.rules import Rule, Rulebook

DISPATCH = Rulebook("dispatch_rule")
DISPATCH.rules["fifo"] = FIFO = Rule("fifo")


def dispatch_rule(score: Callable[[Any], float] | None = None, *, is_fixed: bool = False) -> Any:
    """Make a function known as a dispatch rule, by its name. It is compiled, and scores one queued lot.

    Whenever a machine is free, the lot with the lowest score starts, and among equals the one that came first.
    With `is_fixed`, a lot is scored only as it joins the queue, which is quicker where queues are very long.

    >>> @dispatch_rule
    ... def least_slack(lot):
    ...     return lot.due - lot.now - lot.work_left

    Times are periods, and work is counted at mean times:

    | `lot.` | meaning |
    |---|---|
    | `now`, `due`, `released`, `arrived` | the time; and when the lot is due, was released, and joined this queue |
    | `item`, `machine` | their places in the shop's lists |
    | `quantity`, `holding_cost`, `tardiness_cost` | the lot's units, and its item's rates |
    | `work`, `minutes` | this step with its usual setup, in periods and in minutes |
    | `setup` | the periods that its setup would take on the free machine, after what ran there last |
    | `work_left`, `steps_left` | this step and all later ones, with their waits; and their number |
    """
    if score is None:
        return partial(dispatch_rule, is_fixed=is_fixed)
    DISPATCH.add(score, is_fixed=is_fixed)
    return score


@dispatch_rule(is_fixed=True)
def edd(lot: Record) -> float:
    return lot.due


@dispatch_rule(is_fixed=True)
def spt(lot: Record) -> float:
    return lot.minutes


DISPATCH.rules["setup"] = Rule("setup", edd, {"is_fixed": True, "changeover_first": True})


@dispatch_rule
def critical_ratio(lot: Record) -> float:
    """The time left for each period of work left. Below 1, a lot will be late."""
    return (lot.due - lot.now) / max(lot.work_left, 1e-9)
