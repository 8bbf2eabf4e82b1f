"""Time: when work ends on a machine's calendar, which workplace has the next event, and lots that only take time."""

import math

from ..jit import inlined, kernel
from ..shop.arrays import NONE, ShopArrays, minutes_in
from ..support.checks import MAX_PERIODS
from .state import HELD, TIME_TOLERANCE, State


@inlined
def time_after(shop: ShopArrays, m: int, time: float, minutes: float) -> float:
    """When so many of a machine's minutes will have passed."""
    if shop.has_extras and shop.machines[m].has_calendar:
        return _time_on_calendar(shop, m, time, minutes)
    return time + minutes / shop.machines[m].capacity


@kernel
def _time_on_calendar(shop: ShopArrays, m: int, time: float, minutes: float) -> float:
    """Work goes on at each period's own rate."""
    while minutes > 0 and time < 2 * MAX_PERIODS:
        period = int(time)
        rate = minutes_in(shop, m, period)
        if minutes <= rate * (period + 1 - time + TIME_TOLERANCE):
            return time + minutes / rate
        minutes, time = minutes - rate * (period + 1 - time), period + 1.0
    return math.inf if minutes > 0 else time


@inlined
def schedule(state: State, w: int, time: float) -> None:
    """Set a workplace's next event, and replay its matches up the tournament tree."""
    places, events = state.workplaces, state.events
    places[w].next_event = time
    node = (len(places) + w) >> 1
    while node:
        left, right = events[2 * node], events[2 * node + 1]
        events[node] = left if places[left].next_event <= places[right].next_event else right
        node >>= 1


@kernel
def hold(state: State, w: int, j: int, now: float, until: float) -> None:
    """A supplier, or a wait after a step, has any number of lots at once. They are listed by their end."""
    place, lots, lot = state.workplaces[w], state.lots, state.lots[j]
    lot.stage, lot.workplace, lot.end = HELD, w, until
    lot.entered = lot.started = lot.setup_end = now
    before, after = NONE, place.lot
    if after != NONE and lots[place.last].end <= until:
        before, after = place.last, NONE
    while after != NONE and lots[after].end <= until:
        before, after = after, lots[after].next
    lot.next = after
    if after == NONE:
        place.last = j
    if before == NONE:
        place.lot = j
        schedule(state, w, until)
    else:
        lots[before].next = j


@kernel
def let_go(state: State, w: int) -> int:
    """Return the held lot whose time is up."""
    place = state.workplaces[w]
    j = place.lot
    place.lot = state.lots[j].next
    schedule(state, w, math.inf if place.lot == NONE else state.lots[place.lot].end)
    return j
