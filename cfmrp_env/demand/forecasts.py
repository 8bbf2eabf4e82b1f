"""Forecasts that change as their due date nears: the paper's demand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..engine.draws import AHEAD, DEMAND, POINT, Key, address, branch, normals, truncated_normal
from ..engine.observation import Observation
from ..jit import inlined, kernel, pack, record_type
from ..shop import Shop
from ..support.checks import MAX_TABLE_PERIODS, flag, number
from ..support.errors import InputError
from .protocol import Demand, Source, bring_nearer, by_item, checked_by_item

FORECAST_WINDOW = 10  # the paper's H
MAX_SIGMA = 100
LEVEL = record_type(mean=float, trend=float, bias=float, first_factor=np.int64, factors=np.int64)

_share = partial(number, high=MAX_SIGMA)


@dataclass(frozen=True)
class Forecasts(Demand):
    """The additive martingale model of forecast evolution, equations (14)–(17).

    An order's forecast starts at x. It gets an update N(0, `alpha`·x) ten periods before it is due and an update
    N(0, `beta`·x) one period before, each truncated to ± the current forecast.

    `sigma` replaces both with an update in every period: one value, or ten for γ = 1 … 10.
    An update arrives just after its period's planning run, or just before with `updates_before_run`.

    `season` is a list of factors on x that repeats from period 0, and `trend` adds that share of x in each period.
    The forecasts know of both. With a `bias`, the orders stay as they are, and every forecast is that share too high.

    `alpha`, `beta`, `season`, `trend` and `bias` may map item names to values; an item left out gets none.
    """

    alpha: float | Mapping[str, float] = 0.75
    beta: float | Mapping[str, float] = 0.0
    sigma: float | Sequence[float] | None = None
    updates_before_run: bool = False
    season: Sequence[float] | Mapping[str, Sequence[float]] | None = None
    trend: float | Mapping[str, float] = 0.0
    bias: float | Mapping[str, float] = 0.0

    def __post_init__(self) -> None:
        checks: dict[str, Any] = {
            "alpha": _share,
            "beta": _share,
            "season": _season,
            "trend": partial(number, low=-1, high=1),
            "bias": partial(_share, low=-1, strict=True),
        }
        for name, check in checks.items():
            object.__setattr__(self, name, checked_by_item(name, getattr(self, name), check))
        object.__setattr__(self, "sigma", _per_update(self.sigma))
        flag("updates_before_run", self.updates_before_run)

    def update_std(self, shop: Shop) -> np.ndarray:
        """The standard deviation of each update before truncation, in units: items × γ = 0 … H."""
        share = np.zeros((len(shop.items), FORECAST_WINDOW + 1))
        if self.sigma is None:
            share[:, FORECAST_WINDOW] = by_item("alpha", self.alpha, shop)
            share[:, 1] = by_item("beta", self.beta, shop)
        else:
            share[:, 1:] = self.sigma
        return share * shop.mean_demand[:, None]

    def surprise_std(self, shop: Shop) -> np.ndarray | None:
        return self.update_std(shop)[:, 1] if self._is_steady and not self.updates_before_run else None

    def describe(self) -> str:
        names = ["alpha", "beta"] if self.sigma is None else ["sigma"]
        names += [name for name in ("season", "trend", "bias") if getattr(self, name)]
        shown = [f"{name} {'by item' if isinstance(size := getattr(self, name), Mapping) else size}" for name in names]
        when = "before" if self.updates_before_run else "after"
        return f"forecasts with {' and '.join(shown)}; the planner saw each update {when} that period's planning run"

    def source(self, shop: Shop, horizon: int, shops: int) -> Source:
        lag = 0 if self.updates_before_run else 1
        std = np.zeros((len(shop.items), FORECAST_WINDOW + 1))
        std[:, : FORECAST_WINDOW + 1 - lag] = self.update_std(shop)[:, lag:]
        customers, revised_at = np.flatnonzero(shop.mean_demand), np.flatnonzero(std.any(axis=0))[::-1].copy()
        window = FORECAST_WINDOW - lag
        model = pack(Model(customers, *self._levels(shop), std, revised_at, window, lag, self._is_steady))
        first_tries = np.zeros((shops, AHEAD, len(customers) * len(revised_at)))
        own = Updates(model, np.zeros((shops, AHEAD), POINT), first_tries, np.zeros((shops, 1), np.int64))
        return Source(evolve, pack(own, shops), customers, window, np.linalg.norm(std, axis=1), std[:, 0])

    @property
    def _is_steady(self) -> bool:
        return not (self.season or self.trend or self.bias)

    def _levels(self, shop: Shop) -> tuple[np.ndarray, np.ndarray]:
        levels, factors, places = np.zeros(len(shop.items), LEVEL), [1.0], {id(None): (0, 1)}
        levels["mean"] = shop.mean_demand
        levels["trend"], levels["bias"] = by_item("trend", self.trend, shop), by_item("bias", self.bias, shop)
        seasons = by_item("season", self.season, shop, None)
        for season in seasons:
            if id(season) not in places:
                places[id(season)] = len(factors), len(season)
                factors += season
        levels["first_factor"], levels["factors"] = np.transpose([places[id(season)] for season in seasons])
        return levels, np.array(factors)


class Model(NamedTuple):
    customers: np.ndarray
    levels: np.ndarray  # per item
    factors: np.ndarray  # of all seasons
    update_std: np.ndarray  # items × offset: of the update that arrives as an order reaches that offset
    revised_at: np.ndarray  # the offsets at which a forecast can change, furthest first
    window: int
    lag: int  # γ minus the offset at which its update is first seen
    is_steady: bool  # without a season, a trend or a bias


class Updates(NamedTuple):
    model: Model
    points: np.ndarray  # for making draws
    first_tries: np.ndarray  # period × customer's update
    drawn_at: np.ndarray  # one value: the period of their first row


@kernel
def evolve(seen: Observation, own: Updates, run: Key, period: int, is_first: int) -> None:
    model, forecast = own.model, seen.forecast
    if is_first:
        own.drawn_at[0] = period + 1 - AHEAD
        _draw_all(model, forecast, run, period)
    else:
        if period - own.drawn_at[0] == AHEAD:
            _draw_ahead(own, run, period)
        _bring_on(model, own, forecast, run, period)
    _drop_bias(model, forecast)


@kernel
def _draw_all(model: Model, forecast: np.ndarray, run: Key, period: int) -> None:
    for i in model.customers:
        for offset in range(forecast.shape[1]):
            due = period + offset
            forecast[i, offset] = model.levels[i].mean * _scale(model, i, due)
            for k in model.revised_at:
                if k >= offset:
                    forecast[i, offset] = _revised(model, run, i, due, k, forecast[i, offset], np.nan)


@inlined
def _bring_on(model: Model, own: Updates, forecast: np.ndarray, run: Key, period: int) -> None:
    last, row, column = model.window if model.is_steady else forecast.shape[1] - 1, period - own.drawn_at[0], 0
    for i in model.customers:
        bring_nearer(forecast, i, last, model.levels[i].mean * _scale(model, i, period + last))
        for k in model.revised_at:
            first_try = own.first_tries[row, column]
            forecast[i, k] = _revised(model, run, i, period + k, k, float(forecast[i, k]), first_try)
            column += 1


@inlined
def _drop_bias(model: Model, forecast: np.ndarray) -> None:
    if not model.is_steady:
        for i in model.customers:
            forecast[i, 0] /= 1 + model.levels[i].bias


@inlined
def _scale(model: Model, i: int, due: int) -> float:
    """The factor on an order's forecasts and their updates."""
    if model.is_steady:
        return 1.0
    level = model.levels[i]
    return model.factors[level.first_factor + due % level.factors] * max(0.0, 1 + level.trend * due) * (1 + level.bias)


@inlined
def _revised(model: Model, run: Key, i: int, due: int, offset: int, forecast: float, first_try: float) -> float:
    """The forecast of the order due at `due`, once it has come as near as `offset`: equations (15)–(17).

    `first_try` is the update's first normal draw, or NaN if that has not been made ahead.
    """
    std = model.update_std[i, offset] * _scale(model, i, due)
    if std == 0 or forecast <= 0:
        return forecast
    bound, z = forecast / std, first_try
    if not (bound > 1 and abs(z) <= bound):
        z = truncated_normal(_key(model, run, i, due, offset), bound, 2 if bound > 1 and z == z else 0)
    return max(0.0, forecast + std * z)


@kernel
def _draw_ahead(own: Updates, run: Key, period: int) -> None:
    model, own.drawn_at[0] = own.model, period
    for column in range(own.first_tries.shape[1]):
        i, offset = model.customers[column // len(model.revised_at)], model.revised_at[column % len(model.revised_at)]
        for n in range(AHEAD):
            own.points[n].key = branch(_key(model, run, i, period + n + offset, offset), 0)
        normals(own.points)
        for n in range(AHEAD):
            own.first_tries[n, column] = own.points[n].x


@inlined
def _key(model: Model, run: Key, i: int, due: int, offset: int) -> Key:
    return address(run, DEMAND, i, due, offset + model.lag)


def _per_update(sigma: Any) -> float | tuple[float, ...] | None:
    if sigma is None:
        return None
    if not _is_a_list(sigma):
        return _share("sigma", sigma)
    if len(sigma) != FORECAST_WINDOW:
        raise InputError(f"sigma must be one number or a list of {FORECAST_WINDOW}, got {len(sigma)} values")
    return tuple(_share("sigma", share) for share in sigma)


def _season(name: str, factors: Any) -> tuple[float, ...] | None:
    if factors is None:
        return None
    if not (_is_a_list(factors) and 1 <= len(factors) <= MAX_TABLE_PERIODS):
        given = f"{len(factors):,} values" if _is_a_list(factors) else repr(factors)
        raise InputError(f"{name} must be a list of 1 to {MAX_TABLE_PERIODS:,} factors, such as [0.5,1.5], got {given}")
    return tuple(_share(name, factor) for factor in factors)


def _is_a_list(value: Any) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
