"""Everything that changes during a run. Times are periods, as real numbers, and work is minutes."""

from typing import NamedTuple

import numpy as np

from ..jit import inlined, record_type
from ..shop.arrays import ShopArrays
from .draws import AHEAD, POINT
from .observation import Observation, empty_observation

TIME_TOLERANCE = 1e-9  # periods; a lot that fills its period exactly is on time
TINY_LOT = 0.01  # periods of usage; a smaller lot does little but hold its machine for a setup

HOLDING_KINDS = ("fgi_cost", "wip_cost", "component_stock_cost", "component_wip_cost")
COST_KINDS = (*HOLDING_KINDS, "tardiness_cost", "setup_cost", "lost_sale_cost")
TALLY = (*COST_KINDS, "orders", "orders_on_time", "lots", "allowance", "busy", "available", "tardiness_moment", "tiny")
FGI, WIP, COMPONENT_STOCK, COMPONENT_WIP, TARDINESS, SETUP_COST, LOST_SALES = range(len(COST_KINDS))
ORDERS, ON_TIME, LOTS, ALLOWANCE, BUSY, AVAILABLE, MOMENT, TINY = range(len(COST_KINDS), len(TALLY))

STAGES = ("waiting", "queued", "running", "held")  # for components; for a machine; on it; by a supplier or a wait
WAITING, QUEUED, RUNNING, HELD, FREE = range(len(STAGES) + 1)

CLOCK = record_type(
    seed=np.uint64,
    replication=np.int64,
    run=np.uint64,  # the key of all this run's draws
    period=np.int64,
    drawn_at=np.int64,  # the period of the first row of the draws that were made ahead
    drawn_until=np.int64,  # the last period for which the demand is ready
    forecaster=np.int64,  # the addresses of the demand's kernel, and of its arrays
    forecasters_own=np.int64,
    partial_shipments=np.bool_,
    orders=np.int64,  # that fell due at the start of this period
    orders_on_time=np.int64,
    open_lots=np.int64,
    lots_used=np.int64,  # the rows of `lots` past this have never been used
    free_lot=np.int64,  # the list of rows to use again
    open_orders=np.int64,  # the same three for `orders`
    orders_used=np.int64,
    free_order=np.int64,
    serial=np.int64,  # the lots so far
    tickets=np.int64,
    latest_due=np.int64,  # of any lot so far
    visits=np.int64,  # in the last period
)
INVENTORY = record_type(
    costed_until=float,
    first_order=np.int64,  # the backlog, oldest first
    last_order=np.int64,
    waiting=np.int64,  # the line of lots that wait for components, by due date
    lots_released=np.int64,  # in this period
    lost=float,  # units that have left, and that the next reward is to pay for
    need=float,  # while a parent's lot is checked
    position=float,  # by the books of the checked mode
    turnover=float,
)
QUEUE = record_type(
    first=np.int64,
    last=np.int64,
    length=np.int64,
    minutes=float,  # at mean times
    idle=np.int64,  # of the machines that share it
    busy=float,  # their minutes in the last period
    scorer=np.int64,  # the address of their dispatch rule
)
CANDIDATE = record_type(  # `dispatch_rule` describes it
    **dict.fromkeys(["now", "due", "released", "arrived", "quantity", "holding_cost", "tardiness_cost"], float),
    **dict.fromkeys(["work", "minutes", "setup", "work_left", "score"], float),
    **dict.fromkeys(["item", "machine", "steps_left"], np.int64),
)
WORKPLACE = record_type(
    lot=np.int64,  # the running one, or the first of those that are held
    last=np.int64,
    set_up=np.int64,  # the operation that it last ran
    next_event=float,
    counted_until=float,
    repaired_at=float,
    life=float,  # busy minutes from counted_until to the next failure
    failures=np.int64,
)
ORDER = record_type(item=np.int64, quantity=float, due=np.int64, number=np.int64, next=np.int64)
SHIPMENT = record_type(time=float, freed_by=np.int64)
LOT = record_type(
    item=np.int64,
    quantity=float,  # as started
    due=np.int64,
    released=np.int64,
    number=np.int64,  # among its item's lots of that period; it addresses the draws
    serial=np.int64,
    freed_by=np.int64,  # the serial of the component's lot that it last waited for
    # Its present step.
    operation=np.int64,
    stage=np.int64,
    workplace=np.int64,
    ticket=np.int64,  # says who came first
    needs_setup=np.bool_,
    setup_draw=float,  # factors on the mean times
    run_draw=float,
    mean_setup=float,
    worked=float,
    done=float,  # the units that were finished when the run began
    entered=float,
    started=float,
    setup_end=float,
    end=float,
    # Its place in a list, or in a line.
    next=np.int64,
    left=np.int64,
    right=np.int64,
    above=np.int64,
    rank=float,
    least=float,
)


class DemandArrays(NamedTuple):
    """What the engine knows of any demand."""

    customers: np.ndarray  # the items that get orders
    window: int  # the furthest offset at which a forecast depends on the run


class State(NamedTuple):
    seen: Observation  # the part that a planner may know
    clock: np.ndarray  # one row
    inventory: np.ndarray  # per item
    queues: np.ndarray  # per machine
    lines: np.ndarray  # per operation: its queued lots, where their scores are fixed
    candidate: np.ndarray  # one row: the lot that a dispatch rule is scoring
    workplaces: np.ndarray
    events: np.ndarray  # a tournament tree of workplaces: element 1 has the next event
    lots: np.ndarray
    orders: np.ndarray
    visits: np.ndarray  # a copy of each lot as it left a workplace; no rows unless they are wanted
    shipments: np.ndarray  # by an order's number; likewise
    points: np.ndarray  # for making draws
    setups_ahead: np.ndarray  # period × item
    item_costs: np.ndarray  # of the last period
    tally: np.ndarray  # of the last period, in the order of TALLY
    totals: np.ndarray  # the sum of the tallies


def new_state(shop: ShopArrays, horizon: int, shops: int, keeps_visits: bool) -> State:
    """Each array has a first axis of `shops`."""

    def rows(count: int, dtype: np.dtype | type = float) -> np.ndarray:
        return np.zeros((shops, count), dtype)

    items, places = len(shop.items), len(shop.workplaces)
    machines = rows(len(shop.machines), QUEUE), rows(len(shop.operations), np.int64), rows(1, CANDIDATE)
    workplaces = rows(places, WORKPLACE), rows(2 * places, np.int64)
    lists = rows(4 * items, LOT), rows(2 * items, ORDER), rows(int(keeps_visits), LOT), rows(0, SHIPMENT)
    draws = rows(AHEAD, POINT), np.ones((shops, AHEAD, items))
    costs = rows(items), rows(len(TALLY)), rows(len(TALLY))
    seen = empty_observation(shop, horizon, (shops,))
    return State(seen, rows(1, CLOCK), rows(items, INVENTORY), *machines, *workplaces, *lists, *draws, *costs)


@inlined
def less(total: float, amount: float, tolerance: float) -> float:
    """A running total less one of its parts, without the rounding error that the last part would leave."""
    return total - amount if total - amount > tolerance else 0.0
