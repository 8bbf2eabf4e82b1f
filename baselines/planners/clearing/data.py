"""One release model's data as plain Python values with their names, for the Pyomo model and for changes to it."""

from collections.abc import Sequence
from typing import NamedTuple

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
    """The data of one machine's model on one level. Its period 0 is the run's `period`."""

    machine: str
    period: int
    products: list[Product]  # by g
    lots: list[Lot]  # by j, in order of due date
    demand: list[list[float]]  # by g and t: what is due at the period's end
    capacity: list[float]  # by t, in minutes
    fixed_load: list[float]  # by t: the minutes of open lots' setups, and of the levels above
    segments: list[list[tuple[float, float]]]  # by t: the clearing function's (slope, intercept in minutes)
    extra_capacity_cost: float  # o
    tie_costs: list[float]  # by t: of a lot that is released then
    previous: list[list[float]] | None = None  # by g and t: the units that last period's plan released then


def labelled(problem: Problem, machine: str = "", period: int = 0, items: Sequence[str] = ()) -> ModelData:
    head, periods = problem.head[0], problem.periods
    products = problem.products[: head["products"]][["item", *Product._fields[1:]]].tolist()
    lots, longest = problem.lots[: head["lots"]][list(Lot._fields[:-1])].tolist(), int(head["max_lead_time"])
    return ModelData(
        machine,
        period,
        products=[Product(items[i] if items else str(i), *values) for i, *values in products],
        lots=[Lot(g, quantity, setup, due, range(max(0, due - longest), due)) for g, quantity, setup, due in lots],
        demand=problem.demand[: len(products)].tolist(),
        capacity=periods["capacity"].tolist(),
        fixed_load=periods["fixed_load"].tolist(),
        segments=problem.segments[["slope", "intercept"]].tolist(),
        extra_capacity_cost=float(head["extra_capacity_cost"]),
        tie_costs=periods["tie_cost"][::-1].cumsum()[::-1].tolist(),
    )
