"""A plan period by period: each item's MRP record, and each machine's load."""

from typing import NamedTuple

import numpy as np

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
    """Minutes, machines × period."""

    open_orders: np.ndarray
    setups: np.ndarray
    runs: np.ndarray
    capacity: np.ndarray
    steps: np.ndarray = np.zeros(0)  # in a release plan, the steps that make them up

    @property
    def minutes(self) -> np.ndarray:
        return rounded(self.open_orders + self.setups + self.runs)

    @property
    def shares(self) -> np.ndarray:
        """Work in a closed period counts against the machine's most in any period."""
        most = np.maximum(self.capacity.max(axis=1, keepdims=True), 1)
        return self.minutes / np.where(self.capacity > 0, self.capacity, most)


def netted(
    gross: np.ndarray,
    scheduled: np.ndarray,
    planned: np.ndarray,
    releases: np.ndarray,
    *,
    on_hand: np.ndarray,
    safety_stock: np.ndarray,
    tolerance: np.ndarray,
) -> Records:
    """The records, with the stock and the net requirements that follow. Within an item's `tolerance` these are 0."""
    stock = on_hand[:, None] + np.cumsum(scheduled + planned - gross, axis=1)
    net = np.maximum(0.0, safety_stock[:, None] - (stock - planned))
    for row in stock, net:
        row[np.abs(row) <= tolerance[:, None]] = 0.0
    return Records(*map(rounded, (gross, scheduled, stock, net, planned, releases)))


def by_release(lots: np.ndarray, release: np.ndarray) -> np.ndarray:
    """From lots at their due offsets to the units that start at each offset."""
    started = np.zeros(lots.shape)
    np.add.at(started, (np.arange(len(lots))[:, None], release), lots)
    return started


def lots_in(items: np.ndarray, quantities: np.ndarray) -> np.ndarray:
    """How many lots each quantity becomes under its item's `max_lot`."""
    largest = np.where(items["max_lot"] > 0, items["max_lot"], np.inf)
    return np.maximum(quantities > 0, np.ceil((quantities - items["tolerance"]) / largest))


def rounded(values: np.ndarray) -> np.ndarray:
    """The values to DIGITS significant digits, or to whole numbers if they have more.

    >>> rounded(np.array([0.1 + 0.2, 0.0, 1234567890123456.0])).tolist()
    [0.3, 0.0, 1234567890123456.0]
    """
    magnitude = np.ceil(np.log10(np.maximum(np.abs(values), 1e-10)))
    scale = 10.0 ** np.maximum(DIGITS - magnitude, 0)
    return np.round(values * scale) / scale
