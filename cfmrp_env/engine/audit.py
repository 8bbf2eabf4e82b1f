"""What `CFMRP_CHECKED=1` checks after each period. The books are kept apart from the stock that they check.

An item's position is its stock and what its open lots will bring, less its backlog and what waiting lots are owed.
Only releases and customer orders change it.
"""

from ..jit import kernel
from ..shop.arrays import PHANTOM, ShopArrays, issued, minutes_in
from .state import TIME_TOLERANCE, State

SLACK = 1e-6  # of the quantities involved; the engine drops rounding errors below a hundredth of that


@kernel
def book_release(shop: ShopArrays, state: State, i: int, quantity: float) -> None:
    _book(state, i, quantity * shop.items[i].good_share)
    for line in range(shop.items[i].first_component, shop.items[i].end_component):
        _book(state, shop.components[line].item, -issued(shop, shop.components[line], quantity))


@kernel
def book_order(state: State, i: int, quantity: float) -> None:
    _book(state, i, -quantity)


@kernel
def open_books(shop: ShopArrays, state: State) -> None:
    for i in range(len(shop.items)):
        inventory = state.inventory[i]
        inventory.position, inventory.turnover = _position(shop, state, i)


@kernel
def audit(shop: ShopArrays, state: State) -> None:
    for i in shop.plan_order:  # parents first
        item, inventory = shop.items[i], state.inventory[i]
        position, size = _position(shop, state, i)
        if item.kind == PHANTOM and position > inventory.position:  # what its stock lacked came from its components
            book_release(shop, state, i, (position - inventory.position) / item.good_share)
        if not abs(position - inventory.position) <= SLACK * (item.scale + size + inventory.turnover):
            raise AssertionError("cfmrp's engine has gained or lost material")
    for m in range(len(shop.machines)):
        machine = shop.machines[m]
        minutes = machine.count * (minutes_in(shop, m, state.clock[0].period) + TIME_TOLERANCE * machine.capacity)
        if not state.queues[m].busy <= minutes * (1 + SLACK):
            raise AssertionError("a machine of cfmrp's engine has worked more than its minutes")
    open_books(shop, state)


@kernel
def _book(state: State, i: int, change: float) -> None:
    state.inventory[i].position += change
    state.inventory[i].turnover += abs(change)


@kernel
def _position(shop: ShopArrays, state: State, i: int) -> tuple[float, float]:
    """And the sum of its parts."""
    seen = state.seen
    has = seen.stock[i] + (seen.wip[i] + seen.waiting[i]) * shop.items[i].good_share
    owes = seen.backlog[i] + seen.owed[i]
    return has - owes, has + owes
