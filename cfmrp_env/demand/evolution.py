"""How an order's forecast changes as its due date nears, in compiled code."""

from typing import NamedTuple

import numpy as np

from ..engine.draws import BLOCKS, DEMAND, Key, address, truncated_normal, uniform
from ..jit import inlined, kernel
from ..shop import Shop
from .models import FORECAST_WINDOW, Demand, Forecasts


class DemandArrays(NamedTuple):
    customers: np.ndarray  # the items that get orders
    mean: np.ndarray  # x per item
    update_std: np.ndarray  # items × offset: of the update that arrives as an order reaches that offset
    history: np.ndarray  # periods × items; no rows without a history
    revised_at: np.ndarray  # the offsets at which a forecast can change, furthest first
    window: int  # the furthest offset at which a forecast can differ from x
    lag: int  # γ minus the offset at which its update is first seen
    block: int  # periods per resampled block; 0 replays the history


def demand_arrays(demand: Demand, shop: Shop, horizon: int) -> DemandArrays:
    mean = np.array([item.mean_demand for item in shop.items])
    update_std = np.zeros((len(mean), FORECAST_WINDOW + 1))
    if isinstance(demand, Forecasts):
        lag = 0 if demand.updates_before_run else 1
        update_std[:, : FORECAST_WINDOW + 1 - lag] = demand.update_std(shop)[:, lag:]
        no_history, revised_at = np.zeros((0, len(mean))), np.flatnonzero(update_std.any(axis=0))[::-1].copy()
        window = FORECAST_WINDOW - lag
        return DemandArrays(np.flatnonzero(mean), mean, update_std, no_history, revised_at, window, lag, 0)
    history = demand.table(shop)
    block = min(demand.block, demand.periods) if demand.mode == "resample" else 0
    customers = np.flatnonzero(mean + history.sum(axis=0))
    window = min(demand.foresight, horizon - 1)
    return DemandArrays(customers, mean, update_std, history, np.array([window]), window, 0, block)


def uncertainty(demand: DemandArrays) -> tuple[np.ndarray, np.ndarray]:
    """Per item, the standard deviation of an order about x, and about its forecast one period ahead."""
    if len(demand.history):
        std = demand.history.std(axis=0)
        return std, std * (demand.window == 0)
    return np.linalg.norm(demand.update_std, axis=1), demand.update_std[:, 0]


@inlined
def update_key(demand: DemandArrays, run: Key, item: int, due: int, offset: int) -> Key:
    return address(run, DEMAND, item, due, offset + demand.lag)


@inlined
def revise(
    demand: DemandArrays, run: Key, item: int, due: int, offset: int, forecast: float, first_try: float
) -> float:
    """The forecast of the order due at `due`, once it has come as near as `offset`: equations (15)–(17).

    `first_try` is the update's first normal draw, or NaN if that has not been made ahead.
    """
    if len(demand.history):
        return _recorded(demand, run, item, due)
    std = demand.update_std[item, offset]
    if std == 0 or forecast <= 0:
        return forecast
    bound, z = forecast / std, first_try
    if not (bound > 1 and abs(z) <= bound):
        z = truncated_normal(update_key(demand, run, item, due, offset), bound, 2 if bound > 1 and z == z else 0)
    return max(0.0, forecast + std * z)


@kernel
def forecast_at(demand: DemandArrays, run: Key, item: int, due: int, offset: int) -> float:
    """The forecast after all updates up to `offset`. At offset 0 this is the order itself."""
    forecast = demand.mean[item]
    for k in demand.revised_at:
        if k >= offset:
            forecast = revise(demand, run, item, due, k, forecast, np.nan)
    return forecast


@kernel
def _recorded(demand: DemandArrays, run: Key, item: int, due: int) -> float:
    periods = len(demand.history)
    if not demand.block:
        return demand.history[due, item] if due < periods else demand.mean[item]
    # Blocks wrap round the end, so that every period is drawn equally often and the mean is kept.
    first = int(uniform(address(run, BLOCKS, 0, due // demand.block, 0), 0) * periods)
    return demand.history[(first + due % demand.block) % periods, item]
