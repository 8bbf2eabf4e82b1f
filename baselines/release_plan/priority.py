"""A promise never waits for a forecast.

The run gives finished stock to the customers' orders alone. If one of them is still late, and later than if only the
orders were made, the lots in its way are split. Their part for the forecast goes behind it, further each round.
"""

from itertools import groupby

import numpy as np
from scipy.sparse import csr_array

from cfmrp_env.mrp.planning import legal_lot
from cfmrp_env.shop.arrays import NONE

from .lots import Decision, completed
from .run import Run, run_of
from .today import PLANNED, Today, by_period
from .wording import count

LOT_ROUNDS, FEWEST_ROUNDS, MOST_ROUNDS = 1_000_000, 4, 60  # lots × rounds, and the bounds on the rounds
FAR = 1e5  # periods; it keeps the times of different machines and components apart in one sorted list


def orders_first(today: Today, decision: Decision) -> tuple[Decision, Run]:
    run = run_of(today, decision)
    if not (today.yields.any() and run.is_late.any()):
        return decision, run
    lots, spare = decision.lots, decision.lots["quantity"] - _for_orders(today, decision, run)
    bare = lots.copy()
    bare["quantity"] -= spare
    best = run_of(today, decision._replace(lots=bare[bare["quantity"] > 0])).ship_tick
    moves, rounds = np.zeros(len(lots), int), np.clip(LOT_ROUNDS // (len(lots) + 1), FEWEST_ROUNDS, MOST_ROUNDS)
    for _ in range(rounds):
        until = _in_the_way(today, run, run.ship_tick > best, spare > 0)
        if not len(rows := np.flatnonzero(until != NONE)):
            break
        lots, behind = lots.copy(), lots[rows]
        lots["quantity"][rows] -= spare[rows]
        shift = np.maximum(until[rows] - behind["release"], moves[rows] > 0)
        behind["quantity"], behind["release"], behind["due"] = (
            spare[rows],
            behind["release"] + shift,
            behind["due"] + shift,
        )
        lots, spare = np.concatenate([lots, behind]), np.append(spare * (until == NONE), spare[rows])
        moves = np.append(moves, moves[rows] + 1)
        kept = (order := np.lexsort((moves, lots["release"])))[lots["quantity"][order] > 0]
        lots, spare, moves = lots[kept], spare[kept], moves[kept]
        lots["number"] = np.arange(len(lots))
        run = run_of(today, decision._replace(lots=lots))
    notes = [*decision.notes]
    if moved := int(np.count_nonzero(moves)):
        notes.append(f"{count(moved, 'lot')} for the forecast would hold up an order, and start behind its lots.")
        decision = completed(today, lots[~today.is_instant[lots["item"]]], decision.rules, notes)._replace(
            findings=decision.findings
        )
        run = run_of(today, decision)
    if waiting := int(np.count_nonzero(run.ship_tick > best)):
        text = f"Lots for the forecast still delay {count(waiting, 'order')}, and their promises count that."
        notes.append(f"{text} shop.time_fence drops the forecast of the first periods.")
    return decision._replace(notes=notes), run


def _for_orders(today: Today, decision: Decision, run: Run) -> np.ndarray:
    """How much of each lot the customers' orders need. They take from the last lots that are due in time."""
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
    return parts["quantity"]


def _in_the_way(today: Today, run: Run, waiting: np.ndarray, can_yield: np.ndarray) -> np.ndarray:
    """For each planned lot that the waiting customers wait for, the period in which they begin to; else NONE."""
    orders, steps, machines = run.orders, run.steps, len(today.shop.machines)
    is_needed, rows = np.zeros(len(orders), bool), run.ships_with[waiting]
    while len(rows := np.unique(rows[rows != NONE])):
        is_needed[rows], rows = True, run.waits_for[rows]
    yields = orders["status"] == PLANNED
    yields[yields] = can_yield[orders["number"][yields]]

    # Who waits for which machine or item, from when to when; and which lots use it.
    place, queued = today.arrays.operations["machine"][steps["operation"]], is_needed[steps["serial"]]
    queued &= steps["started"] > steps["entered"]
    short, sold = np.flatnonzero(is_needed & (run.waits_for != NONE)), run.parts[waiting[run.parts["number"]]]
    waits = [
        (place[queued], steps["entered"][queued], steps["started"][queued] - 1e-7),
        (machines + orders["item"][run.waits_for[short]], orders["release"][short], run.ready[short]),
        (machines + sold["item"], sold["due"], run.ships[sold["number"]]),
    ]
    links, users, running = today.arrays.parents, np.flatnonzero(yields & (run.ready < np.inf)), yields[steps["serial"]]
    takes = csr_array((np.ones(len(links)), (links["item"], links["owner"])), today.bom.shape)[
        orders["item"][users]
    ].tocoo()
    lot, used = np.append(steps["serial"][running], users[takes.row]), np.append(place[running], machines + takes.col)
    begins, ends = (used * FAR + np.append(steps[c][running], run.ready[users[takes.row]]) for c in ("started", "end"))
    wanted, since, until = map(np.concatenate, zip(*waits, strict=True))
    order = np.argsort(until := wanted * FAR + np.minimum(until, FAR / 2))
    firsts = np.minimum.accumulate(np.append((wanted * FAR + since)[order], np.inf)[::-1])[::-1]
    first = firsts[np.searchsorted(until[order], begins)]  # of the waits that end after the lot begins

    # A lot that ended before a wait began may still have caused it. The nearest of those go first.
    gaps = np.where(first < used * FAR + FAR / 2, first - ends, np.inf)
    own = np.flatnonzero(is_needed & yields)
    is_blamed = (gaps <= (0 if len(own) else max(0, gaps.min(initial=np.inf)))) & (gaps < np.inf)
    periods = np.full(len(can_yield), NONE)
    periods[orders["number"][own]] = orders["release"][own]
    np.maximum.at(periods, orders["number"][lot[is_blamed]], (first - used * FAR)[is_blamed].astype(int))
    return periods
