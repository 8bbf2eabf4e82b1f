"""The MRP records and the load of a release plan."""

import numpy as np

from cfmrp_env.jit import record_type
from cfmrp_env.mrp.records import DIGITS, Load, Records, netted
from cfmrp_env.mrp.records import rounded as rounded

from .lots import Decision
from .run import Run
from .today import RELEASED, Today, by_period, table_of

WORK = record_type(item=np.int64, order=np.int64, machine=np.int64, period=np.int64, minutes=float)


def records_of(today: Today, decision: Decision) -> Records:
    lots, open_orders = np.concatenate([decision.lots, decision.passed_on]), today.open_orders
    # A policy that decides one period at a time may set a due date after the forecast's end.
    shape = len(today.names), max(today.periods, lots["due"].max(initial=0) + 1)
    releases = by_period(lots["item"], lots["release"], lots["quantity"], shape)
    planned = by_period(lots["item"], lots["due"], today.good(lots), shape)
    scheduled = by_period(open_orders["item"], open_orders["due"], today.good(open_orders), shape)
    gross = today.needs(np.concatenate([lots, today.firm_orders]), shape[1])
    gross[:, : today.periods] += today.demand
    least = np.where(today.is_planned, tolerance(today, gross), np.inf)
    stocks = {"on_hand": today.on_hand, "safety_stock": decision.rules["safety_stock"], "tolerance": least}
    return netted(gross, scheduled, planned, releases, **stocks)


def load_of(today: Today, run: Run, periods: int) -> Load:
    """A lot's first step loads the period of its release, and a later step the period in which it starts.

    It has more periods if a step starts after them.
    """
    done, operations = run.steps, today.arrays.operations
    unstarted = np.setdiff1d(np.flatnonzero(today.is_made[run.orders["item"]]), done["serial"])
    first = today.items["first_operation"][run.orders["item"][unstarted]]
    order = np.concatenate([done["serial"], unstarted])
    operation, orders = operations[np.concatenate([done["operation"], first])], run.orders[order]
    is_first = np.zeros(len(order), bool)
    is_first[np.unique(order, return_index=True)[1]] = True
    period = np.where(is_first, orders["release"], np.append(done["started"], np.zeros(len(first))).astype(int))
    setup = np.append(done["mean_setup"], operations["usual_setup"][first])
    work = operation["unit_time"] * orders["quantity"]
    where = {"machine": operation["machine"], "period": period}
    steps = table_of(WORK, item=orders["item"], order=order, minutes=setup + work, **where)
    shape, is_open = (len(today.shop.machines), max(periods, period.max(initial=0) + 1)), orders["status"] == RELEASED
    parts = (setup + work) * is_open, setup * ~is_open, work * ~is_open
    open_orders, setups, runs = (by_period(operation["machine"], period, part, shape) for part in parts)
    return Load(open_orders, setups, runs, today.shop.capacity(np.arange(shape[1])).reshape(shape), steps)


def tolerance(today: Today, gross: np.ndarray) -> np.ndarray:
    """Per item, the difference below which two sums of quantities are equal."""
    return today.items["tolerance"] + 10.0**-DIGITS * gross.sum(axis=1)
