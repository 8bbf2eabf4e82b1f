"""Fits the forecast model to a demand history."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ..demand import Forecasts
from ..shop import Shop
from ..support.errors import InputError
from .problems import listed

MAX_BETA = 10.0  # the update is then all but uniform: its CV is 0.577, like the limit 1/√3


def truncated_cv(beta: float) -> float:
    """The standard deviation of N(0, `beta`) truncated to ±1.

    >>> round(truncated_cv(0.1), 4), round(truncated_cv(1), 4)
    (0.1, 0.5396)
    """
    a = 1 / beta
    return beta * math.sqrt(1 - a * math.sqrt(2 / math.pi) * math.exp(-a * a / 2) / math.erf(a / math.sqrt(2)))


def fit_forecasts(shop: Shop, orders: Mapping[str, Sequence[float]]) -> Forecasts:
    """Match each item's standard deviation with β. α is 0, as a history does not show what was known in advance."""
    beta, lumpy, meanless = {}, [], []
    for name, series in orders.items():
        if len(series) < 2:
            raise InputError(f"fitting the forecast model needs at least 2 periods of demand, got {len(series)}")
        mean = shop.items[shop.item_index[name]].mean_demand
        cv = float(np.std(series, ddof=1)) / mean if mean else 0.0
        beta[name] = _beta(cv)
        if beta[name] == MAX_BETA:
            lumpy.append((cv, name))
        elif not mean and any(series):
            meanless.append(name)
    if lumpy:
        lumpy.sort(reverse=True)
        warnings.warn(
            f"The forecast model's coefficient of variation is at most {truncated_cv(MAX_BETA):.2f}. These items are "
            f"lumpier, up to {lumpy[0][0]:.2f}, so their fitted demand is smoother than their history: "
            f"{listed([name for _, name in lumpy])}. Replaying or resampling keeps the lumps.",
            stacklevel=3,
        )
    if meanless:
        text = f"These items have a mean_demand of 0 and get no fitted demand: {listed(meanless)}."
        warnings.warn(text, stacklevel=3)
    return Forecasts(alpha=0.0, beta=beta)


def _beta(cv: float) -> float:
    if cv < 0.1:  # ten standard deviations out, truncation changes nothing
        return cv
    if cv >= truncated_cv(MAX_BETA):
        return MAX_BETA
    from scipy.optimize import brentq

    return float(brentq(lambda beta: truncated_cv(beta) - cv, cv / 2, MAX_BETA))
