"""Which supply serves which requirement. Each item's supplies are used up in turn, in order of need."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfmrp_env.jit import record_type
from cfmrp_env.shop.arrays import NONE

from .lots import Decision
from .run import Run
from .today import FIRM, ORDER, PLANNED, RELEASED, Today, forecast_length, table_of

STOCK = -1  # the status of what is on hand
MAX_ROWS, FIRST_CHUNK = 200_000, 16
NOISE = 1e-9  # of a supply
PEG = record_type(item=np.int64, supply=np.int64, quantity=float, customer=np.int64)
MESSAGE = record_type(item=np.int64, number=np.int64, action=np.int64, needed=np.int64, due=np.int64)  # in ticks
ACTIONS = ("expedite", "postpone", "cancel")


class Pegging(NamedTuple):
    supplies: np.ndarray  # ORDER
    pegs: np.ndarray  # PEG: the rows of `supplies` and of today's `customers`; NONE for what no customer needs
    customers: int  # the first so many are pegged


def supplies_of(today: Today, decision: Decision) -> np.ndarray:
    """By item, in the order in which they are used. With `pull_in`, all open orders come before the planned lots."""
    stocked = np.flatnonzero(today.on_hand * today.is_planned)
    stock = table_of(ORDER, item=stocked, quantity=(today.on_hand / today.items["good_share"])[stocked], status=STOCK)
    rows = np.concatenate([stock, today.open_orders, decision.lots, decision.passed_on])
    rows = rows[today.is_planned[rows["item"]]]
    is_pulled = decision.rules["pull_in"][rows["item"]] & (rows["status"] != PLANNED)
    return rows[np.lexsort((rows["status"], today.due_ticks(rows), ~is_pulled, rows["status"] != STOCK, rows["item"]))]


def pegging_of(today: Today, run: Run, supplies: np.ndarray, turns: np.ndarray) -> Pegging:
    """`turns` put the customers in order. In a large plant it stops after those that are due first."""
    customers, good = today.customers, today.good(supplies)
    users = np.flatnonzero((supplies["status"] == FIRM) | (supplies["status"] == PLANNED))
    items, units = supplies["item"][users], supplies["quantity"][users]
    uses = (sparse.diags_array(units, shape=(len(units),) * 2) @ today.bom[items] + today.per_lot[items]).tocoo()
    parent, starts = users[uses.row], supplies["release"].astype(float)
    if today.yields.any():  # a lot for the forecast may take its components after one for an order
        entered, is_planned = np.zeros(len(supplies)), run.orders["status"] == PLANNED
        entered[run.orders["number"][is_planned]] = run.ready[is_planned]
        own = (supplies["status"] == PLANNED) & today.is_stocked[supplies["item"]]
        starts[own] = entered[supplies["number"][own]] + 1e-9 * supplies["number"][own] / len(supplies)
    item = np.concatenate([customers["item"], uses.col])
    order = np.lexsort((np.concatenate([turns, starts[parent]]), item))
    needs = np.concatenate([customers["quantity"], uses.data])
    supply, claim, quantity = _overlaps(supplies["item"], good, item[order], needs[order], len(today.names))
    claim = order[claim]

    is_customer, shape = claim < len(customers), (len(supplies), len(customers))
    direct = sparse.csc_array((quantity[is_customer], (supply[is_customer], claim[is_customer])), shape)
    lot = parent[claim[~is_customer] - len(customers)]
    shares = quantity[~is_customer] / good[lot]
    per_parent = sparse.csc_array((shares, (supply[~is_customer], lot)), (len(supplies),) * 2)
    parts, first, size = [np.zeros(0, PEG)], 0, FIRST_CHUNK
    while first < len(customers) and (room := MAX_ROWS - sum(map(len, parts))) > 0:
        served = level = direct[:, first : first + size]
        while level.nnz:
            served = served + (level := per_parent @ level)
        size = int(np.searchsorted(served.indptr[:-1], room))  # later orders reach deeper than the first ones suggest
        found = served[:, :size].tocoo()
        parts.append(_pegs(supplies, good, found.row, found.data, first + found.col))
        first, size = first + size, max(1, min(4 * size, size * (room - found.nnz) // max(1, found.nnz)))
    pegs = np.concatenate(parts)
    if first >= len(customers):
        spare = good - np.bincount(pegs["supply"], pegs["quantity"], len(good))
        pegs = np.concatenate([pegs, _pegs(supplies, good, np.arange(len(good)), spare, NONE)])
    pegs = pegs[~today.is_phantom[pegs["item"]] | (supplies["status"][pegs["supply"]] == STOCK)]
    return Pegging(supplies, pegs[np.argsort(pegs["supply"], kind="stable")], min(first, len(customers)))


def messages_of(
    today: Today, run: Run, supplies: np.ndarray, required: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """`required` is items × period: the gross requirements so far, and the safety stock."""
    good, clock, dues, rows = today.good(supplies), today.clock, today.due_ticks(supplies), []
    firsts = np.searchsorted(supplies["item"], supplies["item"])
    sees_all = today.periods >= forecast_length(today.plant)
    orders = run.parts[np.lexsort((run.parts["tick"], run.parts["item"]))]
    cells = orders["item"] * required.shape[1] + orders["due"]
    for n in np.flatnonzero((supplies["status"] == RELEASED) | (supplies["status"] == FIRM)).tolist():
        i, due, number = supplies[["item", "due", "number"]][n].tolist()
        covered = good[firsts[n] : n].sum() + tolerance[i]
        if (period := int(np.searchsorted(required[i], covered, "right"))) == required.shape[1]:
            rows += [(i, number, ACTIONS.index("cancel"), NONE, dues[n])] * (sees_all and due < today.periods)
            continue
        # Parents' lots need theirs on the period's first day, and customers on their own.
        own = orders[slice(*np.searchsorted(cells, i * required.shape[1] + period + np.arange(2)))]
        so_far = required[i, period] - np.append(own["quantity"][::-1].cumsum()[::-1], 0)
        needed = max(0, np.append(clock.start_of(period), own["tick"])[(so_far > covered).argmax()])
        if needed < dues[n] or needed > max(dues[n], 0) + today.early * np.ceil(clock.per_period):
            rows.append((i, number, ACTIONS.index("expedite" if needed < dues[n] else "postpone"), needed, dues[n]))
    return np.sort(np.array(rows, MESSAGE), order=["action", "needed", "due", "item"])


def _pegs(
    supplies: np.ndarray, good: np.ndarray, rows: np.ndarray, quantity: np.ndarray, customer: object
) -> np.ndarray:
    pegs = table_of(PEG, item=supplies["item"][rows], supply=rows, quantity=quantity, customer=customer)
    return pegs[quantity > NOISE * good[rows]]


def _overlaps(
    supplied: np.ndarray, supplies: np.ndarray, claimed: np.ndarray, claims: np.ndarray, items: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay each item's supplies and its claims end to end, and return each pair that overlaps, and by how much."""
    own, their = (np.searchsorted(column, np.arange(items + 1)).tolist() for column in (supplied, claimed))
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for i in range(items):
        offered, wanted = supplies[own[i] : own[i + 1]].cumsum(), claims[their[i] : their[i + 1]].cumsum()
        if len(offered) and len(wanted):
            ends = np.sort(np.concatenate([offered, wanted]))
            ends = ends[ends <= min(offered[-1], wanted[-1])]
            sizes = np.diff(ends, prepend=0)
            ends, sizes = ends[real := sizes > 1e-12 * ends], sizes[real]
            found.append((own[i] + offered.searchsorted(ends), their[i] + wanted.searchsorted(ends), sizes))
    supply, claim, size = map(np.concatenate, zip(*found, strict=True))
    return supply, claim, size
