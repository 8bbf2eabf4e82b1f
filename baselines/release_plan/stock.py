"""Each item's stock by the day if orders arrive when the run finishes them, and what is free of it."""

import numpy as np

from cfmrp_env.plant.kits import Kits

from .records import rounded, tolerance
from .run import Run
from .today import Today, by_period


def lowest_stock(today: Today, run: Run, gross: np.ndarray, arrivals: np.ndarray | None = None) -> np.ndarray:
    """Items × period: the least at the end of any tick. Customers take theirs on their own day, lots on the first."""
    parts, clock, arrivals = run.parts, today.clock, run.end_tick if arrivals is None else arrivals
    comes = arrivals < clock.start_of(gross.shape[1])
    item = np.concatenate([run.orders["item"][comes], parts["item"]])
    tick = np.concatenate([arrivals[comes].astype(int), parts["tick"].clip(0)])
    change, period = np.concatenate([today.good(run.orders[comes]), -parts["quantity"]]), clock.period_of(tick)
    day = tick - clock.start_of(period)
    for_lots = gross - by_period(parts["item"], parts["due"], parts["quantity"], gross.shape)
    changes = by_period(item, period, change, gross.shape)
    stock = today.on_hand[:, None] + np.cumsum(changes - for_lots, axis=1) - changes
    lowest = np.full(gross.shape, np.inf)
    for rows in (day == n for n in range(day.max(initial=0) + 1)):
        stock += by_period(item[rows], period[rows], change[rows], gross.shape)
        lowest = np.minimum(lowest, stock)
    return np.where(today.is_stocked[:, None], lowest, np.inf)


def forecasts_of(today: Today, run: Run, periods: int) -> np.ndarray:
    """Items × period, with kits as their components."""
    rows = run.parts[today.is_forecast[run.parts["number"]]]
    return by_period(rows["item"], rows["due"], rows["quantity"], (len(today.names), periods))


def free_stock(today: Today, run: Run, gross: np.ndarray, arrivals: np.ndarray | None = None) -> np.ndarray:
    """Items × period: what can leave on its first day and delay no order or lot, then or later."""
    stock = lowest_stock(today, run, gross, arrivals) + forecasts_of(today, run, gross.shape[1]).cumsum(axis=1)
    free = np.minimum.accumulate(stock[:, ::-1], axis=1)[:, ::-1]
    return np.where(free > tolerance(today, gross)[:, None], free, 0.0)


def available_to_promise(today: Today, run: Run, gross: np.ndarray) -> np.ndarray:
    """The free stock if nothing comes before it is due. It is infinite for what is there at once.

    It has one period more than the records.
    """
    gross = np.pad(gross, [(0, 0), (0, 1)])
    free = free_stock(today, run, gross, np.maximum(run.end_tick, today.due_ticks(run.orders)))
    own = run.parts[~today.is_forecast[run.parts["number"]]]
    unsold = (today.on_hand - np.bincount(own["item"], own["quantity"], len(free))).clip(0) * (
        today.items["level"] == 0
    )
    kits, index = Kits(today.shop.items, today.shop.bom), today.shop.item_index
    for i in np.flatnonzero(today.is_phantom):
        sets = [free[index[part]] / units for part, units in kits.parts(today.names[i], 1, {}).items()]
        free[i] = np.min(sets or [free[i]], axis=0) + unsold[i]
    is_finite = np.isfinite(free)
    free[is_finite] = rounded(free[is_finite])
    return np.where([[item.in_pieces] for item in today.shop.items], np.floor(free), free)


def turns_of(today: Today, run: Run, gross: np.ndarray) -> np.ndarray:
    """The period in which each of today's customers takes its stock. A forecast waits until that delays no order."""
    customers, turns = today.customers, today.customers["due"].astype(float)
    if today.yields.any():
        free = free_stock(today, run, gross) + tolerance(today, gross)[:, None]
        wanted, rows = forecasts_of(today, run, gross.shape[1]).cumsum(axis=1), np.flatnonzero(today.yields)
        for n, (i, due) in zip(rows.tolist(), customers[["item", "due"]][rows].tolist(), strict=True):
            turns[n] = max(due, np.searchsorted(free[i], wanted[i, due]) - 0.5)
    return turns
