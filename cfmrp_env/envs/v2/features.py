"""What a network sees of each item: netted, measured in periods of its usage or of its machine, and centred."""

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, kernel
from ...mrp.planning import Plan
from ...shop.arrays import NONE, ShopArrays, minutes_in
from .desk import COLUMNS, FEATURE_COUNT, POOLED_MATES, Desk, explode, legal, net_out, open_books
from .profile import FIXED_FEATURES

INPUTS = FEATURE_COUNT + len(FIXED_FEATURES)
FEATURE_LIMIT = 8.0  # which a feature nears as it grows
ITEM = (
    "late",
    "need",
    "echelon_need",  # less all that its parents hold beyond their own needs: minus the echelon position
    "required_2",  # what the next columns add to that; the last two per period, for columns 4 to 5 and 6 to 9
    "required_3",
    "stock",
    "past_due",  # the backlog, and what waiting lots are owed
    "in_process",
    "is_needed",
)
MACHINE = ("queue", "excess_1", "excess_2", "peak", "excess_0", "excess_3", "excess_5")  # load less capacity, by column
CALENDAR = ("capacity_0", "capacity_1", "capacity_2")
DETAILS = ("required_5", "required_9", "net_2", "waiting", "oldest_order", "is_late", "known", "changeover")
PIPELINE = ("arrives_first", "arrives_last", "arrives_next_to_last", "gap")  # the last is the worst shortage until then
COMPONENTS = ("spare", "spare_after_needs", "spare_with_wip", "are_there")  # of the scarcest
ROUTING = ("coming", "other_queues", "other_excess")  # the work on its way to the machine, and its other machines
FEATURES = (*ITEM, *MACHINE, *CALENDAR, *DETAILS, *PIPELINE, *COMPONENTS, *ROUTING)
OWN, NEED = len(FEATURES), FEATURES.index("need")
AT_MACHINE, AT_CALENDAR, AT_DETAILS, AT_PIPELINE, AT_COMPONENTS, AT_ROUTING = (
    FEATURES.index(group[0]) for group in (MACHINE, CALENDAR, DETAILS, PIPELINE, COMPONENTS, ROUTING)
)
# A network that sees one item at a time gets its neighbours' first features too, as means, and three maxima.
POOLED = FEATURES.index("peak") + 1
OF_MATES, OF_COMPONENTS, OF_PARENTS = OWN, OWN + POOLED_MATES, OWN + POOLED_MATES + POOLED
MATES_NEED, PARENTS_NEED, PARENTS_NEXT = range(OF_PARENTS + POOLED, FEATURE_COUNT)


@kernel
def describe(shop: ShopArrays, seen: Observation, plan: Plan, desk: Desk) -> None:
    """Fill in items × features, for a plan in which every item releases just its needs."""
    _plan_needs(shop, seen, desk)
    _load_machines(shop, seen, desk)
    known, features = _known(shop, seen), desk.features.reshape(-1)
    for f in range(len(features)):
        features[f] = 0.0
    for i in shop.plan_order:
        _describe_item(shop, seen, desk, i, known)
        _describe_supply(shop, seen, desk, i)
        if shop.items[i].machine != NONE:
            _describe_machine(shop, seen, desk, i)
    for use in desk.uses:
        if shop.has_extras and use.machine != shop.items[use.item].machine:
            row = desk.features[use.item]
            row[AT_ROUTING + 1] += seen.machine_work[use.machine] / shop.machines[use.machine].mean_capacity
            row[AT_ROUTING + 2] = max(row[AT_ROUTING + 2], desk.excess[use.machine, 2] + 2)
    for i in shop.plan_order:
        _pool_bom(shop, desk, i)
        if shop.items[i].machine != NONE:
            _pool_mates(shop, desk, i)
    for f in range(len(features)):
        features[f] /= np.float32(1) + abs(features[f]) * np.float32(1 / FEATURE_LIMIT)


@inlined
def _plan_needs(shop: ShopArrays, seen: Observation, desk: Desk) -> None:
    open_books(shop, seen, desk)
    offsets = desk.gross.shape[1]
    for i in range(len(shop.items)):
        for k in range(offsets):
            desk.echelon_gross[i, k] = desk.gross[i, k]
    for i in shop.plan_order:
        net_out(shop, seen, desk, i, desk.gross[i], desk.net[i])
        net_out(shop, seen, desk, i, desk.echelon_gross[i], desk.echelon_net[i])
        explode(shop, desk, i, legal(shop, desk, i, desk.net[i, 1]), 0.0, offsets)
        for line in range(shop.items[i].first_component, shop.items[i].end_component):
            link = shop.components[line]
            for k in range(offsets):
                desk.echelon_gross[link.item, k] += link.quantity * desk.echelon_net[i, k + 1]


@inlined
def _load_machines(shop: ShopArrays, seen: Observation, desk: Desk) -> None:
    for m in range(len(shop.machines)):
        machine = desk.machines[m]
        behind = machine.work = _open_work(shop, seen, m)
        machine.weight, machine.most_needed = 0.0, -np.inf
        for f in range(POOLED_MATES):
            desk.pooled[m, f] = 0.0
        for k in range(COLUMNS):
            desk.excess[m, k] = behind
            behind -= _capacity(shop, seen, m, k)
    for use in desk.uses:
        covered, lots = 0.0, 0
        for k in range(COLUMNS):
            if desk.net[use.item, k] > covered + shop.items[use.item].tolerance:
                lots += k != 1 or covered == 0  # what is late goes with the need
                covered = desk.net[use.item, k]
            desk.excess[use.machine, k] += use.unit * covered + use.setup * lots


@inlined
def _open_work(shop: ShopArrays, seen: Observation, m: int) -> float:
    """In periods: the machine's queue, or all that open lots still need of it."""
    minutes = 0.0
    for place in range(shop.machines[m].first_step, shop.machines[m].end_step):
        step = shop.steps[place]
        minutes += shop.operations[step].unit_time * (seen.step_wip[step] - seen.step_processed[step])
        minutes += shop.operations[step].usual_setup * seen.step_setups[step]
    return max(minutes, seen.machine_work[m]) / shop.machines[m].mean_capacity


@inlined
def _capacity(shop: ShopArrays, seen: Observation, m: int, k: int) -> float:
    return shop.machines[m].count * minutes_in(shop, m, int(seen.period[0]) + k) / shop.machines[m].mean_capacity


@inlined
def _known(shop: ShopArrays, seen: Observation) -> int:
    """The offsets at which forecasts tell more than the mean."""
    for i in range(len(shop.items)):
        if seen.order_std[i] > seen.next_order_std[i]:
            for k in range(COLUMNS - 1, 0, -1):
                if seen.forecast[i, k] != shop.items[i].mean_demand:
                    return k
    return 0


@inlined
def _describe_item(shop: ShopArrays, seen: Observation, desk: Desk, i: int, known: int) -> None:
    item, row, net, echelon = shop.items[i], desk.features[i], desk.net[i], desk.echelon_net[i]
    per_unit, per_start = 1 / item.scale, item.good_share / item.scale
    values = (
        net[0] * per_start + 1,
        net[1] * per_start,
        echelon[1] * per_start,
        (echelon[2] - echelon[1]) * per_start - 1,
        (echelon[3] - echelon[2]) * per_start - 1,
        seen.stock[i] * per_unit,
        (seen.backlog[i] + seen.owed[i]) * per_unit,
        (seen.wip[i] - seen.processed[i]) * per_unit - max(0, desk.rules[i].lead_time - 1),
        (net[1] > item.tolerance) - 0.5,
    )
    details = (
        (echelon[5] - echelon[3]) * per_start / 2 - 1,
        (echelon[9] - echelon[5]) * per_start / 4 - 1,
        net[2] * per_start - 1,
        seen.waiting[i] * per_unit,
        (seen.oldest_order[i] - seen.stock[i]) * per_unit if seen.backlog[i] > 0 else 0.0,
        (net[0] > item.tolerance) - 0.5,
        2 * known / COLUMNS - 1,
        _changeover(shop, seen, i),
    )
    _put(row, 0, values)
    _put(row, AT_DETAILS, details)


@inlined
def _changeover(shop: ShopArrays, seen: Observation, i: int) -> float:
    """How much longer than usual the setup is, after what the first machine ran last."""
    if not shop.has_extras or shop.items[i].machine == NONE:
        return 0.0
    step = shop.operations[shop.items[i].first_operation]
    machine = shop.machines[step.machine]
    if not machine.setup_classes or seen.set_up_for[machine.first_workplace] < 0 or not step.usual_setup:
        return 0.0
    last = shop.operations[shop.items[int(seen.set_up_for[machine.first_workplace])].first_operation]
    if last.machine != step.machine:
        return 0.0
    change = shop.changeovers[machine.first_changeover + last.setup_class * machine.setup_classes + step.setup_class]
    return change.time / step.usual_setup - 1 if change.time >= 0 else 0.0


@inlined
def _describe_supply(shop: ShopArrays, seen: Observation, desk: Desk, i: int) -> None:
    item, row, lead_time = shop.items[i], desk.features[i], desk.rules[i].lead_time
    if lead_time > 1:
        receipts, there, gap = seen.receipts[i], seen.stock[i], -np.inf
        for k in range(lead_time):
            there += receipts[k]
            gap = max(gap, desk.gross[i, k] - there)
        pipeline = receipts[0] + receipts[1], receipts[lead_time - 1], receipts[lead_time - 2], gap + item.scale
        for f in range(len(pipeline)):
            row[AT_PIPELINE + f] = pipeline[f] / item.scale - 1
    if item.end_component > item.first_component:
        spare = after = with_wip = np.inf
        for line in range(item.first_component, item.end_component):
            c, per_unit = shop.components[line].item, item.good_share / item.scale / shop.components[line].quantity
            free = seen.stock[c] - seen.owed[c] - seen.backlog[c]
            spare, with_wip = min(spare, free * per_unit), min(with_wip, (free + seen.wip[c]) * per_unit)
            after = min(after, (seen.stock[c] - desk.gross[c, 0] + shop.items[c].tolerance) * per_unit)
        _put(row, AT_COMPONENTS, (spare - max(0.0, row[NEED]), after, with_wip - 1, (after >= 0) - 0.5))


@inlined
def _describe_machine(shop: ShopArrays, seen: Observation, desk: Desk, i: int) -> None:
    m, row, peak = shop.items[i].machine, desk.features[i], -2.0
    excess, queue = desk.excess[m], seen.machine_work[m] / shop.machines[m].mean_capacity
    for k in range(2, COLUMNS):
        peak = max(peak, excess[k])
    _put(row, AT_MACHINE, (2 * queue, 2 * excess[1] + 1, excess[2] + 1, peak, excess[0], excess[3] + 1, excess[5] + 1))
    for k in range(AT_DETAILS - AT_CALENDAR):
        row[AT_CALENDAR + k] = _capacity(shop, seen, m, k) - 1
    machine, weight = desk.machines[m], _weight(shop, i)
    row[AT_ROUTING] = machine.work - queue
    machine.weight, machine.most_needed = machine.weight + weight, max(machine.most_needed, row[NEED])
    for f in range(POOLED_MATES):
        desk.pooled[m, f] += weight * row[f]


@inlined
def _pool_bom(shop: ShopArrays, desk: Desk, i: int) -> None:
    """A parent's weight is its share of the component's usage."""
    item, row, need = shop.items[i], desk.features[i], max(0.0, desk.net[i, 1])
    for line in range(item.first_component, item.end_component):
        c = shop.components[line].item
        below, per_unit = desk.features[c], shop.components[line].quantity / shop.items[c].scale
        share, weight = 1 / (item.end_component - item.first_component), per_unit * item.usage / item.good_share
        for f in range(POOLED):
            row[OF_COMPONENTS + f] += share * below[f]
            below[OF_PARENTS + f] += weight * row[f]
        below[PARENTS_NEED] = max(below[PARENTS_NEED], per_unit * need)
        below[PARENTS_NEXT] = max(below[PARENTS_NEXT], per_unit * (max(0.0, desk.net[i, 2]) - need))


@inlined
def _pool_mates(shop: ShopArrays, desk: Desk, i: int) -> None:
    m, row, weight = shop.items[i].machine, desk.features[i], _weight(shop, i)
    if desk.machines[m].weight > weight:
        row[MATES_NEED] = desk.machines[m].most_needed
        for f in range(POOLED_MATES):
            row[OF_MATES + f] = (desk.pooled[m, f] - weight * row[f]) / (desk.machines[m].weight - weight)


@inlined
def _weight(shop: ShopArrays, i: int) -> float:
    """Among the items of a machine: the minutes of a period's usage."""
    return shop.items[i].unit_time * shop.items[i].usage + shop.items[i].setup_time


@inlined
def _put(row: np.ndarray, first: int, values: tuple[float, ...]) -> None:
    for f in range(len(values)):
        row[first + f] = values[f]
