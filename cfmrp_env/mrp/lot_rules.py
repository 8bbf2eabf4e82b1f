"""Lot-sizing rules, which merge an item's net requirements into lots by their costs."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..engine.observation import Observation
from ..jit import Record, inlined, kernel, pack, users_kernel
from ..jit.rules import Rulebook, compiling
from ..shop import Shop
from ..shop.arrays import ShopArrays, items_on, shop_arrays
from ..support.checks import MAX_QUANTITY
from ..support.errors import InputError
from . import planning
from .planning import Plan, Rules, empty_plan
from .rules import RULE

LOT_RULES = Rulebook("lot_rule")


def lot_rule(rule: Callable[[np.ndarray, np.ndarray, Any], None]) -> Any:
    """Make a function known as a lot-sizing rule, by its name. It is compiled, and sizes one item's lots.

    It gets the `net` requirements by offset, and writes each lot into `lots`, which holds zeros, at its due offset.
    `item` has the `setup_cost`, `holding_cost`, `tardiness_cost`, `usage`, `unit_time` and `setup_time`.
    Scrap, smallest lots and multiples are added afterwards.

    >>> @lot_rule
    ... def all_at_once(net, lots, item):
    ...     lots[np.argmax(net > 0)] = net.sum()
    """
    LOT_RULES.add(rule)
    return rule


@lot_rule
def wagner_whitin(net: np.ndarray, lots: np.ndarray, item: Record) -> None:
    """The lots with the least setup and holding costs, by the dynamic program of Wagner and Whitin (1958).

    From a requirement at t on, the least cost is f(t) = min over s > t of K + h · Σ (k − t) · net[k] + f(s), where
    the sum runs over t ≤ k < s.

    >>> from types import SimpleNamespace
    >>> lots = np.zeros(4)
    >>> wagner_whitin(np.array([90.0, 120, 80, 70]), lots, SimpleNamespace(setup_cost=500, holding_cost=2))
    >>> lots.tolist()
    [210.0, 0.0, 150.0, 0.0]
    """
    least, next_lot = np.zeros(len(net) + 1), np.arange(1, len(net) + 1)
    for t in range(len(net) - 1, -1, -1):
        least[t], cost = least[t + 1] + item.setup_cost * (net[t] > 0), item.setup_cost
        for k in range(t + 1, len(net) if net[t] > 0 else 0):
            cost += item.holding_cost * (k - t) * net[k]
            if cost + least[k + 1] < least[t]:
                least[t], next_lot[t] = cost + least[k + 1], k + 1
    t = 0
    while t < len(net):
        lots[t], t = _sum(net, t, next_lot[t]), next_lot[t]


@lot_rule
def silver_meal(net: np.ndarray, lots: np.ndarray, item: Record) -> None:
    """Each lot covers further periods for as long as its cost per period falls (Silver and Meal, 1973)."""
    t = 0
    while t < len(net):
        end, cost = t + 1, item.setup_cost
        while net[t] > 0 and end < len(net):
            longer = cost + item.holding_cost * (end - t) * net[end]
            if longer / (end + 1 - t) > cost / (end - t):
                break
            end, cost = end + 1, longer
        lots[t], t = _sum(net, t, end), end


@inlined
def _sum(net: np.ndarray, first: int, end: int) -> float:
    total = 0.0
    for k in range(first, end):
        total += net[k]
    return total


class Kernels(NamedTuple):
    """Classic MRP with one lot-sizing rule."""

    merge: Callable[[ShopArrays, Plan, Rules, int], None]  # a level's net requirements, in place
    run_mrp: Callable[[ShopArrays, Observation, Plan, Rules], None]


def kernels_for(name: Any, shop: Shop) -> Kernels:
    """A rule that cannot be compiled fails here."""
    function = LOT_RULES.find("lot_rule", name).function
    kernels: Any = _kernels(users_kernel(function))
    with compiling(function, "A lot_rule takes (net, lots, item) and writes into lots"):
        kernels.merge.address(shop_arrays(shop), pack(empty_plan(1, 1)), pack(Rules(np.zeros(1, RULE))), 0)
    return kernels


@lru_cache
def _kernels(rule: Any) -> Kernels:
    @kernel
    def merge(shop: ShopArrays, plan: Plan, rules: Rules, level: int) -> None:
        for position in items_on(shop, level):
            i = shop.plan_order[position]
            if rules.items[i].rule_periods:
                net, lots = plan.action[i], plan.lots[i]  # the action is written only later
                for k in range(len(lots)):
                    net[k], lots[k] = lots[k], 0.0
                if rule(net, lots, shop.items[i]) is not None:
                    raise InputError("a lot_rule must write into its argument lots, and return nothing")
                for k in range(len(lots)):
                    if not 0 <= lots[k] <= MAX_QUANTITY:
                        raise InputError("a lot_rule must give quantities from 0 to 1e+15")

    @kernel
    def run_mrp(shop: ShopArrays, seen: Observation, plan: Plan, rules: Rules) -> None:
        planning.independent_requirements(seen, plan.gross)
        for level in range(len(shop.level_start) - 1):
            planning.take_step(planning.NETTING, shop, seen, plan, rules.items, level)
            merge(shop, plan, rules, level)
            for step in range(planning.LOT_SIZING, planning.EXPLOSION + 1):
                planning.take_step(step, shop, seen, plan, rules.items, level)

    return Kernels(merge, run_mrp)
