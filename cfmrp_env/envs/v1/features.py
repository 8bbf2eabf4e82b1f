"""What a network sees of each item: netted, measured in the item's `unit` or in periods, and centred."""

import numpy as np

from ...engine.observation import Observation
from ...jit import inlined, kernel
from ...mrp.planning import Plan
from ...shop.arrays import ShopArrays
from .outlook import FEATURE_COUNT, Outlook
from .profile import FEATURE_LIMIT, FIXED_FEATURES

FEATURES = (
    "late",  # cumulative net requirements: what should have been released, and what must be in 1, 2, 4 and 8 periods
    "net_1",
    "net_2",
    "net_4",
    "net_8",
    "is_needed",
    "early",  # its share of the work that must start early, for lack of capacity later
    "unknown",  # how uncertain the requirements are that it must meet before forecasts show them
    "stock",
    "past_due",  # the backlog, and what waiting lots are owed
    "in_process",
    "waiting",
    "queue",  # its busiest machine: the open work, and the load less the capacity in 1, 2 and 4 periods and at the peak
    "excess_1",
    "excess_2",
    "excess_4",
    "peak",
    "spare_components",  # the scarcest one's stock, less what the base plan takes now
    "components_excess",  # the highest `excess_1` among its components
    "parents_excess",  # the mean among its parents
    "parents_late",
)
INPUTS = len(FEATURES) + len(FIXED_FEATURES)
# These shift and scale the features to lie round 0, with a spread of about 1. All lie in periods or in units.
HALF = 0.5  # the usual stock, and what a net requirement or a machine's excess usually lies below its period's worth
NET_4_SPREAD, NET_8_SPREAD, UNKNOWN_SPREAD = 2, 3, 2
QUEUE_GAIN = 2  # of a queue and of this period's excess, which are mostly below a period


@kernel
def describe(shop: ShopArrays, seen: Observation, plan: Plan, outlook: Outlook) -> None:
    """Fill in items × FEATURES, after `look_ahead`. The rows of items that are never ordered stay 0."""
    for position in range(len(shop.plan_order)):
        i = shop.plan_order[position]
        net, pressure, per_unit = outlook.net, outlook.pressure[i], 1 / outlook.profiles[i].unit
        usage = shop.items[i].usage * per_unit
        spare, components_excess = _components(shop, outlook, i)
        parents_excess, parents_late = _parents(shop, outlook, i)
        values = (
            net[i, 0] * per_unit,
            net[i, 1] * per_unit - (1 - HALF) * usage,
            net[i, 2] * per_unit - (2 - HALF) * usage,
            (net[i, 4] * per_unit - (4 - HALF) * usage) / NET_4_SPREAD,
            (net[i, 8] * per_unit - (8 - HALF) * usage) / NET_8_SPREAD,
            HALF if net[i, 1] > shop.items[i].tolerance else -HALF,
            outlook.early[i, 1] * per_unit,
            outlook.wishes[i].unknown * per_unit / UNKNOWN_SPREAD,
            seen.stock[i] * per_unit - HALF,
            (seen.backlog[i] + seen.owed[i]) * per_unit,
            (seen.wip[i] - seen.processed[i]) * per_unit - max(0, outlook.profiles[i].lead_time - 1) * usage,
            seen.waiting[i] * per_unit,
            QUEUE_GAIN * pressure.queue,
            QUEUE_GAIN * pressure.excess_1 + HALF,
            pressure.excess_2 + HALF,
            pressure.excess_4 + HALF,
            pressure.peak,
            spare,
            components_excess,
            parents_excess,
            parents_late,
        )
        for f in range(FEATURE_COUNT):
            outlook.features[i, f] = min(FEATURE_LIMIT, max(-FEATURE_LIMIT, values[f]))


@inlined
def _components(shop: ShopArrays, outlook: Outlook, i: int) -> tuple[float, float]:
    item, spare, excess = shop.items[i], np.inf, -np.inf
    for line in range(item.first_component, item.end_component):
        c = shop.components[line].item
        spare = min(spare, -outlook.net[c, 0] / outlook.profiles[c].unit)
        excess = max(excess, QUEUE_GAIN * outlook.pressure[c].excess_1 + HALF)
    return (spare, excess) if item.end_component > item.first_component else (0.0, 0.0)


@inlined
def _parents(shop: ShopArrays, outlook: Outlook, i: int) -> tuple[float, float]:
    item, excess, late = shop.items[i], 0.0, 0.0
    for line in range(item.first_parent, item.end_parent):
        parent = shop.parents[line].item
        excess += QUEUE_GAIN * outlook.pressure[parent].excess_1 + HALF
        late += outlook.net[parent, 0] / outlook.profiles[parent].unit
    share = 1 / max(1, item.end_parent - item.first_parent)
    return excess * share, late * share
