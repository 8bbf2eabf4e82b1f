"""Numbers, periods and causes of delay in a planner's words."""

from collections.abc import Sequence

import numpy as np

from .schedule import NONE, Schedule
from .today import Today

MAX_LISTED = 4


def amount(value: float) -> str:
    """
    >>> [amount(value) for value in (1234.567, 12.5, 3.0, 0.00123)]
    ['1,235', '12.5', '3', '0.00123']
    """
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def count(value: float, noun: str) -> str:
    return f"{amount(value)} {noun}{'' if amount(value) == '1' else 's'}"


def span(periods: float) -> str:
    return count(round(periods, 1) or float(f"{periods:.1g}"), "period")


def listing(parts: Sequence[str], rest: str = "") -> str:
    """
    >>> listing("a"), listing("abc"), listing("abcdefg")
    ('a', 'a, b and c', 'a, b, c, d and 3 more')
    """
    if len(parts) > MAX_LISTED + 1:
        parts = [*parts[:MAX_LISTED], rest or f"{len(parts) - MAX_LISTED:,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def period_list(periods: np.ndarray) -> str:
    """
    >>> period_list(np.array([0, 1, 2, 5])), period_list(np.array([3]))
    ('periods 0–2 and 5', 'period 3')
    """
    gaps = np.diff(periods) > 1
    ends = zip(periods[np.append(True, gaps)].tolist(), periods[np.append(gaps, True)].tolist(), strict=True)
    stretches = [f"{first}–{last}" if last > first else str(first) for first, last in ends]
    return f"period{'s' * (len(periods) > 1)} {listing(stretches, rest='later')}"


def when(today: Today, period: int) -> str:
    day = today.plant.date_of(period)
    return f"period {period}" + (f" ({day})" if day else "")


def cause_of_delay(today: Today, schedule: Schedule, order: int) -> str:
    """Follow an order down the BOM for as long as a missing component delays it more than its machine's queue."""
    components = []
    while schedule.waits_for[order] != NONE and _wait(schedule, order) >= schedule.start[order] - schedule.ready[order]:
        order = schedule.waits_for[order]
        components.append(today.names[schedule.orders["item"][order]])
    if not components:
        return f"The {_progress(today, schedule, order, '')}."
    chain = ", which waits for ".join(components if len(components) <= MAX_LISTED else components[:1])
    chain += f", and further down the BOM for {components[-1]}" * (len(components) > MAX_LISTED)
    return f"It waits for {chain}. The {_progress(today, schedule, order, f' {components[-1]}')}."


def _wait(schedule: Schedule, order: int) -> float:
    return schedule.ready[order] - schedule.orders["release"][order]


def _progress(today: Today, schedule: Schedule, order: int, name: str) -> str:
    item, quantity, release, due = schedule.orders[order].tolist()
    what, machine = amount(quantity) + name, today.shop.items[item].machine
    queue, run = schedule.start[order] - schedule.ready[order], schedule.end[order] - schedule.start[order]
    is_open = order < schedule.open_count
    if machine is None:
        if is_open:
            return f"open order of {what} is not due until {when(today, due)}"
        return f"order of {what} placed in period {release} takes the supplier {span(run)}"
    steps = [f"queues {span(queue)} at {machine}", f"runs {span(run)}"] if queue else [f"runs {span(run)} on {machine}"]
    if schedule.waits_for[order] != NONE:
        component = today.names[schedule.orders["item"][schedule.waits_for[order]]]
        steps.insert(0, f"waits {span(_wait(schedule, order))} for {component}")
    subject = f"open order of {what}" if is_open else f"lot of {what} released in period {release}"
    return f"{subject} {listing(steps)}"
