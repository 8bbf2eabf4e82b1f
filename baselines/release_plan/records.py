"""A plan period by period: each item's MRP record, and each machine's load."""

from typing import NamedTuple

import numpy as np

from .decision import Decision
from .today import Today

DIGITS = 12  # what is shown of a quantity; the rest is rounding error


class Records(NamedTuple):
    """The rows of an MRP record. Each is items × period."""

    gross_requirements: np.ndarray
    scheduled_receipts: np.ndarray
    projected_stock: np.ndarray  # after the period's receipts and requirements
    net_requirements: np.ndarray
    planned_receipts: np.ndarray
    planned_releases: np.ndarray


class Load(NamedTuple):
    """Minutes, machines × period. A lot loads the period of its release, and an open order period 0."""

    open_orders: np.ndarray
    setups: np.ndarray
    runs: np.ndarray

    @property
    def minutes(self) -> np.ndarray:
        return rounded(self.open_orders + self.setups + self.runs)


def records_of(today: Today, decision: Decision) -> Records:
    lots, open_orders = decision.lots, today.open_orders
    # A policy that decides one period at a time may set a due date after the forecast's end.
    shape = len(today.names), max(today.periods, lots["due"].max(initial=0) + 1)
    releases = by_period(lots["item"], lots["release"], lots["quantity"], shape)
    planned = by_period(lots["item"], lots["due"], lots["quantity"], shape)
    scheduled = by_period(open_orders["item"], open_orders["due"], open_orders["quantity"], shape)
    gross = today.bom.T @ releases
    gross[:, : today.periods] += today.demand
    stock = today.on_hand[:, None] + np.cumsum(scheduled + planned - gross, axis=1)
    net = np.maximum(0.0, decision.rules["safety_stock"][:, None] - (stock - planned))
    for row in stock, net:
        row[(np.abs(row) <= tolerance(today, gross)[:, None]) | ~today.is_planned[:, None]] = 0.0
    return Records(*map(rounded, (gross, scheduled, stock, net, planned, releases)))


def load_of(today: Today, lots: np.ndarray, periods: int) -> Load:
    def total(orders: np.ndarray, minutes: np.ndarray) -> np.ndarray:
        machines = today.items["machine"][orders["item"]]
        return by_period(machines, orders["release"], minutes, (len(today.capacity), periods))

    lots, open_orders = (orders[today.is_made[orders["item"]]] for orders in (lots, today.open_orders))
    return Load(
        total(open_orders, today.minutes(open_orders)),
        total(lots, today.items["setup_time"][lots["item"]]),
        total(lots, today.items["unit_time"][lots["item"]] * lots["quantity"]),
    )


def by_period(rows: np.ndarray, periods: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Sums by row and period. What is past due counts in period 0, and what lies after the end is left out."""
    table, inside = np.zeros(shape), periods < shape[1]
    np.add.at(table, (rows[inside], np.maximum(periods[inside], 0).astype(int)), amounts[inside])
    return table


def tolerance(today: Today, gross: np.ndarray) -> np.ndarray:
    """Per item, the difference below which two sums of quantities are equal."""
    return today.items["tolerance"] + 10.0**-DIGITS * gross.sum(axis=1)


def rounded(values: np.ndarray) -> np.ndarray:
    """The values to DIGITS significant digits, or to whole numbers if they have more.

    >>> rounded(np.array([0.1 + 0.2, 0.0, 1234567890123456.0])).tolist()
    [0.3, 0.0, 1234567890123456.0]
    """
    magnitude = np.ceil(np.log10(np.maximum(np.abs(values), 1e-10)))
    scale = 10.0 ** np.maximum(DIGITS - magnitude, 0)
    return np.round(values * scale) / scale
