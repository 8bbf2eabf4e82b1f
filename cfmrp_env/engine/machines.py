"""Machines: their queues and dispatch rules, changeovers, and work in continuous time."""

import math

from ..jit import Record, inlined, kernel
from ..jit.pointers import prefetch
from ..shop.arrays import BY_CHANGEOVER, FIFO, FIXED, NONE, SCORED, ShopArrays, minutes_in
from .draws import FAILURES, REPAIRS, address, exponential
from .events import schedule, time_after
from .line import first_in_line, join_line, leave_line
from .scoring import mean_minutes, score_lot
from .state import QUEUED, RUNNING, TINY, TINY_LOT, State
from .stock import pay_setup


@inlined
def enqueue(shop: ShopArrays, state: State, j: int, now: float) -> None:
    lot = state.lots[j]
    m = shop.operations[lot.operation].machine
    queue, rule, minutes = state.queues[m], shop.machines[m].dispatch, mean_minutes(shop, state, j)
    lot.stage, lot.entered = QUEUED, now
    if shop.has_extras and rule >= FIXED:
        lot.rank = score_lot(shop, state, j, now, shop.operations[lot.operation].usual_setup * lot.needs_setup)
        state.lines[lot.operation] = join_line(state.lots, state.lines[lot.operation], j)
    elif queue.length:
        state.lots[queue.last].next = j
    else:
        queue.first = j
    queue.last = j
    queue.length += 1
    queue.minutes += minutes
    if queue.idle:
        _call_up(shop, state, m, now)


@inlined
def handle_event(shop: ShopArrays, state: State, w: int, now: float) -> int:
    """A machine's event has come: it wakes, fails or ends its lot. Return the lot that ends, or NONE."""
    place, m = state.workplaces[w], shop.workplaces[w].machine
    j = place.lot
    if shop.has_extras and j == NONE:
        schedule(state, w, math.inf)
        _dispatch(shop, state, m, now)
        return NONE
    count_work(shop, state, w, now)
    if shop.has_extras and place.next_event < state.lots[j].end:
        fail(shop, state, w, now)
        return NONE
    place.lot = NONE
    state.queues[m].idle += 1
    place.next_event = math.inf
    if state.queues[m].length:
        _call_up(shop, state, m, now)
    if place.next_event == math.inf:
        schedule(state, w, math.inf)
    return j


@inlined
def count_work(shop: ShopArrays, state: State, w: int, now: float) -> None:
    """Book a running lot's minutes up to now, which lies in the clock's period."""
    place, m = state.workplaces[w], shop.workplaces[w].machine
    minutes = max(0.0, now - max(place.counted_until, place.repaired_at)) * minutes_in(shop, m, state.clock[0].period)
    state.queues[m].busy += minutes
    state.lots[place.lot].worked += minutes
    place.life -= minutes
    place.counted_until = now


@inlined
def occupy(shop: ShopArrays, state: State, w: int, j: int, now: float) -> None:
    place, lot = state.workplaces[w], state.lots[j]
    place.lot, place.set_up, place.counted_until = j, lot.operation, now
    lot.stage, lot.workplace, lot.started, lot.setup_end = RUNNING, w, now, now
    state.queues[shop.workplaces[w].machine].idle -= 1
    state.seen.set_up_for[w] = lot.item
    _work_on(shop, state, w, now)


@kernel
def fail(shop: ShopArrays, state: State, w: int, now: float) -> None:
    """The running lot pauses for the repair and then goes on."""
    place, m = state.workplaces[w], shop.workplaces[w].machine
    repair = exponential(address(state.clock[0].run, REPAIRS, w, place.failures, 0)) * shop.machines[m].mttr
    place.repaired_at = time_after(shop, m, now, repair)
    place.failures += 1
    draw_life(shop, state, w)
    _work_on(shop, state, w, place.repaired_at)


@kernel
def draw_life(shop: ShopArrays, state: State, w: int) -> None:
    key = address(state.clock[0].run, FAILURES, w, state.workplaces[w].failures, 0)
    state.workplaces[w].life = exponential(key) * shop.machines[shop.workplaces[w].machine].mtbf


@inlined
def run_minutes(shop: ShopArrays, lot: Record) -> float:
    return lot.run_draw * shop.operations[lot.operation].unit_time * (lot.quantity - lot.done)


@inlined
def _work_on(shop: ShopArrays, state: State, w: int, now: float) -> None:
    """Time the rest of the running lot, and the machine's next event."""
    place, m = state.workplaces[w], shop.workplaces[w].machine
    lot = state.lots[place.lot]
    setup_left = lot.setup_draw * lot.mean_setup - lot.worked
    if setup_left > 0:
        lot.setup_end = time_after(shop, m, now, setup_left)
    run_left = max(0.0, run_minutes(shop, lot) + min(0.0, setup_left))
    lot.end = event = time_after(shop, m, max(now, lot.setup_end), run_left)
    if shop.has_extras and place.life < max(0.0, setup_left) + run_left:
        event = min(event, time_after(shop, m, now, max(0.0, place.life)))
    schedule(state, w, event)


@inlined
def _call_up(shop: ShopArrays, state: State, m: int, now: float) -> None:
    """A machine is idle and a lot is queued. A rule that chooses waits for all lots that arrive in this instant."""
    if shop.has_extras and shop.machines[m].dispatch != FIFO:
        schedule(state, _idle_workplace(shop, state, m, NONE), now)
    else:
        _dispatch(shop, state, m, now)


@inlined
def _dispatch(shop: ShopArrays, state: State, m: int, now: float) -> None:
    """Start queued lots while machines are idle. A closed machine wakes a period later."""
    queue = state.queues[m]
    while queue.idle and queue.length:
        if shop.has_extras and minutes_in(shop, m, int(now)) == 0:
            schedule(state, _idle_workplace(shop, state, m, NONE), int(now) + 1.0)
            return
        if shop.has_extras and shop.machines[m].dispatch >= FIXED:
            j = _take_first_in_line(shop, state, m)
        elif shop.has_extras and shop.machines[m].dispatch == SCORED:
            j = _take_lowest_score(shop, state, m, now)
        else:
            j, queue.first = queue.first, state.lots[queue.first].next
            prefetch(state.lots, queue.first)
        queue.length -= 1
        queue.minutes = max(0.0, queue.minutes - mean_minutes(shop, state, j)) if queue.length else 0.0
        _start(shop, state, _idle_workplace(shop, state, m, j), j, now)


@inlined
def _start(shop: ShopArrays, state: State, w: int, j: int, now: float) -> None:
    lot = state.lots[j]
    lot.mean_setup, cost = _changeover(shop, state, w, lot)
    if shop.has_extras and cost > 0:
        pay_setup(state, lot.item, cost)
    if lot.quantity < TINY_LOT * shop.items[lot.item].scale:
        minutes = lot.setup_draw * lot.mean_setup + run_minutes(shop, lot)
        state.tally[TINY] += minutes / shop.machines[shop.workplaces[w].machine].capacity
    state.seen.pending_setups[lot.item] -= lot.needs_setup
    state.seen.step_setups[lot.operation] -= lot.needs_setup
    occupy(shop, state, w, j, now)


@kernel
def _take_lowest_score(shop: ShopArrays, state: State, m: int, now: float) -> int:
    queue, lots, w = state.queues[m], state.lots, _idle_workplace(shop, state, m, NONE)
    best, before_best, lowest = queue.first, NONE, math.inf
    j, before = queue.first, NONE
    for _ in range(queue.length):
        own = score_lot(shop, state, j, now, _changeover(shop, state, w, lots[j])[0])
        if own < lowest:
            best, before_best, lowest = j, before, own
        j, before = lots[j].next, j
    if before_best == NONE:
        queue.first = lots[best].next
    else:
        lots[before_best].next = lots[best].next
    if best == queue.last:
        queue.last = before_best
    return best


@kernel
def _take_first_in_line(shop: ShopArrays, state: State, m: int) -> int:
    """Each operation's line is in the rule's order, so only the first of each competes."""
    machine, w = shop.machines[m], _idle_workplace(shop, state, m, NONE)
    best, best_key = NONE, (math.inf, 0.0, 0)
    for step in range(machine.first_step, machine.end_step):
        j = first_in_line(state.lots, state.lines[shop.steps[step]])
        if j != NONE:
            lot = state.lots[j]
            setup = _changeover(shop, state, w, lot)[0] if machine.dispatch == BY_CHANGEOVER else 0.0
            key = setup, lot.rank, lot.ticket
            if key < best_key:
                best, best_key = j, key
    operation = state.lots[best].operation
    state.lines[operation] = leave_line(state.lots, state.lines[operation], best)
    return best


@inlined
def _idle_workplace(shop: ShopArrays, state: State, m: int, j: int) -> int:
    if shop.has_extras and shop.machines[m].count > 1:
        return _best_idle_workplace(shop, state, m, j)
    return shop.machines[m].first_workplace if shop.has_extras else m


@kernel
def _best_idle_workplace(shop: ShopArrays, state: State, m: int, j: int) -> int:
    """The first of those with the shortest changeover to the lot."""
    machine, best, shortest = shop.machines[m], NONE, math.inf
    for w in range(machine.first_workplace, machine.first_workplace + machine.count):
        if state.workplaces[w].lot == NONE:
            minutes = 0.0 if j == NONE else _changeover(shop, state, w, state.lots[j])[0]
            if minutes < shortest:
                best, shortest = w, minutes
    return best


@inlined
def _changeover(shop: ShopArrays, state: State, w: int, lot: Record) -> tuple[float, float]:
    """The mean minutes and the cost of setting a machine up for a lot. The ordinary cost falls on its first step."""
    operation, item, before = shop.operations[lot.operation], shop.items[lot.item], state.workplaces[w].set_up
    machine = shop.machines[operation.machine]
    minutes, cost = operation.setup_time, item.setup_cost if lot.operation == item.first_operation else 0.0
    if shop.has_extras and machine.setup_classes and before != NONE:
        pair = shop.operations[before].setup_class * machine.setup_classes + operation.setup_class
        row = shop.changeovers[machine.first_changeover + pair]
        minutes, cost = row.time if row.time >= 0 else minutes, row.cost if row.cost >= 0 else cost
    return minutes * lot.needs_setup, cost * lot.needs_setup
