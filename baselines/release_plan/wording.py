"""Numbers, periods and causes of delay in a planner's words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cfmrp_env import Item
from cfmrp_env.plant import Plant
from cfmrp_env.shop.arrays import NONE

from .run import Run
from .today import FORECAST, PLANNED, RELEASED, RETURN, SHORTAGE, Today

MAX_LISTED = 4


def amount(value: float) -> str:
    """
    >>> [amount(value) for value in (1234.567, 12.5, 3.0, 0.00123)]
    ['1,235', '12.5', '3', '0.00123']
    """
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def count(value: float, noun: str) -> str:
    return f"{amount(value)} {noun}{'' if amount(value) == '1' else 's'}"


def span(today: Today, time: float) -> str:
    """A working time."""
    if time == np.inf:
        return "longer than the plan can tell"
    noun = {None: "period", "day": "day"}.get(today.plant.period, "working day")
    return count(round(time, 1) or float(f"{time:.1g}"), noun)


def whole_periods(today: Today, periods: float) -> str:
    return count(periods, today.plant.period or "period")


def listing(parts: Sequence[str], rest: str = "") -> str:
    """
    >>> listing("a"), listing("abc"), listing("abcdefg")
    ('a', 'a, b and c', 'a, b, c, d and 3 more')
    """
    if len(parts) > MAX_LISTED + 1:
        parts = [*parts[:MAX_LISTED], rest or f"{len(parts) - MAX_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def when(today: Today, period: int) -> str:
    """A period's name."""
    return during(today, [period]).split(" ", 1)[1]


def during(today: Today, periods: Any) -> str:
    """Such as "in periods 0–2 and 5", or "in the weeks of 2027-03-01 to 2027-03-15"."""
    periods, unit, plural = np.asarray(periods), today.plant.period, "s" * (len(periods) > 1)
    lead = {None: f"in period{plural}", "day": "on", "week": f"in the week{plural} of", "month": "in"}[unit]

    def name(period: int) -> str:
        day = today.plant.date_of(period)
        return str(period) if day is None else f"{day:%B %Y}" if unit == "month" else str(day)

    gaps = np.diff(periods) > 1
    ends = zip(periods[np.append(True, gaps)].tolist(), periods[np.append(gaps, True)].tolist(), strict=True)
    stretches = [(" to " if unit else "–").join(map(name, dict.fromkeys(pair))) for pair in ends]
    return f"{lead} {listing(stretches, rest='later')}"


def day(today: Today, tick: int) -> str:
    return str(today.clock.date_of(tick) or f"period {tick}")


def on_day(today: Today, tick: int) -> str:
    return f"{'on' if today.clock.today else 'in'} {day(today, tick)}"


def route(item: Item) -> str:
    return " → ".join(operation.machine for operation in item.operations)


def start_of(today: Today) -> str:
    is_guess = bool(today.clock.today and not today.plant.knows_today)
    return day(today, 0) + " (the first date in demand; shop.today sets another)" * is_guess


def tables_read(plant: Plant) -> list[str]:
    lines = []
    for table in (table for table in plant.tables if table.table != "format"):
        place = table.source.rpartition(", ")[2]  # a sheet is named without its workbook
        is_plain = table.table in (place.lower().rpartition(".")[0], place.lower().removeprefix("sheet "))
        source = "" if is_plain else f" from {place}"
        taken = f" ({', '.join(table.taken_as)})" * bool(table.taken_as)
        lines.append(f"{table.table}: {count(table.rows, 'row')}{source}{taken}")
    return lines


def customer_name(today: Today, number: int) -> str | None:
    """Of a row of today's customers: the order's number, or what else it is."""
    words = {FORECAST: "(forecast)", SHORTAGE: "(shortage)", RETURN: "(return)"}
    return (today.plant.customer_orders or ())[number].order if number >= 0 else words.get(number)


def held_up_by(today: Today, run: Run, customer: int) -> str:
    if run.ships_with[customer] == NONE and run.ships[customer] < np.inf:
        return "Its date has passed. It can ship from stock."
    return cause_of_delay(today, run, run.ships_with[customer], today.is_phantom[today.customers["item"][customer]])


def cause_of_delay(today: Today, run: Run, order: int, is_for_kit: bool = False) -> str:
    """Follow an order down the BOM for as long as a missing component delays it more than the machines' queues."""
    if order == NONE:
        return "The plan has no supply for it that can be finished."
    components = [today.names[run.orders["item"][order]]] * int(is_for_kit)
    while run.waits_for[order] != NONE and _wait(today, run, order) >= run.queued[order]:
        order = run.waits_for[order]
        components.append(today.names[run.orders["item"][order]])
    if not components:
        return f"The {_progress(today, run, order, '')}."
    chain = ", which waits for ".join(components if len(components) <= MAX_LISTED else components[:1])
    chain += f", and further down the BOM for {components[-1]}" * (len(components) > MAX_LISTED)
    return f"It waits for {chain}. The {_progress(today, run, order, f' {components[-1]}')}."


def _wait(today: Today, run: Run, order: int) -> float:
    return today.clock.working_time(run.ready[order]) - today.clock.working_time(run.orders["release"][order])


def _progress(today: Today, run: Run, order: int, name: str) -> str:
    item, quantity, release, _, status, row = run.orders[order].tolist()
    number = "" if status == PLANNED else today.plant.open_orders[row].order or ""
    what = amount(quantity) + name
    opened = " ".join(filter(None, ["open" if status == RELEASED else "firm", "order", number]))
    starts = on_day(today, today.clock.start_of(release))
    if not today.is_made[item] and status == RELEASED:
        return f"{opened} of {what} is not due until {day(today, today.due_ticks(run.orders[[order]])[0])}"
    if not today.is_made[item]:
        takes = whole_periods(today, today.items["delivery_time"][item])
        if today.is_bought[item]:
            return f"{'order' if status == PLANNED else opened} of {what} placed {starts} takes the supplier {takes}"
        return f"lot of {what} released {starts} takes its lead time of {takes}"
    subject = f"lot of {what} released {starts}" if status == PLANNED else f"{opened} of {what}"
    if run.end[order] == np.inf:
        return f"{subject} {'lacks components' if run.ready[order] == np.inf else 'is not finished in this plan'}"
    queue, machine = run.queued[order], today.shop.machines[run.queued_at[order]].name
    work = span(today, today.clock.working_time(run.end[order]) - today.clock.working_time(run.ready[order]) - queue)
    if (length := len(today.shop.items[item].routing)) > 1:
        steps = [f"queues {span(today, queue)}, longest at {machine},"] * bool(queue)
        steps.append(f"takes {work} for {length} steps")
    else:
        steps = (
            [f"queues {span(today, queue)} at {machine}", f"runs {work}"] if queue else [f"runs {work} on {machine}"]
        )
    if run.waits_for[order] != NONE:
        component = today.names[run.orders["item"][run.waits_for[order]]]
        steps.insert(0, f"waits {span(today, _wait(today, run, order))} for {component}")
    return f"{subject} {listing(steps)}"
