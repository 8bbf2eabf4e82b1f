"""Everything that changes during a run. Times are periods, as real numbers."""

from typing import NamedTuple

import numpy as np

from ..jit import inlined
from ..shop.arrays import ShopArrays, record_type

NONE = -1  # the end of a list of lots

COST_KINDS = ("fgi_cost", "wip_cost", "component_stock_cost", "component_wip_cost", "tardiness_cost")
TALLY = (*COST_KINDS, "orders", "orders_on_time", "lots", "allowance", "busy", "tardiness_moment")
FGI, WIP, COMPONENT_STOCK, COMPONENT_WIP, TARDINESS, ORDERS, ON_TIME, LOTS, ALLOWANCE, BUSY, MOMENT = range(len(TALLY))

CLOCK = record_type(
    seed=np.uint64,
    replication=np.int64,
    run=np.uint64,  # the key of all this run's draws
    period=np.int64,
    orders=np.int64,  # that fell due at the start of this period
    orders_on_time=np.int64,
    open_lots=np.int64,
    lots_used=np.int64,  # the rows of `lots` past this have never been used
    free=np.int64,  # the list of rows to use again
    finished=np.int64,  # the list of lots that ended in the last period
)
INVENTORY = record_type(
    stock=float,
    wip=float,
    backlog=float,
    oldest_order=float,  # what is left of it; later orders are drawn again when their turn comes
    oldest_due=np.int64,
    costed_until=float,
    waiting=np.int64,  # the list of lots that wait for components, by due date
    lots_released=np.int64,  # in this period
)
WORKPLACE = record_type(
    first=np.int64,  # the queue; its first lot is running
    last=np.int64,
    next_event=float,  # the running lot ends, or the machine fails
    counted_until=float,
    repaired_at=float,
    life=float,  # busy time from counted_until to the next failure
    failures=np.int64,
)
LOT = record_type(
    item=np.int64,
    quantity=float,
    due=np.int64,
    released=np.int64,
    entered=float,
    started=float,
    setup_end=float,
    end=float,
    setup_time=float,
    run_time=float,
    next=np.int64,
)


class State(NamedTuple):
    clock: np.ndarray  # one row
    inventory: np.ndarray  # per item
    forecast: np.ndarray  # items × offset
    workplaces: np.ndarray  # the machines, then the suppliers
    calendar: np.ndarray  # a tournament tree of workplaces: element 1 has the next event
    lots: np.ndarray
    tally: np.ndarray  # of the last period, in the order of TALLY
    totals: np.ndarray  # the sum of the tallies


def new_state(shop: ShopArrays, horizon: int, batch: tuple[int, ...] = ()) -> State:
    items = len(shop.items)
    workplaces = max(1, len(shop.machines) + int(np.count_nonzero(shop.items["delivery_time"])))
    return State(
        clock=np.zeros((*batch, 1), CLOCK),
        inventory=np.zeros((*batch, items), INVENTORY),
        forecast=np.zeros((*batch, items, horizon)),
        workplaces=np.zeros((*batch, workplaces), WORKPLACE),
        calendar=np.zeros((*batch, 2 * workplaces), np.int64),
        lots=np.zeros((*batch, items * (horizon + 4)), LOT),
        tally=np.zeros((*batch, len(TALLY))),
        totals=np.zeros((*batch, len(TALLY))),
    )


def with_more_room(state: State) -> State:
    """The same state with twice as many rows for lots."""
    return state._replace(lots=np.concatenate([state.lots, np.zeros_like(state.lots)], axis=-1))


@inlined
def has_room(state: State) -> bool:
    """Whether the largest possible action fits. Compiled code cannot allocate, so Python makes the room."""
    return state.clock[0].open_lots + state.forecast.size <= len(state.lots)


@inlined
def state_of(batch: State, n: int) -> State:
    return State(
        batch.clock[n],
        batch.inventory[n],
        batch.forecast[n],
        batch.workplaces[n],
        batch.calendar[n],
        batch.lots[n],
        batch.tally[n],
        batch.totals[n],
    )
