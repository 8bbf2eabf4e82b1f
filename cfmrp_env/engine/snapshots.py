"""From a state to its snapshot, and from a snapshot to the arrays that a run starts from."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..jit import Record, pack
from ..shop import Shop
from ..shop.arrays import ALWAYS_THERE, BOUGHT, MADE, NONE, PHANTOM, shop_arrays
from ..shop.parts import rows_of
from ..support.checks import MAX_PERIODS, MAX_QUANTITY, choice, flag, mapping, nearest, number, whole
from ..support.errors import InputError
from .snapshot import LateOrder, MachineState, OpenLot, Snapshot, with_stock
from .start import Origin
from .state import FREE, HELD, LOT, ORDER, QUEUED, RUNNING, STAGES, WAITING, State

MAX_AMOUNT = MAX_QUANTITY * MAX_PERIODS  # what a run can pile up


def snapshot_of(shop: Shop, customers: np.ndarray, state: State, demand_state: Any) -> Snapshot:
    arrays, clock, names = shop_arrays(shop), state.clock[0], list(shop.item_index)
    period, lots = int(clock["period"]), open_lots(state)
    machines = []
    for w in np.flatnonzero(state.seen.set_up_for != NONE).tolist():
        m, item = arrays.workplaces[w]["machine"], names[int(state.seen.set_up_for[w])]
        unit, is_down = w - arrays.machines[m]["first_workplace"], state.workplaces[w]["repaired_at"] > period
        machines.append(MachineState(shop.machines[m].name, item, int(unit), bool(is_down)))
    stock = dict(zip(names, state.seen.stock.tolist(), strict=True))
    rows = tuple(_backlog(state, names)), tuple(_known(shop, lot) for lot in lots), tuple(machines)
    forecast = {names[i]: tuple(state.seen.forecast[i].tolist()) for i in customers}
    lost = {names[i]: float(state.inventory["lost"][i]) for i in np.flatnonzero(state.inventory["lost"])}
    counts = int(clock["orders"]), int(clock["orders_on_time"])
    return Snapshot(period, stock, *rows, forecast, *counts, lost, demand_state)


def open_lots(state: State) -> np.ndarray:
    """The running lots, and then the others, each in their order of arrival."""
    lots = state.lots[: state.clock[0]["lots_used"]]
    lots = lots[lots["stage"] != FREE]
    return lots[np.lexsort((lots["ticket"], lots["stage"] != RUNNING))]


def opening(shop: Shop) -> Snapshot:
    """Each item's `on_hand`, or else one period's usage."""
    usual = zip(shop.items, shop.usage.tolist(), strict=True)
    stock = {item.name: usage * (not item.phantom) if item.on_hand is None else item.on_hand for item, usage in usual}
    return with_stock(stock)


def origin_of(shop: Shop, customers: np.ndarray, snapshot: Snapshot) -> Origin:
    """Compiled code trusts the arrays, so everything is checked."""
    arrays, period = shop_arrays(shop), whole("a snapshot's period", snapshot.period, 0, MAX_PERIODS)
    stock, lost = _by_item(shop, "stock", snapshot.stock), _by_item(shop, "lost units", snapshot.lost)
    stock[arrays.items["kind"] == ALWAYS_THERE] = 0.0
    late = rows_of("a snapshot's backlog", snapshot.backlog, LateOrder)
    backlog = [(_item(shop, o.item), _amount("a late order", o.quantity), _period(o.due), NONE, NONE) for o in late]
    given = rows_of("a snapshot's lots", snapshot.lots, OpenLot)
    lots = np.zeros(len(given), LOT)
    for lot, row in zip(given, lots, strict=True):
        _fill(shop, lot, row)
    lots = lots[np.argsort(lots["stage"] != RUNNING, kind="stable")]
    set_up, is_down = _machine_states(shop, snapshot, lots[lots["stage"] == RUNNING]["workplace"])
    due, on_time = (whole(f"a snapshot's {k}", getattr(snapshot, k), 0, 2**31) for k in ("orders", "orders_on_time"))
    forecast = _forecast(shop, customers, snapshot)
    orders, state = np.array(backlog, ORDER), _demand_state(snapshot.demand_state)
    return pack(Origin(period, stock, forecast, orders, lots, set_up, is_down, due, on_time, lost, state, bool(given)))


def _by_item(shop: Shop, what: str, given: Any) -> np.ndarray:
    amounts = np.zeros(len(shop.items))
    for name, units in mapping(f"a snapshot's {what}", given).items():
        amounts[_item(shop, name)] = _amount(f"the {what} of {name!r}", units)
    return amounts


def _demand_state(state: Any) -> np.ndarray:
    if state is None:
        return np.zeros(0, np.uint8)
    with suppress(ValueError):
        if (array := np.array(state)).dtype.kind in "fiub":
            return np.frombuffer(json.dumps(array.tolist()).encode(), np.uint8).copy()
    raise InputError(f"a snapshot's demand_state must be one array of numbers, got {state!r:.80}")


def _backlog(state: State, names: list[str]) -> Iterator[LateOrder]:
    for n in state.inventory["first_order"].tolist():
        while n != NONE:
            item, quantity, due, _, n = state.orders[n].tolist()
            yield LateOrder(names[item], quantity, due)


def _known(shop: Shop, row: Record) -> OpenLot:
    arrays, lot = shop_arrays(shop), dict(zip(row.dtype.names, row.tolist(), strict=True))
    item, operation = shop.items[lot["item"]], arrays.operations[lot["operation"]]
    place = lot["operation"] - arrays.items[lot["item"]]["first_operation"]
    step = item.routing[place].step if item.routing else None
    known = OpenLot(item.name, lot["quantity"], lot["due"], STAGES[lot["stage"]], step, lot["released"])
    if lot["stage"] == HELD and item.lead_time_cv and lot["end"] < np.inf:
        return known._replace(until=lot["entered"] + item.lead_time)  # its drawn arrival must not show
    if lot["stage"] == HELD:
        return known._replace(until=lot["end"])
    if lot["stage"] != RUNNING:
        return known._replace(is_set_up=not lot["needs_setup"])
    known = known._replace(unit=lot["workplace"] - int(arrays.machines[operation["machine"]]["first_workplace"]))
    if (run := lot["worked"] - lot["setup_draw"] * lot["mean_setup"]) < 0:
        return known._replace(setup_time=lot["mean_setup"], setup_done=lot["worked"])
    whole_run = lot["run_draw"] * float(operation["unit_time"]) * (lot["quantity"] - lot["done"])
    share = run and min(1.0, run / (whole_run or run))
    return known._replace(done=lot["done"] + (lot["quantity"] - lot["done"]) * share)


def _fill(shop: Shop, lot: OpenLot, row: Record) -> None:
    arrays, i, label = shop_arrays(shop), _item(shop, lot.item), f"an open lot of {lot.item!r}"
    item, stage = arrays.items[i], STAGES.index(choice(f"the stage of {label}", lot.stage, STAGES))
    if item["kind"] >= PHANTOM:
        raise InputError(f"{label} cannot be: the item is never ordered")
    steps = [operation.step for operation in shop.items[i].routing] or [1]
    place = 0 if lot.step is None else steps.index(choice(f"the step of {label}", lot.step, steps))
    row["item"], row["stage"], row["operation"] = i, stage, item["first_operation"] + place
    operation = arrays.operations[row["operation"]]
    allowed = {WAITING: not place, QUEUED: item["kind"] == MADE, RUNNING: item["kind"] == MADE}
    if not allowed.get(stage, item["kind"] == BOUGHT or operation["wait"] > 0):
        raise InputError(f"{label} cannot be {lot.stage} at step {steps[place]}")
    row["quantity"], row["due"], row["released"] = _amount(label, lot.quantity), _period(lot.due), _period(lot.released)
    row["needs_setup"] = stage < RUNNING and not flag(f"is_set_up of {label}", lot.is_set_up)
    if stage == HELD:
        row["end"] = np.inf if lot.until == np.inf else number(f"until of {label}", lot.until, -MAX_AMOUNT)
    if stage == RUNNING:
        row["workplace"] = _workplace(shop, operation["machine"], lot.unit)
        row["mean_setup"] = _amount(label, lot.setup_time)
        row["done"] = number(f"done of {label}", lot.done, 0, lot.quantity)
        row["worked"] = _amount(label, lot.setup_done) if lot.setup_time else 0.0


def _machine_states(shop: Shop, snapshot: Snapshot, busy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    arrays = shop_arrays(shop)
    if len(set(busy.tolist())) < len(busy):
        raise InputError("a snapshot must have at most one running lot on each machine")
    set_up, is_down = np.full(arrays.machines["count"].sum(), NONE), np.zeros(arrays.machines["count"].sum(), bool)
    for state in rows_of("a snapshot's machines", snapshot.machines, MachineState):
        m = shop.machine_index[choice("a snapshot's machine", state.machine, shop.machine_index)]
        w, item = _workplace(shop, m, state.unit), arrays.items[_item(shop, state.set_up_for)]
        own = range(item["first_operation"], item["end_operation"])
        steps = [n for n in own if arrays.operations[n]["machine"] == m]
        if not steps:
            what = f"machine {state.machine!r} cannot be set up for {state.set_up_for!r}"
            raise InputError(f"{what}, which never runs on it")
        set_up[w], is_down[w] = steps[0], flag("is_down", state.is_down)
        if is_down[w] and not (w in busy and shop.machines[m].mtbf):
            raise InputError(f"machine {state.machine!r} can be down only with an mtbf and a running lot")
    return set_up, is_down


def _forecast(shop: Shop, customers: np.ndarray, snapshot: Snapshot) -> np.ndarray:
    if snapshot.forecast is None:
        return np.zeros((len(shop.items), 0))
    rows = {_item(shop, name): orders for name, orders in mapping("a snapshot's forecast", snapshot.forecast).items()}
    for i in rows.keys() ^ set(customers.tolist()):
        raise InputError(f"the snapshot and the scenario differ on whether {shop.items[i].name!r} has customers")
    try:
        known = np.array(list(rows.values()), float) if rows else np.zeros((0, 1))
    except (TypeError, ValueError):
        known = np.zeros(0)
    if known.ndim != 2 or not known.shape[1] or not ((known >= 0) & (known <= MAX_AMOUNT)).all():
        raise InputError("a snapshot's forecast must hold equally long lists of quantities")
    forecast = np.zeros((len(shop.items), known.shape[1]))
    forecast[list(rows), 1:] = known[:, 1:]
    return forecast


def _item(shop: Shop, name: str) -> int:
    if name not in shop.item_index:
        raise InputError(f"the snapshot names the unknown item {name!r}{nearest(str(name), shop.item_index)}")
    return shop.item_index[name]


def _workplace(shop: Shop, m: int, unit: int) -> int:
    machine = shop.machines[m]
    first = int(shop_arrays(shop).machines[m]["first_workplace"])
    return first + whole(f"the unit of machine {machine.name!r}", unit, 0, machine.count - 1)


def _amount(name: str, value: Any) -> float:
    return number(name, value, high=MAX_AMOUNT)


def _period(value: Any) -> int:
    return whole("a snapshot's due or release period", value, -2 * MAX_PERIODS, 2 * MAX_PERIODS)
