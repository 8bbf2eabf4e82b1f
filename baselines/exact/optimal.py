"""Which scenarios have a known optimum, and their optimal policies."""

import json
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from cfmrp_env import InputError, Item, Machine, Scenario, Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.instances.records import record_of
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.scenario import MIN_HORIZON, as_scenario

from ..policy import LotPolicy
from .chain import solve_chain
from .iteration import Rule, solve_lost_sales, solve_small_shop
from .orders import parts_of, unforeseen

# An item that sets any other field is refused, so no feature of the model can make an optimum wrong unseen.
COVERED = {"name", "machine", "unit_time", "setup_time", "setup_cv", "lead_time", "mean_demand", "on_hand", "family"}
COVERED |= {"holding_cost", "wip_cost", "tardiness_cost", "setup_cost", "lost_sale_cost", "unit"}


class Optimum(NamedTuple):
    """The least `cost` per period in the long run. `rule` gives the lots that reach it.

    If it `is_restricted`, it is the least among the policies that release whole units, at most one lot of each item
    in a period, in any order, and only lots that end within their period. Another policy may cost less.
    """

    cost: float
    rule: Rule
    is_restricted: bool


_solved: dict[str, Optimum] = {}


def solve(scenario: Scenario) -> Optimum:
    """The optimum of a serial chain, of one item with lost sales, or of a small shop. Any other scenario is refused.

    >>> from cfmrp_env import WholeUnits
    >>> item = Item("part", lead_time=1, mean_demand=10, holding_cost=1, wip_cost=0, tardiness_cost=9, setup_cost=64)
    >>> round(solve(Scenario(Shop([], [item]), WholeUnits("poisson"), partial_shipments=True)).cost, 3)
    35.022
    """
    if (scenario := as_scenario(scenario)).is_generated:
        raise InputError(f"an optimum needs one scenario, got {scenario.name}")
    key = json.dumps(record_of([scenario.shop, scenario.demand, scenario.partial_shipments]))
    if key not in _solved:
        for feature in _not_covered(scenario):
            raise InputError(f"no optimum is known for {scenario.name}, since {feature}")
        _solved[key] = _solve(scenario)
    return _solved[key]


class OptimalPolicy(LotPolicy):
    """`policy=optimal`: the policy behind `solve(world).cost`."""

    label = "optimal"
    is_repeatable = True

    def __init__(self, shop: Shop, world: Scenario) -> None:
        super().__init__(shop)
        self.horizon = max(MIN_HORIZON, world.offsets, *(1 + (item.lead_time or 0) for item in shop.items))
        self._rule = solve(replace(world, shop=shop)).rule

    def _decide(self, seen: Observation, plan: Plan) -> None:
        lots = self._rule(seen)
        plan.action[:, : lots.shape[1]] = lots


def _not_covered(scenario: Scenario) -> Iterator[str]:
    shop = scenario.shop
    if shop.calendar or shop.changeovers:
        yield "it has a calendar or changeovers"
    for machine in shop.machines:
        if machine != Machine(machine.name, machine.capacity):
            yield f"machine {machine.name!r} sets more than its capacity"
        minutes = shop.usage @ [item.unit_time * (item.machine == machine.name) for item in shop.items]
        if minutes >= machine.capacity:
            yield f"machine {machine.name!r} cannot keep up"
    for item in shop.items:
        for name in (column.name for column in fields(Item) if column.name not in COVERED):
            if getattr(item, name) != getattr(Item, name):
                yield f"item {item.name!r} has a {name}"
        if item.is_made and item.setup_time and item.setup_cv:
            yield f"item {item.name!r} has random setups; setup_cv=0 fixes them"
        if item.mean_demand and item.tardiness_cost == 0 and item.lost_sale_cost is None:
            yield f"item {item.name!r} has no tardiness cost, so it need never be made"
        if item.always_there or (item.lost_sale_cost is not None and not (len(shop.items) == 1 and item.is_bought)):
            yield f"item {item.name!r} is always there, or loses sales and is not the only item and bought in"
    if any(line.need % 1 for line in shop.bom) or not (shop.usage.all() and shop.costs.holding.all()):
        yield "a BOM quantity is not whole, or an item has no usage or no holding cost"
    if any(line.setup_quantity for line in shop.bom):
        yield "a BOM line has a setup_quantity"


def _solve(scenario: Scenario) -> Optimum:
    shop, first = scenario.shop, scenario.shop.items[0]
    is_plain = scenario.partial_shipments and all(item.is_bought and not item.setup_cost for item in shop.items)
    if first.lost_sale_cost is not None:
        holding, wip, _ = (float(rates[0]) for rates in shop.costs)
        if not is_plain or wip or not parts_of(scenario, first):
            raise InputError("an optimum with lost sales needs partial_shipments, a wip_cost of 0 and no setup_cost")
        chances, _ = unforeseen(scenario, first)
        return Optimum(*solve_lost_sales(holding, first.lost_sale_cost, first.lead_time or 0, chances), False)
    is_serial = len(shop.bom) + 1 == shop.depth == len(shop.items) and all(line.need == 1 for line in shop.bom)
    if is_plain and is_serial and np.count_nonzero(shop.mean_demand) == 1 and not _is_foreseen(scenario):
        return _chain(scenario)
    for item in shop.items:
        if item.is_bought and item.lead_time != 1:
            raise InputError(f"outside a chain, an optimum needs a lead_time of 1, and {item.name!r} has a longer one")
        if not scenario.partial_shipments and sum(np.count_nonzero(p.units) for p in parts_of(scenario, item)) > 1:
            raise InputError(f"without partial_shipments, an optimum needs one size for all orders of {item.name!r}")
    is_free = scenario.partial_shipments and len(shop.items) == 1 and first.is_bought
    return Optimum(*solve_small_shop(scenario), not is_free)


def _is_foreseen(scenario: Scenario) -> bool:
    return bool(getattr(scenario.demand, "updates", None) or getattr(scenario.demand, "foresight", None))


def _chain(scenario: Scenario) -> Optimum:
    shop, stages = scenario.shop, np.argsort(scenario.shop.levels)
    holding, wip, tardiness = (rates[stages].tolist() for rates in shop.costs)
    if holding != sorted(holding, reverse=True):
        raise InputError(f"an optimum needs holding costs that do not rise up the chain, got {holding}")
    lead_times = [shop.items[i].lead_time or 0 for i in stages]
    cost, levels = solve_chain(holding, wip, lead_times, tardiness[0], *unforeseen(scenario, shop.items[stages[0]]))

    def rule(seen: Observation) -> np.ndarray:
        positions = (seen.stock + seen.wip - seen.backlog)[stages].cumsum()
        lots = np.zeros((len(stages), max(lead_times) + 1))
        lots[stages, lead_times] = np.minimum(levels - positions, [*seen.stock[stages[1:]], np.inf]).clip(0)
        return lots

    return Optimum(cost, rule, False)
