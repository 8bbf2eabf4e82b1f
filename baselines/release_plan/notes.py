"""What a plan says of itself."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .lots import Decision
from .pegging import MAX_ROWS, Pegging
from .today import Today, forecast_length
from .wording import amount, count, listing, on_day, when, whole_periods


def alerts_of(today: Today, decision: Decision, gross: np.ndarray) -> Iterator[str]:
    """What the plan's first lines must say."""
    if len(items := np.flatnonzero(~today.is_planned & gross.any(axis=1))):
        names, used = listing([today.names[i] for i in items]), listing([amount(gross[i].sum()) for i in items], "more")
        verbs = "has no lead time and is" if len(items) == 1 else "have no lead time and are"
        yield f"{names} {verbs} taken as always there. The plan uses {used}, and buys none."
    started = np.concatenate([decision.lots, decision.passed_on, today.firm_orders])
    ticks, end = today.clock.start_of(started["release"]), today.clock.start_of(gross.shape[1])
    for (parent, day), group in groupby(today.plant.bom_changes, lambda change: change[:2]):
        if parent in today.shop.item_index and (tick := today.clock.tick_of(day)) < end:
            lines = listing([f"{change.component} {'begins' if change.begins else 'ends'}" for change in group])
            rows = np.flatnonzero((started["item"] == today.shop.item_index[parent]) & (ticks >= tick))
            lots = [f"{amount(started['quantity'][n])} {on_day(today, ticks[n])}" for n in rows]
            text = f"The BOM of {parent} changes on {day}: {lines}. "
            if lots:
                verb = "is" if len(lots) == 1 else "are"
                yield f"{text}{count(len(lots), 'lot')} from then on {verb} planned with the old BOM: {listing(lots)}."
            else:
                yield f"{text}No lot starts from then on."


def notes_of(today: Today, pegging: Pegging, periods: int, risks: str) -> Iterator[str]:
    length, planned = forecast_length(today.plant), whole_periods(today, today.periods)
    if not length:
        yield f"The plant has no demand table, so mean_demand is the forecast for {planned}."
    elif length > today.periods:
        yield f"Only the first {today.periods:,} of the forecast's {whole_periods(today, length)} are planned."
    else:
        yield f"The forecast ends with {when(today, length - 1)}. No later demand is planned, so the load tails off."
    yield risks
    if all(item.on_hand is None for item in today.shop.items):
        yield "No item has an on_hand value, so the plan starts with no stock."
    if (pegged := pegging.customers) < len(today.customers):
        yield (
            f"The pegging stops at about {MAX_ROWS:,} rows. It covers the {pegged:,} of {len(today.customers):,} "
            f"demands that are due first, up to {when(today, today.customers['due'][pegged - 1])}."
        )
    if any(item.lost_sale_cost is not None for item in today.shop.items):
        yield "The plan does not use lost_sale_cost: it ships a late order late, and loses none."
    if unused := np.count_nonzero(~today.is_planned[today.open_orders["item"]]):
        yield f"Open orders for items that are always there count for nothing: {unused:,} in all."
    if later := np.count_nonzero(today.open_orders["due"] >= periods):
        last = today.clock.first_day(periods - 1) or f"period {periods - 1}"
        yield f"The MRP records omit open orders due after {last}: {later:,} in all."
    if today.previous and not today.clock.today:
        yield "Without dates, the previous plan is taken to start in the same period 0 as this one."
