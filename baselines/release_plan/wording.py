"""Numbers, periods and causes of delay in a planner's words."""

from collections.abc import Sequence

import numpy as np

from cfmrp_env import Item
from cfmrp_env.plant import Plant
from cfmrp_env.shop.arrays import NONE

from .run import Run
from .today import PLANNED, RELEASED, Today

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
    if periods == np.inf:
        return "more periods than the plan can tell"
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


def route(item: Item) -> str:
    return " → ".join(operation.machine for operation in item.operations)


def start_of(today: Today) -> str:
    if not (day := today.plant.date_of(0)):
        return "period 0"
    return str(day) if today.plant.knows_today else f"{day} (the first date in demand; shop.today sets another)"


def tables_read(plant: Plant) -> list[str]:
    lines = []
    for table in (table for table in plant.tables if table.table != "format"):
        place = table.source.rpartition(", ")[2]  # a sheet is named without its workbook
        is_plain = table.table in (place.lower().rpartition(".")[0], place.lower().removeprefix("sheet "))
        source = "" if is_plain else f" from {place}"
        taken = f" ({', '.join(table.taken_as)})" * bool(table.taken_as)
        lines.append(f"{table.table}: {count(table.rows, 'row')}{source}{taken}")
    return lines


def other_warnings(plant: Plant) -> list[str]:
    """Those that do not just name something unused."""
    plain = {f"Not used: {part}." for part in plant.unused}
    return [warning for warning in plant.warnings if warning not in plain]


def cause_of_delay(today: Today, run: Run, order: int) -> str:
    """Follow an order down the BOM for as long as a missing component delays it more than the machines' queues."""
    if order == NONE:
        return "The plan has no supply for it that can be finished."
    components = []
    while run.waits_for[order] != NONE and _wait(run, order) >= run.queued[order]:
        order = run.waits_for[order]
        components.append(today.names[run.orders["item"][order]])
    if not components:
        return f"The {_progress(today, run, order, '')}."
    chain = ", which waits for ".join(components if len(components) <= MAX_LISTED else components[:1])
    chain += f", and further down the BOM for {components[-1]}" * (len(components) > MAX_LISTED)
    return f"It waits for {chain}. The {_progress(today, run, order, f' {components[-1]}')}."


def _wait(run: Run, order: int) -> float:
    return run.ready[order] - run.orders["release"][order]


def _progress(today: Today, run: Run, order: int, name: str) -> str:
    item, quantity, release, due, status, row = run.orders[order].tolist()
    number = "" if status == PLANNED else today.plant.open_orders[row].order or ""
    what = amount(quantity) + name
    opened = " ".join(filter(None, ["open" if status == RELEASED else "firm", "order", number]))
    if not today.is_made[item]:
        if status == RELEASED:
            return f"{opened} of {what} is not due until {when(today, due)}"
        takes = span(today.items["delivery_time"][item])
        return f"order of {what} placed in period {release} takes the supplier {takes}"
    subject = f"lot of {what} released in period {release}" if status == PLANNED else f"{opened} of {what}"
    if run.end[order] == np.inf:
        return f"{subject} {'lacks components' if run.ready[order] == np.inf else 'is not finished in this plan'}"
    queue, machine = run.queued[order], today.shop.machines[run.queued_at[order]].name
    work = span(run.end[order] - run.ready[order] - queue)
    if len(operations := today.shop.items[item].operations) > 1:
        steps = [f"queues {span(queue)}, longest at {machine},"] * bool(queue)
        steps.append(f"takes {work} for {len(operations)} steps")
    else:
        steps = [f"queues {span(queue)} at {machine}", f"runs {work}"] if queue else [f"runs {work} on {machine}"]
    if run.waits_for[order] != NONE:
        steps.insert(0, f"waits {span(_wait(run, order))} for {today.names[run.orders['item'][run.waits_for[order]]]}")
    return f"{subject} {listing(steps)}"
