"""A scenario: all that defines the world of a run, apart from the seed."""

import inspect
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .demand import Demand, Forecasts, History
from .demand.models import FORECAST_WINDOW
from .engine.snapshot import Snapshot
from .instances import PLANTS, PlantName, plant_world, random_world
from .instances.records import from_record
from .mrp.rules import item_rules, offsets_needed
from .shop import Shop, ps1, ps2
from .support.checks import MAX_HORIZON, MAX_PERIODS, choice, flag, whole
from .support.errors import InputError

DEFAULT_PERIODS = 200
MIN_HORIZON = FORECAST_WINDOW + 1
_MODES = ("action_mode", "observation_mode", "render_mode")
ENV_ARGUMENTS = ("scenario", *_MODES, "mrp", "trace", "scale_reward", "item_costs")
PAPER_SHOPS = {"ps1": ps1, "ps2": ps2}


@dataclass(frozen=True)
class Scenario:
    """A shop, its demand and the terms of a run.

    `periods` defaults to 200, or to the length of a replayed history. `horizon` is the number of offsets in the
    observation; the default serves lead times and order periods of up to 3. Each run begins from `start`, or else
    with the items' `on_hand` and no open lot.
    """

    shop: Shop = field(default_factory=ps1)
    demand: Demand = field(default_factory=Forecasts)
    periods: int | None = None
    partial_shipments: bool = False
    horizon: int | None = None
    start: Snapshot | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.shop, Shop):
            raise InputError(f"shop must be a Shop, got {self.shop!r}")
        if not isinstance(self.demand, Demand):
            raise InputError(f"demand must be Forecasts or a History, got {self.demand!r}")
        if not isinstance(self.start, Snapshot | None):
            raise InputError(f"start must be a Snapshot, got {self.start!r}")
        flag("partial_shipments", self.partial_shipments)
        if self.horizon is not None:
            object.__setattr__(self, "horizon", whole("horizon", self.horizon, MIN_HORIZON, MAX_HORIZON))
        if self.periods is not None:
            object.__setattr__(self, "periods", whole("periods", self.periods, 1, MAX_PERIODS))
            if self._replay_length and self.periods > self._replay_length:
                raise InputError(f"periods may be at most the history's {self._replay_length}, got {self.periods}")

    @property
    def run_length(self) -> int:
        """`periods`, or its default."""
        return self.periods or self._replay_length or DEFAULT_PERIODS

    def limited_to(self, steps: int) -> "Scenario":
        """With runs of so many periods, unless `periods` or a replay makes them shorter."""
        return replace(self, periods=min(steps, self.periods or self._replay_length or steps))

    @cached_property
    def offsets(self) -> int:
        """`horizon`, or its default."""
        if self.horizon is not None:
            return self.horizon
        classic = offsets_needed(self.shop, item_rules(self.shop, fop=3, lead_time=3))
        clearing = FORECAST_WINDOW + offsets_needed(self.shop, item_rules(self.shop, fop=3))
        return min(MAX_HORIZON, max(21, classic, clearing))

    @property
    def _replay_length(self) -> int:
        return self.demand.periods if isinstance(self.demand, History) and self.demand.mode == "replay" else 0


def far_enough(scenario: Scenario, offsets: int) -> Scenario:
    """The scenario with a horizon that cuts off no release. The default grows; a given one is kept or refused."""
    if offsets <= scenario.offsets:
        return scenario
    if scenario.horizon is None and offsets <= MAX_HORIZON:
        return replace(scenario, horizon=offsets)
    text = f"these lead times and order periods look {offsets} offsets ahead"
    raise InputError(f"{text}, but horizon is {scenario.offsets}")


def random_scenario(generator: np.random.Generator, features: Collection[str] | None = ()) -> Scenario:
    """A `random_shop` with these `features`, and with one or two forecast updates or else "lumpy_demand".

    With `features=None` they are drawn too.
    """
    return Scenario(*random_world(generator, features))


def make_scenario(scenario: Scenario | None, **world: Any) -> Scenario:
    """The scenario that an env's keyword arguments describe. A ready one overrides the env id's shop."""
    for key in world:
        choice("an env's keyword argument", key, [*inspect.signature(_describe).parameters, *ENV_ARGUMENTS])
    if isinstance(scenario, Mapping):  # from a spec that was written as JSON
        scenario = make_scenario(None, **scenario)
    if scenario is None:
        return _describe(**{key: from_record(key, value) for key, value in world.items()})
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, got {scenario!r}")
    from_the_id = {"shop"} if world.get("shop") in [*PAPER_SHOPS, *PLANTS] else set()
    if others := world.keys() - from_the_id:
        raise InputError(f"give either scenario or {', '.join(sorted(others))}, got both")
    return scenario


def _describe(
    shop: Shop | str | os.PathLike[str] = "ps1",
    utilization: float | None = None,
    setup_cv: float | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    demand: Demand | None = None,
    periods: int | None = None,
    partial_shipments: bool = False,
    horizon: int | None = None,
    start: Snapshot | None = None,
) -> Scenario:
    shop_settings = _given(utilization=utilization, setup_cv=setup_cv)
    updates = _given(alpha=alpha, beta=beta)
    if updates and demand is not None:
        raise InputError(f"give either demand or {' and '.join(updates)}, got both")
    if updates:
        demand = Forecasts(alpha=0.75 if alpha is None else alpha, beta=0.0 if beta is None else beta)
    if isinstance(shop, str) and shop.lower() in PAPER_SHOPS:
        shop = PAPER_SHOPS[shop.lower()](**shop_settings)
    elif shop_settings:
        raise InputError(f"{' and '.join(shop_settings)} can be set for the shops ps1 and ps2 only")
    elif isinstance(shop, str) and shop in PLANTS and (isinstance(shop, PlantName) or not os.path.exists(shop)):  # noqa: PTH110
        shop, own_demand = plant_world(shop)
        demand = demand or own_demand
    elif isinstance(shop, str | os.PathLike):
        from .plant import read_plant

        plant = read_plant(shop)
        if plant.open_orders and start is None:
            warnings.warn("the runs leave out the plant's open_orders; start=plant.snapshot() uses them", stacklevel=2)
        shop, demand = plant.shop, demand or (plant.demand() if plant.orders else None)
    return Scenario(shop, Forecasts() if demand is None else demand, periods, partial_shipments, horizon, start)


def _given(**settings: float | None) -> dict[str, float]:
    return {name: value for name, value in settings.items() if value is not None}
