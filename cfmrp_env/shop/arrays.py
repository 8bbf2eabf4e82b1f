"""A shop as the plain arrays that compiled code reads."""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Record, inlined, pack, record_type
from ..jit.rules import Rule
from ..support.errors import InputError
from .changeovers import CHANGEOVER_ROW
from .parts import LEAST_AMOUNT
from .shop import Shop

NONE = -1  # no machine, operation or lot
RELATIVE_TOLERANCE = 1e-8
MAX_PHANTOM_LINES = 10_000_000
MADE, BOUGHT, PHANTOM, ALWAYS_THERE = range(4)  # kinds of item
MACHINE, SUPPLIER, WAIT = range(3)  # kinds of workplace
FIFO, SCORED, FIXED, BY_CHANGEOVER = range(4)  # kinds of dispatch rule; the last two score a lot only as it arrives

ITEM_ROW = record_type(
    kind=np.int64,
    level=np.int64,
    holding_cost=float,
    wip_cost=float,
    tardiness_cost=float,
    setup_cost=float,
    lost_sale_cost=float,
    loses_sales=np.bool_,
    mean_demand=float,
    usage=float,
    scale=float,  # a typical quantity: the usage, or 1 without any
    tolerance=float,  # quantities closer than this are equal
    good_share=float,  # of a lot, after scrap
    max_lot=float,
    unit_time_spread=float,  # σ of the logarithm
    setup_spread=float,
    delivery_time=float,  # periods; above 0 only for a bought-in item
    delivery_spread=float,
    # For models with one machine to an item: the busiest on its routing, and the minutes of all its steps there.
    machine=np.int64,
    unit_time=float,
    setup_time=float,
    other_work=float,  # the periods of a mean lot's other steps
    waits=float,  # periods, with what a lot takes longer for having only one of several machines
    # Its rows in the other tables.
    first_operation=np.int64,
    end_operation=np.int64,
    first_component=np.int64,
    end_component=np.int64,
    first_issue=np.int64,  # none unless a component is a phantom
    end_issue=np.int64,
    first_parent=np.int64,
    end_parent=np.int64,
)
OPERATION_ROW = record_type(
    item=np.int64,
    machine=np.int64,  # NONE for a purchase
    unit_time=float,
    setup_time=float,
    usual_setup=float,  # with changeovers
    wait=float,
    holder=np.int64,  # the workplace that has the lot after the machine: its supplier, its wait, or NONE
    setup_class=np.int64,
    later_periods=float,  # that a lot needs after this step's machine: for setups and waits,
    later_per_unit=float,  # and for each unit
)
MACHINE_ROW = record_type(
    capacity=float,  # of one of the `count`, in a period that the calendar leaves as it is
    mean_capacity=float,  # of all of them
    other_load=float,  # the mean minutes of the items for which another machine is the busiest
    mtbf=float,
    mttr=float,
    count=np.int64,
    dispatch=np.int64,
    has_calendar=np.bool_,
    first_workplace=np.int64,
    first_step=np.int64,  # its rows in `steps`
    end_step=np.int64,
    first_changeover=np.int64,
    setup_classes=np.int64,
)
WORKPLACE_ROW = record_type(kind=np.int64, machine=np.int64)  # a wait runs on its machine's clock
LINK = record_type(item=np.int64, quantity=float, owner=np.int64, per_lot=float)
Link = tuple[int, float, int, float]
WORK_CENTRE = record_type(machine=np.int64, level=np.int64, first=np.int64, end=np.int64)


class ShopArrays(NamedTuple):
    items: np.ndarray
    operations: np.ndarray  # by item and step; a bought-in item has one
    machines: np.ndarray
    workplaces: np.ndarray  # each single machine, supplier and wait: where lots spend time
    steps: np.ndarray  # the operations by machine
    changeovers: np.ndarray
    calendar: np.ndarray
    calendar_span: int
    components: np.ndarray  # BOM lines by parent, without what is always there
    issues: np.ndarray  # an item's lines, and then those of the phantoms below it, level by level
    parents: np.ndarray  # the items that take an item from stock, directly or through phantoms
    plan_order: np.ndarray  # the items that are planned, by level and then machine
    level_start: np.ndarray  # where each level begins in plan_order
    centres: np.ndarray  # the stretches of plan_order that share a level and a machine
    level_centres: np.ndarray  # where each level begins in centres
    has_extras: bool  # anything that the paper's shops lack; without it, none of that code is compiled


def shop_arrays(shop: Shop) -> ShopArrays:
    """They are shared, so nothing may write to them."""
    if "_arrays" not in vars(shop):  # tuning builds a planner and an env for each candidate
        vars(shop)["_arrays"] = _arrays(shop)
    return vars(shop)["_arrays"]


@inlined
def minutes_in(shop: ShopArrays, m: int, period: int) -> float:
    """What one of a kind of machine can work in a period."""
    if not shop.has_extras or not shop.machines[m].has_calendar:
        return shop.machines[m].capacity
    span = shop.calendar_span
    return shop.calendar[m, period if period < span else span + (period - span) % (shop.calendar.shape[1] - span)]


@inlined
def is_open(shop: ShopArrays, i: int, period: int) -> bool:
    """Whether the item can be released in a period."""
    if not shop.has_extras or shop.items[i].kind != MADE:
        return True
    return minutes_in(shop, shop.operations[shop.items[i].first_operation].machine, period) > 0


@inlined
def issued(shop: ShopArrays, link: Record, quantity: float) -> float:
    """What one lot takes of a component."""
    return link.quantity * quantity + link.per_lot if shop.has_extras else link.quantity * quantity


@inlined
def items_on(shop: ShopArrays, level: int) -> range:
    """The positions in `plan_order` of one level's items."""
    return range(shop.level_start[level], shop.level_start[level + 1])


def _arrays(shop: Shop) -> ShopArrays:
    items, machines = _item_table(shop), _machine_table(shop)
    operations = _operation_table(shop, items)
    _add_later_work(machines, operations)
    workplaces = _workplace_table(machines, operations)
    steps = np.argsort(operations["machine"], kind="stable")
    machines["first_step"], machines["end_step"] = _bounds(operations["machine"][steps], len(machines))
    _choose_bottlenecks(shop, items, machines, operations)

    order = np.lexsort((items["machine"], items["kind"], items["level"]))
    order = order[items["kind"][order] != ALWAYS_THERE]
    centres, levels = _work_centres(items[order]), np.arange(shop.depth + 1)
    floor = items, operations, machines, workplaces, steps, _changeover_table(shop, machines, operations, steps)
    by_level = order, np.searchsorted(items["level"][order], levels), centres, np.searchsorted(centres["level"], levels)
    return pack(ShopArrays(*floor, *shop.calendar_table, *_bom_tables(shop, items), *by_level, _has_extras(shop)))


def _has_extras(shop: Shop) -> bool:
    machines = (m.mtbf or m.count > 1 or m.dispatch != "fifo" for m in shop.machines)
    items = (not i.machine or i.phantom or i.max_lot or i.setup_cost or i.unit_time_cv for i in shop.items)
    others = [*(i.lost_sale_cost is not None for i in shop.items), *(line.setup_quantity for line in shop.bom)]
    return bool(shop.calendar or shop.changeovers or any(machines) or any(items) or any(others))


def _item_table(shop: Shop) -> np.ndarray:
    table, items = np.zeros(len(shop.items), ITEM_ROW), shop.items
    kinds = [MADE if i.is_made else PHANTOM if i.phantom else ALWAYS_THERE if i.always_there else BOUGHT for i in items]
    table["kind"], table["level"], table["usage"] = kinds, shop.levels, shop.usage
    for column in "mean_demand", "setup_cost":
        table[column] = [getattr(item, column) for item in items]
    table["good_share"], table["max_lot"] = [1 - item.scrap for item in items], [item.largest_lot for item in items]
    table["unit_time_spread"] = np.sqrt(np.log1p([item.unit_time_cv**2 for item in items]))
    table["setup_spread"] = np.sqrt(np.log1p([item.setup_cv**2 for item in items]))
    table["delivery_spread"] = np.sqrt(np.log1p([item.lead_time_cv**2 for item in items]))
    table["loses_sales"] = [item.lost_sale_cost is not None for item in items]
    table["lost_sale_cost"] = [item.lost_sale_cost or 0.0 for item in items]
    table["holding_cost"], table["wip_cost"], table["tardiness_cost"] = shop.costs
    table["scale"] = np.where(shop.usage > 0, shop.usage, 1.0)
    table["tolerance"] = RELATIVE_TOLERANCE * table["scale"]
    table["delivery_time"] = (table["kind"] == BOUGHT) * [item.lead_time or 0 for item in items]
    return table


def _machine_table(shop: Shop) -> np.ndarray:
    table = np.zeros(len(shop.machines), MACHINE_ROW)
    for column in "capacity", "mttr", "count":
        table[column] = [getattr(machine, column) for machine in shop.machines]
    table["mtbf"] = [machine.mtbf or math.inf for machine in shop.machines]
    table["dispatch"] = [_kind_of_rule(machine.dispatch) for machine in shop.machines]
    table["has_calendar"] = (shop.calendar_table.minutes != table["capacity"][:, None]).any(axis=1)
    table["mean_capacity"], table["first_workplace"] = shop.mean_capacity, np.cumsum(table["count"]) - table["count"]
    return table


def _kind_of_rule(rule: Rule) -> int:
    if rule.function is None:
        return FIFO
    return BY_CHANGEOVER if rule.options.get("changeover_first") else FIXED if rule.options.get("is_fixed") else SCORED


def _operation_table(shop: Shop, items: np.ndarray) -> np.ndarray:
    rows, index = [], shop.machine_index
    for i, (item, kind) in enumerate(zip(shop.items, items["kind"].tolist(), strict=True)):
        rows += [
            (i, index[o.machine], o.unit_time, o.setup_time, shop.usual_setup(item, o), o.wait, NONE, 0, 0.0, 0.0)
            for o in item.operations
        ]
        rows += [(i, NONE, 0.0, 0.0, 0.0, 0.0, NONE, 0, 0.0, 0.0)] * (kind == BOUGHT)
    table = np.array(rows, OPERATION_ROW)
    items["first_operation"], items["end_operation"] = _bounds(table["item"], len(items))
    return table


def _add_later_work(machines: np.ndarray, operations: np.ndarray) -> None:
    """For the dispatch rules."""
    rates = np.append(machines["mean_capacity"] / machines["count"], 1.0)[operations["machine"]]
    setups, waits, per_unit = (operations[column] / rates for column in ("usual_setup", "wait", "unit_time"))
    operations["later_periods"] = waits
    for o in np.flatnonzero(np.diff(operations["item"]) == 0)[::-1].tolist():
        operations["later_periods"][o] += setups[o + 1] + operations["later_periods"][o + 1]
        operations["later_per_unit"][o] = per_unit[o + 1] + operations["later_per_unit"][o + 1]


def _workplace_table(machines: np.ndarray, operations: np.ndarray) -> np.ndarray:
    rows = [(MACHINE, m) for m in np.repeat(np.arange(len(machines)), machines["count"]).tolist()]
    for kind, chosen in (SUPPLIER, operations["machine"] == NONE), (WAIT, operations["wait"] > 0):
        operations["holder"][chosen] = len(rows) + np.arange(chosen.sum())
        rows += [(kind, m) for m in operations["machine"][chosen].tolist()]
    return np.array(rows or [(SUPPLIER, NONE)], WORKPLACE_ROW)  # the tree of events needs a leaf


def _changeover_table(shop: Shop, machines: np.ndarray, operations: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The squares one after the other. It sets their places in `machines`, and the classes in `operations`."""
    tables, place = [np.zeros(0, CHANGEOVER_ROW)], 0
    for name, square in shop.changeover_squares.items():
        machine = machines[shop.machine_index[name]]
        own = steps[machine["first_step"] : machine["end_step"]]
        operations["setup_class"][own] = [square.classes[shop.items[i].name] for i in operations["item"][own]]
        machine["first_changeover"], machine["setup_classes"] = place, len(square.table)
        tables.append(square.table.ravel())
        place += square.table.size
    return np.concatenate(tables, dtype=CHANGEOVER_ROW)


def _choose_bottlenecks(shop: Shop, items: np.ndarray, machines: np.ndarray, operations: np.ndarray) -> None:
    steps = operations[operations["machine"] != NONE]
    i, m = steps["item"], steps["machine"]
    started = (items["usage"] / items["good_share"])[i]
    minutes = steps["usual_setup"] * (started > 0) + steps["unit_time"] * started
    by_load = np.lexsort((-np.arange(len(m)), minutes, (shop.mean_load / shop.mean_capacity)[m]))
    items["machine"] = NONE
    items["machine"][i[by_load]] = m[by_load]  # the last assignment stands
    is_there, rate = m == items["machine"][i], (machines["mean_capacity"] / machines["count"])[m]
    items["unit_time"] = np.bincount(i, steps["unit_time"] * is_there, len(items))
    items["setup_time"] = np.bincount(i, steps["usual_setup"] * is_there, len(items))
    items["other_work"] = np.bincount(i, minutes * ~is_there / rate, len(items))
    alone = minutes * is_there * (1 - 1 / machines["count"][m])
    items["waits"] = np.bincount(i, (steps["wait"] + alone) / rate, len(items))
    machines["other_load"] = np.bincount(m, minutes * ~is_there, len(machines))


def _bom_tables(shop: Shop, items: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    index, kinds, levels = shop.item_index, items["kind"].tolist(), items["level"].tolist()
    lines: list[list[Link]] = [[] for _ in kinds]
    for line in sorted(shop.bom, key=lambda line: index[line.component]):
        if kinds[index[line.component]] != ALWAYS_THERE:
            parent, need = index[line.parent], max(line.need, LEAST_AMOUNT)  # planners divide by it
            lines[parent].append((index[line.component], need, parent, line.setup_quantity))
    below: list[set[int]] = [set() for _ in kinds]  # the phantoms that an item reaches through phantoms alone
    for i in sorted(range(len(kinds)), key=lambda i: -levels[i]):
        below[i] = {phantom for c, *_ in lines[i] if kinds[c] == PHANTOM for phantom in (c, *below[c])}
    if sum(len(lines[phantom]) for phantoms in below for phantom in phantoms) > MAX_PHANTOM_LINES:
        raise InputError(f"the phantoms may add at most {MAX_PHANTOM_LINES:,} lines to their parents' BOMs")
    issues = [
        [line for owner in (i, *sorted(below[i], key=lambda p: (levels[p], p))) for line in lines[owner]]
        * bool(below[i])
        for i in range(len(kinds))
    ]
    parents: list[list[Link]] = [[] for _ in kinds]
    for i in (i for i, kind in enumerate(kinds) if kind != PHANTOM):
        for component in {line[0] for line in issues[i] or lines[i]}:
            parents[component].append((i, 0.0, component, 0.0))
    return _links(lines, items, "component"), _links(issues, items, "issue"), _links(parents, items, "parent")


def _links(groups: list[list[Link]], items: np.ndarray, name: str) -> np.ndarray:
    sizes = np.array([len(group) for group in groups])
    items[f"first_{name}"], items[f"end_{name}"] = np.cumsum(sizes) - sizes, np.cumsum(sizes)
    return np.array([link for group in groups for link in group], LINK)


def _bounds(owners: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each owner's first and end position in a sorted column."""
    bounds = np.searchsorted(owners, np.arange(count + 1))
    return bounds[:-1], bounds[1:]


def _work_centres(ordered_items: np.ndarray) -> np.ndarray:
    keys, first, size = np.unique(ordered_items[["level", "machine"]], return_index=True, return_counts=True)
    centres = np.zeros(len(keys), WORK_CENTRE)
    centres["machine"], centres["level"] = keys["machine"], keys["level"]
    centres["first"], centres["end"] = first, first + size
    return centres[centres["machine"] != NONE]
