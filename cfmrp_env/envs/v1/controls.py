"""The action `controls`: five numbers for each item, from −1 to 1, that turn the outlook into lots.

What an item needs for its next requirement is always released, so no action makes an order late by a hair. The
controls decide what is added to that, and in which order the lots queue. `ShopEnv` has the table. Level by level:

1. Each item *wishes* for its need, for an extra up to its order point, and for a batch that covers further periods.
2. A machine's extras are cut to the time that needs and batches leave free, and its lots are ranked.
3. Extras and batches are cut to the components in stock, the lots are released, and the components are told.
"""

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, kernel
from ...mrp.planning import Plan, lot_for
from ...shop.arrays import MADE, NONE, PHANTOM, ShopArrays, is_open
from .outlook import COLUMNS, RANKS, Outlook, net_by, order_point

CONTROLS = ("extra", "cover", "overrun", "patience", "priority")
EXTRA, COVER, OVERRUN, PATIENCE, PRIORITY = range(len(CONTROLS))

# The ranges are narrow on a calm machine and widen with its load, so that exploring is cheap where little is to gain.
CALM_COVER, BUSY_COVER = 0.1, 1.0  # periods
USUAL_OVERRUN, MORE_OVERRUN, LESS_OVERRUN = 0.1, 0.7, 0.25  # periods
BLIND_BUFFER = 1.6  # standard deviations of what is unknown
TIER = 1.5  # the priority that being needed gives, and being late again
SPLIT_SLOPE = 2.0  # how much lower `cover` must be for a lot of its own, per period of the machine's peak excess
SPLIT_CALM, SPLIT_BUSY = -1, 0.5  # `cover` must be below minus this: any on a calm machine, a low one on a busy one
SMALLEST = 0.15  # units; a smaller lot that nothing needs is not worth its setup


@kernel
def steer(shop: ShopArrays, seen: Observation, plan: Plan, outlook: Outlook) -> None:
    """Fill in the matrix of lots, after `look_ahead`."""
    action, controls = plan.action, outlook.controls
    for i in range(len(action)):
        outlook.wishes[i].need = outlook.wishes[i].late = outlook.wishes[i].needed_now = 0.0
        for k in range(action.shape[1]):
            action[i, k] = 0.0
    first = 0
    for group in range(1, len(outlook.groups)):
        _wish(shop, seen, outlook, controls, outlook.groups[group - 1], outlook.groups[group])
        end = outlook.groups[group]
        if end == shop.level_start[shop.items[shop.plan_order[first]].level + 1]:
            _claim_components(shop, outlook, first, end)
            for position in range(first, end):
                _release(shop, seen, outlook, controls, shop.plan_order[position], action)
            first = end


@inlined
def _control(controls: np.ndarray, i: int, which: int) -> float:
    return min(1.0, max(-1.0, controls[i, which]))


@inlined
def _gentle(controls: np.ndarray, i: int, which: int) -> float:
    """Nearly flat round zero, so that a learner's noise there costs little."""
    return _control(controls, i, which) * abs(_control(controls, i, which))


@inlined
def _wish(shop: ShopArrays, seen: Observation, outlook: Outlook, controls: np.ndarray, first: int, end: int) -> None:
    """For the items of one machine. Their extras share the time that the rest leaves free."""
    fixed_minutes = extra_minutes = 0.0
    for position in range(first, end):
        i = shop.plan_order[position]
        item, profile, wish = shop.items[i], outlook.profiles[i], outlook.wishes[i]
        buffer = profile.buffer + BLIND_BUFFER * wish.unknown + outlook.early[i, 1]
        # So far these hold what the parents' releases add to the base plan's.
        point = order_point(outlook, i, 1) + wish.need + buffer * _control(controls, i, EXTRA)
        wish.late = max(0.0, outlook.net[i, 0] + wish.late)
        wish.need = max(wish.late, outlook.net[i, 1] + wish.need)
        wish.need *= wish.need > item.tolerance
        wish.extra = max(0.0, point - wish.need)
        reach = CALM_COVER + (profile.order_period - 1) / 2 + BUSY_COVER * min(1.0, max(0.0, outlook.pressure[i].peak))
        usual = profile.order_period + profile.merging * min(COLUMNS, max(0.0, outlook.pressure[i].queue))
        periods = max(1.0, usual + reach * _control(controls, i, COVER))
        wish.batch = net_by(outlook, i, periods) - outlook.net[i, 1]
        if not (wish.need or wish.extra > SMALLEST * profile.unit) or not is_open(shop, i, int(seen.period[0])):
            wish.need = wish.late = wish.extra = wish.batch = 0.0
        setups = (wish.need + wish.extra > 0) + _splits(shop, outlook, controls, i)
        fixed_minutes += item.setup_time * setups + item.unit_time * (wish.need + wish.batch)
        extra_minutes += item.unit_time * wish.extra
    m = shop.items[shop.plan_order[first]].machine
    for position in range(first, end):
        i = shop.plan_order[position]
        if m != NONE and extra_minutes > 0:
            overrun = _gentle(controls, i, OVERRUN)
            overrun *= MORE_OVERRUN if overrun > 0 else LESS_OVERRUN
            periods = outlook.pressure[i].free + USUAL_OVERRUN + overrun
            free = periods * outlook.profiles[i].share * shop.machines[m].mean_capacity - fixed_minutes
            outlook.wishes[i].extra *= min(1.0, max(0.0, free / extra_minutes))
        outlook.wishes[i].rank = _rank(shop, outlook, controls, i, first, end)


@inlined
def _splits(shop: ShopArrays, outlook: Outlook, controls: np.ndarray, i: int) -> bool:
    """Whether what is late goes first, as a lot of its own. That costs a setup, so a busy machine needs low `cover`."""
    is_late = outlook.wishes[i].late > shop.items[i].tolerance and shop.items[i].kind == MADE
    reluctance = min(SPLIT_BUSY, SPLIT_SLOPE * outlook.pressure[i].peak + SPLIT_CALM)
    return is_late and -_control(controls, i, COVER) >= reluctance


@inlined
def _rank(shop: ShopArrays, outlook: Outlook, controls: np.ndarray, i: int, first: int, end: int) -> int:
    """Late lots go before needed ones, and those before the others, unless their priorities are far apart."""
    own, ahead = _urgency(shop, outlook, controls, i), 0
    for position in range(first, end):
        rival = shop.plan_order[position]
        ahead += _urgency(shop, outlook, controls, rival) > own
    return ahead if end - first <= RANKS else ahead * RANKS // (end - first)


@inlined
def _urgency(shop: ShopArrays, outlook: Outlook, controls: np.ndarray, i: int) -> float:
    wish = outlook.wishes[i]
    return _control(controls, i, PRIORITY) + TIER * (wish.need > 0) + TIER * (wish.late > shop.items[i].tolerance)


@inlined
def _claim_components(shop: ShopArrays, outlook: Outlook, first: int, end: int) -> None:
    """Sum up what a level's items need of each component now, and what they want besides."""
    for position in range(first, end):
        item = shop.items[shop.plan_order[position]]
        for line in range(item.first_component, item.end_component):
            outlook.wishes[shop.components[line].item].wanted_now = 0.0
    for position in range(first, end):
        item, wish = shop.items[shop.plan_order[position]], outlook.wishes[shop.plan_order[position]]
        for line in range(item.first_component, item.end_component):
            link = shop.components[line]
            outlook.wishes[link.item].needed_now += link.quantity * wish.need
            outlook.wishes[link.item].wanted_now += link.quantity * (wish.extra + wish.batch)


@inlined
def _release(
    shop: ShopArrays, seen: Observation, outlook: Outlook, controls: np.ndarray, i: int, action: np.ndarray
) -> None:
    item, profile, wish = shop.items[i], outlook.profiles[i], outlook.wishes[i]
    if shop.has_extras and item.kind == PHANTOM:
        _pass_on(shop, outlook, i, wish.late)
        return
    patience = (profile.unit * profile.order_period + wish.unknown) * (1 + _control(controls, i, PATIENCE))
    more = wish.extra + wish.batch
    more = min(more, more * _share_in_stock(shop, seen, outlook, i) + patience)
    due = min(profile.lead_time + wish.rank, action.shape[1] - 1)
    if _splits(shop, outlook, controls, i):
        action[i, 0] = lot_for(item, outlook.rules[i], wish.late * item.good_share)
    rest = wish.need + more - action[i, 0]
    if wish.need - action[i, 0] > item.tolerance or rest > SMALLEST * profile.unit:
        action[i, due] = lot_for(item, outlook.rules[i], rest * item.good_share)
    _pass_on(shop, outlook, i, action[i, 0] + action[i, due])


@inlined
def _share_in_stock(shop: ShopArrays, seen: Observation, outlook: Outlook, i: int) -> float:
    """Siblings share what is left of a component's stock after their needs, in proportion to their wishes."""
    share = 1.0
    for line in range(shop.items[i].first_component, shop.items[i].end_component):
        c = shop.components[line].item
        free = max(0.0, seen.stock[c] - seen.owed[c] - seen.backlog[c] - outlook.wishes[c].needed_now)
        if outlook.wishes[c].wanted_now > free and shop.items[c].kind != PHANTOM:
            share = min(share, free / outlook.wishes[c].wanted_now)
    return share


@inlined
def _pass_on(shop: ShopArrays, outlook: Outlook, i: int, released: float) -> None:
    """Components have netted the base plan's releases. Tell them how these differ."""
    for line in range(shop.items[i].first_component, shop.items[i].end_component):
        c = shop.components[line].item
        quantity = shop.components[line].quantity / shop.items[c].good_share
        column = min(max(1, outlook.profiles[c].lead_time), outlook.planned.shape[1] - 2)
        planned = outlook.planned[i, column]
        outlook.wishes[c].late += quantity * (released - planned if column == 1 else max(0.0, released - planned))
        outlook.wishes[c].need += quantity * max(0.0, released - outlook.planned[i, column + 1])
