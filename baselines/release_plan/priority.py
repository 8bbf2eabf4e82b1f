"""A promise never waits for a forecast.

The run gives finished stock to the customers' orders alone. If one of them is still late, and later than if only the
orders were made, the lots in its way are split. Their part for the forecast goes behind it, further each round.
"""

from itertools import groupby
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cfmrp_env.mrp.planning import legal_lot
from cfmrp_env.shop.arrays import NONE

from .lots import Decision, completed
from .run import Run, run_of
from .today import PLANNED, Today, by_period
from .wording import count

LOT_ROUNDS, FEWEST_ROUNDS, MOST_ROUNDS = 2_000_000, 8, 60  # lots × rounds, and the bounds on the rounds
FAR = 1e5  # periods; it keeps the times of different machines and components apart in one sorted list


def orders_first(today: Today, decision: Decision) -> tuple[Decision, Run]:
    run = run_of(today, decision)
    if not (today.yields.any() and run.is_late.any()):
        return decision, run
    lots, bare = decision.lots, _for_orders(today, decision, run)
    spare, moves = lots["quantity"] - bare["quantity"], np.zeros(len(lots), int)
    earliest = run_of(today, decision._replace(lots=bare[bare["quantity"] > 0])).ship_tick

    def delay(run: Run) -> float:
        return float((np.minimum(run.ship_tick, FAR) - np.minimum(earliest, FAR)).clip(0).sum())

    least, best, moved, trial = delay(run), lots, 0, run
    for _ in range(np.clip(LOT_ROUNDS // (len(lots) + 1), FEWEST_ROUNDS, MOST_ROUNDS) * (least > 0)):
        if ((until := _in_the_way(today, trial, trial.ship_tick > earliest, spare)) == NONE).all():
            break
        lots, spare, moves = _put_behind(lots, spare, moves, until)
        if delay(trial := run_of(today, decision._replace(lots=lots))) < least:
            least, best, moved = delay(trial), lots, int(np.count_nonzero(moves))
    notes = [*decision.notes]
    if moved:
        notes.append(f"So that no order waits, {count(moved, 'lot')} for the forecast had to be split off or put back.")
        changed = completed(today, best[~today.is_instant[best["item"]]], decision.rules, notes)
        run = run_of(today, decision := changed._replace(findings=decision.findings))
    if waiting := int(np.count_nonzero(run.ship_tick > earliest)):
        text = f"Lots for the forecast still delay {count(waiting, 'order')}, and their promises count that."
        notes.append(f"{text} shop.time_fence drops the forecast of the first periods.")
    return decision._replace(notes=notes), run


def _put_behind(lots: np.ndarray, spare: np.ndarray, moves: np.ndarray, until: np.ndarray) -> tuple[np.ndarray, ...]:
    """The `spare` part of each lot that is in the way becomes the last of its period. The next time it moves on."""
    rows, lots = np.flatnonzero(until != NONE), lots.copy()
    behind, shift = lots[rows], np.maximum(until[rows] - lots["release"][rows], (moves[rows] + 1) // 2)
    lots["quantity"][rows] -= spare[rows]
    behind["quantity"] = spare[rows]
    for column in "release", "due":
        behind[column] += shift
    lots, moves = np.concatenate([lots, behind]), np.append(moves, moves[rows] + 1)
    order = (order := np.lexsort((moves, lots["release"])))[lots["quantity"][order] > 0]
    lots = lots[order]
    lots["number"] = np.arange(len(lots))
    return lots, np.append(spare * (until == NONE), spare[rows])[order], moves[order]


def _for_orders(today: Today, decision: Decision, run: Run) -> np.ndarray:
    """The lots, each cut to what the customers' orders need. They take from the last lots that are due in time."""
    lots, shape = decision.lots, (len(today.names), max(today.periods, decision.lots["due"].max(initial=0) + 1))
    orders, parts = run.parts[~today.yields[run.parts["number"]]], decision.lots.copy()
    gross = by_period(orders["item"], orders["due"], orders["quantity"], shape) + today.needs(
        today.firm_orders, shape[1]
    )
    coming = today.open_orders
    due = np.where(decision.rules["pull_in"][coming["item"]], 0, coming["due"])
    gross -= by_period(coming["item"], due, today.good(coming), shape)
    in_turn = np.lexsort((-np.arange(len(lots)), lots["due"], lots["item"]))
    in_turn = in_turn[
        (today.is_made | (today.bom.sum(axis=1) > 0))[lots["item"][in_turn]]
    ]  # a purchase is in no one's way
    levels, has_setup_quantity = today.items["level"], today.per_lot.sum(axis=1) > 0
    items: list[int] = lots["item"].tolist()
    for level in range(today.shop.depth):
        lacking = np.maximum.accumulate(gross.cumsum(axis=1) - today.on_hand[:, None], axis=1).clip(0)
        net = lacking / today.items["good_share"][:, None]
        own = in_turn[levels[lots["item"][in_turn]] == level]
        for i, group in groupby(own.tolist(), items.__getitem__):
            rows, so_far = list(group), 0.0
            sizes, covers = lots["quantity"][rows], np.append(lots["due"][rows[1:]], shape[1]) - 1
            unmet = np.where(covers < 0, 0, net[i, covers]) - sizes.cumsum()
            for row, size, wanted in zip(
                rows, sizes, sizes.cumsum() + np.maximum.accumulate(unmet[::-1])[::-1], strict=True
            ):
                part = legal_lot(today.arrays, decision.rules, i, min(wanted - so_far, size))
                least = max(decision.rules["min_lot"][i], today.items["tolerance"][i])
                parts["quantity"][row] = size if part and (size - part < least or has_setup_quantity[i]) else part
                so_far += parts["quantity"][row]
        passed_on = np.diff(net, prepend=0) * (today.is_phantom & (levels == level))[:, None]
        gross += today.needs(parts[own], shape[1]) + today.bom.T @ passed_on
    return parts


def _in_the_way(today: Today, run: Run, waiting: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """For each planned lot that the waiting customers wait for, the period in which they begin to; else NONE."""
    orders, steps, machines, links = run.orders, run.steps, len(today.shop.machines), today.arrays.parents
    takes = csr_array((np.ones(len(links)), (links["item"], links["owner"])), today.bom.shape)[orders["item"]].tocoo()
    is_planned, spares, sold = (
        orders["status"] == PLANNED,
        np.zeros(len(orders)),
        run.parts[waiting[run.parts["number"]]],
    )
    spares[is_planned] = spare[orders["number"][is_planned]]
    is_needed, yields = _needed(run, sold, takes, spares < orders["quantity"]), spares > 0

    # Who waits for which machine or item, from when to when; and which lots use it.
    place, queued = today.arrays.operations["machine"][steps["operation"]], is_needed[steps["serial"]]
    queued &= steps["started"] > steps["entered"]
    short = np.flatnonzero(is_needed & (run.waits_for != NONE))
    waits = [
        (place[queued], steps["entered"][queued], steps["started"][queued] - 1e-7),
        (machines + orders["item"][run.waits_for[short]], orders["release"][short], run.ready[short]),
        (machines + sold["item"], sold["due"], run.ships[sold["number"]]),
    ]
    running, taking = yields[steps["serial"]], (yields & (run.ready < np.inf))[takes.row]
    lot, used = (
        np.append(steps["serial"][running], takes.row[taking]),
        np.append(place[running], machines + takes.col[taking]),
    )
    begins, ends = (used * FAR + np.append(steps[c][running], run.ready[takes.row[taking]]) for c in ("started", "end"))
    wanted, since, until = map(np.concatenate, zip(*waits, strict=True))
    order = np.argsort(until := wanted * FAR + np.minimum(until, FAR / 2))
    firsts = np.minimum.accumulate(np.append((wanted * FAR + since)[order], np.inf)[::-1])[::-1]
    first = firsts[np.searchsorted(until[order], begins)]  # of the waits that end after the lot begins

    # A lot that ended before a wait began may still have caused it. The nearest are tried if no other is to blame.
    gaps = np.where(first < used * FAR + FAR / 2, first - ends, np.inf)
    own, nearest = np.flatnonzero(is_needed & yields), np.full(machines + len(today.names), np.inf)
    np.minimum.at(nearest, used, gaps.clip(0))
    is_blamed = (gaps <= (0 if len(own) or not nearest.min() else nearest[used])) & (gaps < np.inf)
    periods = np.full(len(spare), NONE)
    periods[orders["number"][own]] = orders["release"][own]
    np.maximum.at(periods, orders["number"][lot[is_blamed]], (first - used * FAR)[is_blamed].astype(int))
    return periods


def _needed(run: Run, sold: np.ndarray, takes: Any, is_for_orders: np.ndarray) -> np.ndarray:
    """The lots that were due when these orders were, and not finished; and so on down the BOM."""
    orders, is_needed = run.orders, np.zeros(len(run.orders), bool)
    due, end = (orders["item"] * FAR + times for times in (orders["due"], np.minimum(run.end, FAR / 2)))
    due[orders["status"] != PLANNED] = (
        orders["item"][orders["status"] != PLANNED] * FAR
    )  # an open order may be pulled in
    while True:
        lacks = (is_needed & (run.ready > orders["release"]))[takes.row]
        lacking = takes.col[lacks] * FAR + orders["release"][takes.row[lacks]]
        times = np.sort(np.concatenate([sold["item"] * FAR + sold["due"], lacking, [np.inf]]))
        if (is_needed == (is_needed := is_for_orders & (times[np.searchsorted(times, due)] < end))).all():
            return is_needed
