"""Room for what the model leaves out.

It knows each machine's minutes in a period, and not how lots follow each other within it. That is exact for items of
one step on single machines without changeovers. In other shops a release plan is tried in the engine, and if it is
late or over capacity, the model runs again with more slack.
"""

from typing import NamedTuple

import numpy as np

from cfmrp_env.shop.arrays import MADE, NONE, ShopArrays


class Slack(NamedTuple):
    flow: float  # a lot is taken to need so many times its own work to pass its routing
    load: float  # of `max_load`


SLACKS = (Slack(1.0, 1.0), Slack(1.5, 0.9), Slack(2.5, 0.8))


def fit_lots_to_lead_times(shop: ShopArrays, rules: np.ndarray, flow: float, periods: int) -> np.ndarray:
    """Lengthen the lead time that a usual lot would not meet. Return the largest lot, and the most to start at once.

    A lot runs on one machine of a kind, so parallel machines take several lots.
    """
    items, machines, steps = shop.items, shop.machines, shop.operations
    steps = steps[steps["machine"] != NONE]
    i, units = steps["item"], machines["count"][steps["machine"]]
    rate = machines["mean_capacity"][steps["machine"]] / units
    fixed = np.bincount(i, (flow * steps["usual_setup"] + steps["wait"]) / rate, len(items))
    per_unit = np.bincount(i, flow * steps["unit_time"] / rate, len(items))
    side_by_side = np.full(len(items), np.inf)
    np.minimum.at(side_by_side, i, units)
    limits = np.array([items["max_lot"], np.full(len(items), np.inf)])
    for n in np.flatnonzero((items["kind"] == MADE) & (items["other_work"] + items["waits"] > 0) & (per_unit > 0)):
        rule = rules[n]
        step = rule["lot_multiple"] or rule["order_quantity"] or rule["piece"]
        usual = max(items["usage"][n] / side_by_side[n], rule["min_lot"], step)
        rule["lead_time"] = min(periods, max(rule["lead_time"], np.ceil(fixed[n] + per_unit[n] * usual - 1e-9)))
        size = max(usual, (rule["lead_time"] - fixed[n]) / per_unit[n])
        size = step * np.floor(size / step + 1e-9) if step else size
        limits[:, n] = min(size, items["max_lot"][n] or size), size * side_by_side[n]
    return limits
