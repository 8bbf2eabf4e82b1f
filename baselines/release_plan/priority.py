"""Where a promise is late, lots that could wait go behind those that it needs. A promise never waits for a forecast.

The run gives finished stock to the customers' orders alone. If one of them is still late, and later than if only the
orders were made, the lots in its way are split. Their part for the forecast goes behind it, further each round.
"""

from itertools import groupby
from typing import Any, NamedTuple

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


class _Trial(NamedTuple):
    decision: Decision
    run: Run
    moved: int = 0  # the lots that gave way


def orders_first(today: Today, decision: Decision) -> tuple[Decision, Run]:
    run, notes, dues = run_of(today, decision), [*decision.notes], today.customers["tick"].clip(0)
    if today.clock.today and _delay(run, dues):
        trial = run_of(today, by_date := decision._replace(lots=_by_date(today, decision.lots, run)))
        if _delay(trial, dues) < _delay(run, dues):
            decision, run = by_date, trial
    if not (today.yields.any() and _delay(run, dues)):
        return decision, run
    best, earliest = _give_way(today, planned := _Trial(decision, run), takes_all=False)
    # It may help if the orders also take what earlier lots made for the forecast. A large plant has no time to try.
    if _delay(best.run, dues) and len(decision.lots) * 3 * FEWEST_ROUNDS < LOT_ROUNDS:
        others = (_give_way(today, start, takes_all=True)[0] for start in [best] + [planned] * bool(best.moved))
        best = min(best, *others, key=lambda trial: (_delay(trial.run, earliest), _delay(trial.run, dues)))
    if best.moved:
        notes.append(f"So that no order waits, {count(best.moved, 'lot')} for the forecast had to be cut or put back.")
    if waiting := int(np.count_nonzero(best.run.ship_tick > earliest)):
        text = f"Lots for the forecast still delay {count(waiting, 'order')}, and their promises count that."
        notes.append(f"{text} shop.time_fence drops the forecast of the first periods.")
    return best.decision._replace(notes=notes), best.run


def _delay(run: Run, ticks: np.ndarray) -> float:
    return float((np.minimum(run.ship_tick, FAR) - np.minimum(ticks, FAR)).clip(0).sum())


def _by_date(today: Today, lots: np.ndarray, run: Run) -> np.ndarray:
    """Lots with the same release and due period, in the order of the first day on which a customer needs them."""
    orders = run.parts[~today.yields[run.parts["number"]]]
    needs = today.first_needs(orders, today.on_hand, max(today.periods, lots["due"].max(initial=0) + 1))
    lines = today.arrays.components
    for _ in range(today.shop.depth - 1):
        np.minimum.at(needs, lines["item"], needs[lines["owner"]])
    lots = lots[np.lexsort((needs[lots["item"], lots["due"]], lots["due"], lots["release"]))]
    lots["number"] = np.arange(len(lots))
    return lots


def _give_way(today: Today, start: _Trial, takes_all: bool) -> tuple[_Trial, np.ndarray]:
    """The best of the rounds, and each customer's tick if only the orders' parts of the lots were made."""
    decision, run, moved = start
    lots, bare = decision.lots, _for_orders(today, decision, run, takes_all)
    spare, moves = lots["quantity"] - bare["quantity"], np.zeros(len(lots), int)
    earliest = np.minimum(run_of(today, decision._replace(lots=bare[bare["quantity"] > 0])).ship_tick, run.ship_tick)
    least, best = _delay(run, earliest), None
    smallest = np.where(today.per_lot.sum(axis=1) > 0, np.inf, decision.rules["min_lot"])  # of a further lot
    for _ in range(np.clip(LOT_ROUNDS // (len(lots) + 1), FEWEST_ROUNDS, MOST_ROUNDS)):
        if not least or ((until := _in_the_way(today, run, run.ship_tick > earliest, spare)) == NONE).all():
            break
        moved += int(np.count_nonzero((until != NONE) & (moves == 0)))
        lots, spare = lots.copy(), spare.copy()
        for row in np.flatnonzero((until != NONE) & (spare < np.minimum(smallest[lots["item"]], lots["quantity"]))):
            # It can be no lot of its own, so it joins the item's next, or is left to a later plan.
            later = np.flatnonzero((lots["item"] == lots["item"][row]) & (lots["release"] > lots["release"][row]))[:1]
            for amounts in lots["quantity"], spare:
                amounts[later] += spare[row]
                amounts[row] -= spare[row]
            until[row] = NONE
        lots, spare, moves = _put_behind(lots, spare, moves, until)
        if _delay(run := run_of(today, decision._replace(lots=lots)), earliest) < least:
            least, best = _delay(run, earliest), (lots[~today.is_instant[lots["item"]]], moved)
    if best is None:
        return start, earliest
    decision = completed(today, best[0], decision.rules, decision.notes)._replace(findings=decision.findings)
    return _Trial(decision, run_of(today, decision), best[1]), earliest


def _put_behind(lots: np.ndarray, spare: np.ndarray, moves: np.ndarray, until: np.ndarray) -> tuple[np.ndarray, ...]:
    """The `spare` part of each lot that is in the way becomes the last of its period. The next time it moves on."""
    rows = np.flatnonzero(until != NONE)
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


def _for_orders(today: Today, decision: Decision, run: Run, takes_all: bool) -> np.ndarray:
    """The lots, each cut to what the orders need: of the last lots that are due in time, or of all from the first."""
    lots, shape = decision.lots, (len(today.names), max(today.periods, decision.lots["due"].max(initial=0) + 1))
    orders, parts, coming = run.parts[~today.yields[run.parts["number"]]], lots.copy(), today.open_orders
    gross = today.needs(today.firm_orders, shape[1])
    gross += by_period(orders["item"], orders["due"], orders["quantity"], shape)
    gross -= by_period(
        coming["item"], coming["due"] * ~decision.rules["pull_in"][coming["item"]], today.good(coming), shape
    )
    takes_something = today.is_made | (today.bom.sum(axis=1) > 0)  # a purchase is in no one's way
    in_turn = np.lexsort((np.arange(len(lots)) * (1 if takes_all else -1), lots["due"], lots["item"]))
    in_turn, levels = in_turn[takes_something[lots["item"][in_turn]]], today.items["level"]
    items: list[int] = lots["item"].tolist()
    for level in range(today.shop.depth):
        lacking = np.maximum.accumulate(gross.cumsum(axis=1) - today.on_hand[:, None], axis=1).clip(0)
        net = lacking / today.items["good_share"][:, None]
        own = in_turn[levels[lots["item"][in_turn]] == level]
        for i, group in groupby(own.tolist(), items.__getitem__):
            rows, so_far = list(group), 0.0
            sizes, covers = lots["quantity"][rows], np.append(lots["due"][rows[1:]], shape[1]) - 1
            unmet = np.where(covers < 0, 0, net[i, covers]) - sizes.cumsum()
            by_then = sizes.cumsum() + np.maximum.accumulate(unmet[::-1])[::-1]
            for row, size, wanted in zip(rows, sizes, np.maximum(by_then, net[i, -1] * takes_all), strict=True):
                part = legal_lot(today.arrays, decision.rules, i, min(wanted - so_far, size))
                parts["quantity"][row] = size if size - part < today.items["tolerance"][i] else part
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
