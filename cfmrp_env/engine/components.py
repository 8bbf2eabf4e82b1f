"""A lot takes all its components at once, or waits for them."""

from ..jit import inlined, kernel
from ..shop.arrays import NONE, PHANTOM, ShopArrays, issued
from .line import join_line, leave_line
from .state import WAITING, State, less
from .stock import charge


@inlined
def has_components(shop: ShopArrays, state: State, i: int, quantity: float) -> bool:
    item = shop.items[i]
    if shop.has_extras and item.end_issue > item.first_issue:
        return _needs_are_met(shop, state, i, quantity)
    for line in range(item.first_component, item.end_component):
        link = shop.components[line]
        if state.seen.stock[link.item] < issued(shop, link, quantity) - shop.items[link.item].tolerance:
            return False
    return True


@inlined
def take_components(shop: ShopArrays, state: State, i: int, quantity: float, now: float) -> None:
    item = shop.items[i]
    if shop.has_extras and item.end_issue > item.first_issue:
        _needs_are_met(shop, state, i, quantity)
        for line in range(item.first_issue, item.end_issue):
            c = shop.issues[line].item
            _take(shop, state, c, state.inventory[c].need, now)
            state.inventory[c].need = 0.0  # it may be on several lines
    else:
        for line in range(item.first_component, item.end_component):
            _take(shop, state, shop.components[line].item, issued(shop, shop.components[line], quantity), now)


@inlined
def _take(shop: ShopArrays, state: State, c: int, quantity: float, now: float) -> None:
    charge(shop, state, c, now)
    state.seen.stock[c] = max(0.0, state.seen.stock[c] - quantity)


@kernel
def wait_for_components(shop: ShopArrays, state: State, j: int) -> None:
    lot, seen = state.lots[j], state.seen
    lot.stage, lot.rank = WAITING, lot.due
    state.inventory[lot.item].waiting = join_line(state.lots, state.inventory[lot.item].waiting, j)
    seen.waiting[lot.item] += lot.quantity
    for line in range(shop.items[lot.item].first_component, shop.items[lot.item].end_component):
        seen.owed[shop.components[line].item] += issued(shop, shop.components[line], lot.quantity)


@inlined
def take_ready_lot(shop: ShopArrays, state: State, component: int) -> int:
    """The first lot, by due date and then item, that waited for `component` and now has all it needs, or NONE."""
    best = NONE
    for line in range(shop.items[component].first_parent, shop.items[component].end_parent):
        if state.inventory[shop.parents[line].item].waiting != NONE:
            j = _first_ready(shop, state, shop.parents[line].item)
            if j != NONE and (best == NONE or state.lots[j].due < state.lots[best].due):
                best = j
    if best != NONE:
        _end_wait(shop, state, best)
    return best


@kernel
def _first_ready(shop: ShopArrays, state: State, i: int) -> int:
    """Stock that serves a lot serves any smaller one, so a subtree holds a ready lot if its least is one."""
    lots, j = state.lots, state.inventory[i].waiting
    if not has_components(shop, state, i, lots[j].least):
        return NONE
    while True:
        if lots[j].left != NONE and has_components(shop, state, i, lots[lots[j].left].least):
            j = lots[j].left
        elif has_components(shop, state, i, lots[j].quantity):
            return j
        else:
            j = lots[j].right


@kernel
def _end_wait(shop: ShopArrays, state: State, j: int) -> None:
    lot, seen, item = state.lots[j], state.seen, shop.items[state.lots[j].item]
    state.inventory[lot.item].waiting = leave_line(state.lots, state.inventory[lot.item].waiting, j)
    seen.waiting[lot.item] = less(seen.waiting[lot.item], lot.quantity, item.tolerance)
    for line in range(item.first_component, item.end_component):
        c, quantity = shop.components[line].item, issued(shop, shop.components[line], lot.quantity)
        seen.owed[c] = less(seen.owed[c], quantity, shop.items[c].tolerance)


@kernel
def _needs_are_met(shop: ShopArrays, state: State, i: int, quantity: float) -> bool:
    """Work out each component's `need`. What a phantom's stock does not cover is needed of its own components."""
    inventory, stock = state.inventory, state.seen.stock
    lines = range(shop.items[i].first_issue, shop.items[i].end_issue)
    for line in lines:
        inventory[shop.issues[line].item].need = 0.0
    is_met = True
    for line in lines:
        c, owner = shop.issues[line].item, shop.issues[line].owner
        lacking = max(0.0, inventory[owner].need - stock[owner])
        units = quantity if owner == i else lacking / shop.items[owner].good_share
        inventory[c].need += issued(shop, shop.issues[line], units)
        is_met &= shop.items[c].kind == PHANTOM or stock[c] >= inventory[c].need - shop.items[c].tolerance
    return is_met
