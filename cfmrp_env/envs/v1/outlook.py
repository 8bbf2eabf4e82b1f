"""The coming periods under a base plan, which the features describe and the action departs from.

Level by level, for the items that share a machine:

1. Net the requirements, cumulatively, against the stock and all open lots.
2. Add up the machine's load, and schedule it backwards. What does not fit its own period is *early* work.
3. Plan releases that cover the requirements, the safety stock and the early work, and pass them on to the components.

Column k of a cumulative array is what must have been released before offset k. So column 1 is this period's, and
column 0 is already late.
"""

from typing import NamedTuple

import numpy as np

from ...engine.observation import Observation
from ...jit import Record, inlined, kernel, pack, record_type
from ...mrp.planning import Plan, independent_requirements, lot_for
from ...mrp.rules import item_rules
from ...shop import Shop
from ...shop.arrays import NONE, PHANTOM, ShopArrays, is_open, minutes_in, shop_arrays
from .profile import CONGESTION, item_profiles, lead_times

COLUMNS = 10  # the periods that are planned
FEATURE_COUNT, CONTROL_COUNT = 21, 5
RANKS = 8  # the due offsets that tell a machine's lots apart
FULL_PERIOD = 0.97  # the share of a machine's time that the plan counts on
SHORTFALLS = 2.0  # the standard deviations that a mean shortfall counts as
LEAST_PEAK = -1.0  # periods: a machine with more time to spare counts as having this much
ON_THE_WAY = 0.5  # periods of a machine's work, for each further period of a routing

PRESSURE = record_type(  # on an item's busiest machine, in periods
    queue=float,  # the work of the open lots
    excess_1=float,  # the queue and the cumulative load, less the capacity up to that column
    excess_2=float,
    excess_4=float,
    peak=float,
    free=float,  # what the queue leaves of this period
)
WISH = record_type(
    unknown=float,  # a standard deviation: of what it must meet and no forecast shows yet, and of its machine's lag
    need=float,  # what must be released now
    late=float,  # the part of that which should have been released before
    batch=float,  # what the periods after this one add to the lot
    extra=float,  # what lifts the item from its need to its order point
    needed_now=float,  # of this component, by its parents' needs
    wanted_now=float,  # and by their batches and extras
    rank=np.int64,  # among its machine's lots, from 0 for the first
)


class Outlook(NamedTuple):
    profiles: np.ndarray
    rules: np.ndarray
    groups: np.ndarray  # where each set of items that share a level and a machine begins in `plan_order`
    gross: np.ndarray  # item × offset
    net: np.ndarray  # item × column
    early: np.ndarray
    planned: np.ndarray
    load: np.ndarray  # per column, of the group at hand
    capacity: np.ndarray
    open_work: np.ndarray  # per machine: the minutes of all open lots' steps there
    pressure: np.ndarray  # per item
    wishes: np.ndarray
    known: np.ndarray  # one value: the offsets at which orders were last seen to be known
    features: np.ndarray  # item × feature, which `describe` fills
    controls: np.ndarray  # item × control, which `steer` reads


def offsets_seen(shop: Shop) -> int:
    """The horizon that the outlook needs."""
    longest = int(lead_times(shop_arrays(shop)).max())
    closed = (shop.calendar_table.periods_for(m, 1) - 1 for m in range(len(shop.machines) * bool(shop.calendar)))
    return COLUMNS + max(longest, 1) + min(COLUMNS, max(closed, default=0))


def new_outlook(
    shop: Shop, order_std: np.ndarray, next_order_std: np.ndarray, shops: int = 1
) -> tuple[Outlook, np.ndarray]:
    """The outlook for a batch of shops, and the items' fixed features."""
    arrays, (profiles, fixed) = shop_arrays(shop), item_profiles(shop, order_std, next_order_std)
    ordered, items = arrays.items[arrays.plan_order], len(shop.items)
    keys = ordered["level"] * (len(shop.machines) + 1) + ordered["machine"]
    groups = np.flatnonzero(np.append((np.diff(keys, prepend=-2) != 0) | (ordered["machine"] == NONE), True))
    by_column = *np.zeros((3, shops, items, COLUMNS)), *np.zeros((2, shops, COLUMNS))  # `net` to `capacity`
    fields = (
        np.tile(profiles, (shops, 1)),
        np.tile(item_rules(shop), (shops, 1)),
        np.tile(groups, (shops, 1)),
        np.zeros((shops, items, offsets_seen(shop))),
        *by_column,
        np.zeros((shops, len(shop.machines))),
        np.zeros((shops, items), PRESSURE),
        np.zeros((shops, items), WISH),
        np.full((shops, 1), -1),
        np.zeros((shops, items, FEATURE_COUNT), np.float32),
        np.zeros((shops, items, CONTROL_COUNT)),
    )
    return pack(Outlook._make(fields), shops), fixed


@kernel
def look_ahead(shop: ShopArrays, seen: Observation, plan: Plan, outlook: Outlook) -> None:
    independent_requirements(seen, outlook.gross)
    _sum_open_work(shop, seen, outlook)
    _set_unknown(shop, seen, outlook)
    for group in range(len(outlook.groups) - 1):
        first, end = outlook.groups[group], outlook.groups[group + 1]
        for k in range(COLUMNS):
            outlook.load[k] = 0.0
        for position in range(first, end):
            _net(shop, seen, outlook, shop.plan_order[position])
        _set_pressure(shop, seen, outlook, first, end)
        _share_out_early_work(shop, outlook, first, end)
        for position in range(first, end):
            _plan_and_explode(shop, seen, outlook, shop.plan_order[position])


@inlined
def net_by(outlook: Outlook, i: int, column: float) -> float:
    """The cumulative net requirement, also between two columns."""
    k = min(int(column), COLUMNS - 2)
    return outlook.net[i, k] + (column - k) * (outlook.net[i, k + 1] - outlook.net[i, k])


@inlined
def order_point(outlook: Outlook, i: int, k: int) -> float:
    """What the base plan wants released by column k, before lot sizing."""
    profile = outlook.profiles[i]
    net = net_by(outlook, i, k + profile.queueing) if profile.queueing else outlook.net[i, k]
    return net + profile.safety_stock + profile.caution * outlook.wishes[i].unknown + outlook.early[i, k]


@inlined
def _set_unknown(shop: ShopArrays, seen: Observation, outlook: Outlook) -> None:
    """Beyond the offsets at which orders are known, the forecast is the mean demand."""
    known = 0
    for i in range(len(shop.items)):
        if seen.order_std[i] > seen.next_order_std[i]:
            known = COLUMNS - 1
            while known and seen.forecast[i, known] == shop.items[i].mean_demand:
                known -= 1
            break
    for i in range(len(shop.items) if known != outlook.known[0] else 0):
        profile = outlook.profiles[i]
        blind = max(0.0, min(profile.reach - known, profile.lead_time + CONGESTION))
        shortfall = profile.near_shortfall + profile.far_shortfall * np.exp(-known * profile.fade)
        outlook.wishes[i].unknown = profile.far_spread * np.sqrt(blind) + SHORTFALLS * shortfall
    outlook.known[0] = known


@inlined
def _sum_open_work(shop: ShopArrays, seen: Observation, outlook: Outlook) -> None:
    """Lots that wait for components are left out, unless they are on a routing's way to the machine."""
    for m in range(len(shop.machines)):
        outlook.open_work[m] = seen.machine_work[m]
        if shop.has_extras:
            coming = 0.0
            for n in range(shop.machines[m].first_step, shop.machines[m].end_step):
                step, operation = shop.steps[n], shop.operations[shop.steps[n]]
                units = seen.step_wip[step] - seen.step_processed[step] - seen.waiting[operation.item]
                coming += operation.unit_time * units + operation.usual_setup * seen.step_setups[step] * (units > 0)
            outlook.open_work[m] = max(seen.machine_work[m], coming)


@inlined
def _net(shop: ShopArrays, seen: Observation, outlook: Outlook, i: int) -> None:
    """A release must cover all that falls due before the next one can arrive. It adds to the group's load."""
    item, profile, gross = shop.items[i], outlook.profiles[i], outlook.gross
    required = outlook.rules[i].safety_stock - seen.stock[i] - (seen.wip[i] + seen.waiting[i]) * item.good_share
    offset, open_periods, setups, covered = 0, 0, 0.0, 0.0
    for k in range(COLUMNS):
        if shop.has_extras:
            open_periods -= k > 0 and is_open(shop, i, int(seen.period[0]) + k - 1)
            while open_periods < max(1, profile.lead_time) and offset < 2 * gross.shape[1]:
                required += gross[i, offset] if offset < gross.shape[1] else item.usage
                open_periods += is_open(shop, i, int(seen.period[0]) + offset)
                offset += 1
        else:
            required += gross[i, k]
        net = outlook.net[i, k] = required / item.good_share if shop.has_extras or item.good_share < 1 else required
        # What is late shares its lot with this period's requirement.
        setups += (net > covered + item.tolerance) & ((k != 1) | (covered == 0))
        covered = max(covered, net)
        outlook.load[k] += item.unit_time * covered + item.setup_time * setups / profile.order_period


@inlined
def _set_pressure(shop: ShopArrays, seen: Observation, outlook: Outlook, first: int, end: int) -> None:
    i = shop.plan_order[first]
    m, pressure, load, capacity = shop.items[i].machine, outlook.pressure[i], outlook.load, outlook.capacity
    if m == NONE:
        for k in range(COLUMNS):
            capacity[k] = np.inf
        return
    machine, share = shop.machines[m], outlook.profiles[i].share
    per_minute = 1 / (share * machine.mean_capacity)
    # Lots on a routing are spread over its periods, so that much open work is no queue.
    pressure.queue = outlook.open_work[m] / machine.mean_capacity - (outlook.profiles[i].lead_time - 1) * ON_THE_WAY
    backlog, pressure.peak = pressure.queue, LEAST_PEAK
    for k in range(1, COLUMNS):
        capacity[k] = share * machine.count * minutes_in(shop, m, int(seen.period[0]) + k - 1)
        backlog -= capacity[k] * per_minute
        excess = backlog + load[k] * per_minute
        pressure.peak = max(pressure.peak, excess)
        pressure.excess_1 = excess if k == 1 else pressure.excess_1
        pressure.excess_2 = excess if k == 2 else pressure.excess_2
        pressure.excess_4 = excess if k == 4 else pressure.excess_4
    pressure.free = FULL_PERIOD * capacity[1] * per_minute - pressure.queue
    for position in range(first + 1, end):
        outlook.pressure[shop.plan_order[position]] = pressure


@inlined
def _share_out_early_work(shop: ShopArrays, outlook: Outlook, first: int, end: int) -> None:
    """Early work goes to the requirements that come next."""
    load, net, reached = outlook.load, outlook.net, COLUMNS - 1
    made = load[reached]
    for k in range(COLUMNS - 2, 0, -1):
        made = max(load[k], made - FULL_PERIOD * outlook.capacity[k + 1])
        while reached > k and load[reached - 1] >= made:
            reached -= 1
        short = (load[reached] - made) / (load[reached] - load[reached - 1]) if reached > k else 0.0
        for position in range(first, end):
            i = shop.plan_order[position]
            upper, lower = max(0.0, net[i, reached]), max(0.0, net[i, reached - 1])
            outlook.early[i, k] = upper - short * (upper - lower) - max(0.0, net[i, k])


@inlined
def _plan_and_explode(shop: ShopArrays, seen: Observation, outlook: Outlook, i: int) -> None:
    item, profile, planned, gross = shop.items[i], outlook.profiles[i], outlook.planned, outlook.gross
    if item.end_component == item.first_component:
        return
    for k in range(1, COLUMNS):
        if shop.has_extras and item.kind == PHANTOM:  # it takes no time
            lot = max(0.0, outlook.net[i, k - 1] - planned[i, k - 1])
        else:
            lot = max(0.0, order_point(outlook, i, k) - planned[i, k - 1])
            if shop.has_extras and not is_open(shop, i, int(seen.period[0]) + k - 1):
                lot = 0.0
            if (profile.order_period > 1 or outlook.rules[i].rounds) and lot > item.tolerance:
                lot += net_by(outlook, i, k + profile.order_period - 1) - outlook.net[i, k]
                lot = lot_for(item, outlook.rules[i], lot * item.good_share)
        planned[i, k] = planned[i, k - 1] + lot
    for line in range(item.first_component, item.end_component):
        c, quantity = shop.components[line].item, shop.components[line].quantity
        for k in range(COLUMNS - 1):
            gross[c, k] += quantity * (planned[i, k + 1] - planned[i, k])
        for k in range(COLUMNS - 1, gross.shape[1]):
            gross[c, k] += quantity * _later_release(item, outlook, i, k)


@inlined
def _later_release(item: Record, outlook: Outlook, i: int, k: int) -> float:
    """Past the last column, an item is taken to be released at its usage, once what it has in hand is used up."""
    rate = item.usage / item.good_share
    surplus = max(0.0, outlook.planned[i, COLUMNS - 1] - order_point(outlook, i, COLUMNS - 1))
    return min(rate, max(0.0, rate * (k - COLUMNS + 2) - surplus))
