"""When a plan's orders will really be finished, given that capacity is finite and lots need their components.

A machine works first in, first out, at mean times. Stock is pegged to requirements in order of their dates, which
the simulator does not do, so that every delay has one order to blame.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env.shop.arrays import record_type

from .today import Today

NONE = -1
_ENDS, _IS_READY = range(2)  # at one time, stock is booked before lots join a queue
CLAIM = record_type(
    item=np.int64,
    period=np.int64,
    order=np.int64,  # the parent's lot that needs the stock, or NONE for a customer
    quantity=float,
    supply=np.int64,  # the order that completes it, or NONE if stock on hand covers it
)


class Schedule(NamedTuple):
    """Times are periods from now, and all arrays but `claims` follow `orders`."""

    orders: np.ndarray  # the open orders, then the planned lots
    open_count: int
    ready: np.ndarray  # released, and all components are there
    start: np.ndarray
    end: np.ndarray
    waits_for: np.ndarray  # the order of the component that comes last, or NONE if none is late
    claims: np.ndarray  # by item and period, customers first


def schedule_of(today: Today, lots: np.ndarray, tolerance: np.ndarray) -> Schedule:
    open_orders = np.sort(today.open_orders[today.is_planned[today.open_orders["item"]]], order=["due", "item"])
    orders = np.concatenate([open_orders, lots])
    claims = _claims(today, lots, len(open_orders))
    made = today.is_made[orders["item"]]
    machines = np.where(made, today.items["machine"][orders["item"]], NONE)
    duration = today.items["delivery_time"][orders["item"]]
    duration[: len(open_orders)] = np.maximum(open_orders["due"], 0)  # a supplier keeps its date
    duration[made] = today.minutes(orders[made]) / today.capacity[machines[made]]

    stock = _Stock(orders, claims, len(today.names))
    for item, quantity in enumerate((today.on_hand + tolerance).tolist()):
        stock.book(item, quantity, NONE, 0.0)
    start, end = _run(stock, orders, _view(machines), _view(duration))
    claims["supply"] = stock.supply
    ready, waits_for = np.array(stock.ready), np.array(stock.waits_for, int)
    return Schedule(orders, len(open_orders), ready, np.array(start), np.array(end), waits_for, claims)


def _claims(today: Today, lots: np.ndarray, first_lot: int) -> np.ndarray:
    item, period = np.nonzero(today.demand)
    uses = today.bom[lots["item"]].tocoo()
    claims = np.zeros(len(item) + uses.nnz, CLAIM)
    claims["item"] = np.concatenate([item, uses.col])
    claims["period"] = np.concatenate([period, lots["release"][uses.row]])
    claims["order"] = np.concatenate([np.full(len(item), NONE), first_lot + uses.row])
    claims["quantity"] = np.concatenate([today.demand[item, period], uses.data * lots["quantity"][uses.row]])
    claims = claims[today.is_planned[claims["item"]]]
    return claims[np.lexsort((claims["order"], claims["period"], claims["item"]))]


class _Stock:
    """Hands each item's stock to its claims in turn, and makes a lot ready once it has all its components."""

    def __init__(self, orders: np.ndarray, claims: np.ndarray, items: int) -> None:
        bounds = np.searchsorted(claims["item"], np.arange(items + 1)).tolist()
        self._next_claim, self._last_claim = bounds[:-1], bounds[1:]
        self._quantity, self._claimant = _view(claims["quantity"]), _view(claims["order"])
        self._missing = _view(np.bincount(claims["order"][claims["order"] != NONE], minlength=len(orders)))
        self._free = [0.0] * items
        self.supply = _view(np.full(len(claims), NONE))
        self.waits_for = _view(np.full(len(orders), NONE))
        self.ready = _view(orders["release"].astype(float))
        self.events = sorted((self.ready[j], _IS_READY, j) for j, missing in enumerate(self._missing) if not missing)

    def book(self, item: int, quantity: float, order: int, now: float) -> None:
        free, claim = self._free[item] + quantity, self._next_claim[item]
        while claim < self._last_claim[item] and free >= self._quantity[claim]:
            free -= self._quantity[claim]
            self.supply[claim], lot = order, self._claimant[claim]
            claim += 1
            if lot == NONE:
                continue
            if now > self.ready[lot]:
                self.ready[lot], self.waits_for[lot] = now, order
            self._missing[lot] -= 1
            if not self._missing[lot]:
                heapq.heappush(self.events, (self.ready[lot], _IS_READY, lot))
        self._free[item], self._next_claim[item] = free, claim


def _run(stock: _Stock, orders: np.ndarray, machines: Any, duration: Any) -> tuple[Any, Any]:
    items, quantities = _view(orders["item"]), _view(orders["quantity"])
    start, end = _view(np.zeros(len(orders))), _view(np.zeros(len(orders)))
    busy_until: dict[int, float] = {}
    while stock.events:
        now, event, j = heapq.heappop(stock.events)
        if event == _ENDS:
            stock.book(items[j], quantities[j], j, now)
            continue
        start[j] = now if machines[j] == NONE else max(now, busy_until.get(machines[j], 0.0))
        finish = start[j] + duration[j]
        # Lots that fill their period exactly are on time.
        end[j] = busy_until[machines[j]] = finish if finish % 1 > 1e-9 else finish // 1
        heapq.heappush(stock.events, (end[j], _ENDS, j))
    return start, end


def _view(array: np.ndarray) -> Any:
    """A memoryview of a copy, whose elements Python reads as fast as a list's, in far less memory."""
    return array.copy().data
