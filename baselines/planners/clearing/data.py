"""One release model's data as plain Python values with their names, for the Pyomo model and for changes to it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .problem import Problem


class Product(NamedTuple):
    """An item of the model. Times are minutes, and costs are for a unit and a period."""

    name: str
    unit_time: float  # p
    setup_time: float  # s
    holding_cost: float  # h_I
    wip_cost: float  # h_W
    backlog_cost: float  # h_B
    wip: float  # W at the start
    stock: float  # I at the start


class Lot(NamedTuple):
    """A planned lot, which is needed at the start of period `due`."""

    product: int  # g
    quantity: float  # X
    setup_time: float
    due: int  # d
    window: range  # the periods in which it may be released


class ModelData(NamedTuple):
    """The data of one machine's model on one level. Its period 0 is the run's `period`. It is only to read."""

    machine: str
    period: int
    products: Sequence[Product]  # by g
    lots: Sequence[Lot]  # by j, in order of due date
    demand: Sequence[Sequence[float]]  # by g and t: what is due at the period's end
    capacity: Sequence[float]  # by t, in minutes
    fixed_load: Sequence[float]  # by t: the minutes of open lots' setups, and of the levels above
    segments: Sequence[Sequence[tuple[float, float]]]  # by t: the clearing function's (slope, intercept in minutes)
    extra_capacity_cost: float  # o
    tie_costs: Sequence[float]  # by t: of a lot that is released then
    previous: Sequence[Sequence[float]] | None = None  # by g and t: the units that last period's plan released then


def labelled(
    problem: Problem, machine: str = "", period: int = 0, items: Sequence[str] = (), previous: np.ndarray | None = None
) -> ModelData:
    """`previous` has the units that the last plan released, all items × that plan's offsets."""
    head, periods = problem.head[0], problem.periods
    products = problem.products[: head["products"]]
    lots, longest = problem.lots[: head["lots"]][list(Lot._fields[:-1])].tolist(), int(head["max_lead_time"])
    if previous is not None:
        previous = np.pad(previous[products["item"]], [(0, 0), (0, len(periods))])[:, 1 : len(periods) + 1]
    rows = products[["item", *Product._fields[1:]]].tolist()
    return ModelData(
        machine,
        period,
        products=tuple(Product(items[i] if items else str(i), *values) for i, *values in rows),
        lots=tuple(Lot(g, units, setup, due, range(max(0, due - longest), due)) for g, units, setup, due in lots),
        demand=_tuples(problem.demand[: len(products)]),
        capacity=_tuples(periods["capacity"]),
        fixed_load=_tuples(periods["fixed_load"]),
        segments=_tuples(problem.segments[["slope", "intercept"]]),
        extra_capacity_cost=float(head["extra_capacity_cost"]),
        tie_costs=_tuples(periods["tie_cost"][::-1].cumsum()[::-1]),
        previous=None if previous is None else _tuples(previous),
    )


def _tuples(array: np.ndarray) -> tuple[Any, ...]:
    """The model is built by the time that a change gets its data, so writing to it must fail."""
    return tuple(map(tuple, array.tolist()) if array.ndim > 1 else array.tolist())
