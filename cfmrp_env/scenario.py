"""A scenario: all that defines the world of a run, apart from the seed."""

import inspect
import os
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .demand import Demand, Forecasts
from .demand.forecasts import FORECAST_WINDOW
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
ENV_ARGUMENTS = ("scenario", *_MODES, "mrp", "trace", "scale_reward", "item_costs", "order_counts")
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

    is_generated = False

    def __post_init__(self) -> None:
        if not isinstance(self.shop, Shop):
            raise InputError(f"shop must be a Shop, got {self.shop!r}")
        if not isinstance(self.demand, Demand):
            raise InputError(f"demand must be Forecasts, WholeUnits, a History or a DemandProcess, got {self.demand!r}")
        if not isinstance(self.start, Snapshot | None):
            raise InputError(f"start must be a Snapshot, got {self.start!r}")
        flag("partial_shipments", self.partial_shipments)
        if self.horizon is not None:
            object.__setattr__(self, "horizon", whole("horizon", self.horizon, MIN_HORIZON, MAX_HORIZON))
        if self.periods is not None:
            object.__setattr__(self, "periods", whole("periods", self.periods, 1, MAX_PERIODS))
            if self.demand.length and self.periods > self.demand.length:
                raise InputError(f"periods may be at most the history's {self.demand.length}, got {self.periods}")

    @property
    def name(self) -> str:
        return self.shop.name

    @property
    def run_length(self) -> int:
        """`periods`, or its default."""
        return self.periods or self.demand.length or DEFAULT_PERIODS

    def limited_to(self, steps: int) -> "Scenario":
        """With runs of so many periods, unless `periods` or a replay makes them shorter."""
        return replace(self, periods=min(steps, self.periods or self.demand.length or steps))

    def of_run(self, seed: int, replication: int) -> "Scenario":
        """The scenario that one replication meets: this one, unless a generator draws them."""
        return self

    @cached_property
    def offsets(self) -> int:
        """`horizon`, or its default."""
        if self.horizon is not None:
            return self.horizon
        classic = offsets_needed(self.shop, item_rules(self.shop, fop=3, lead_time=3))
        clearing = FORECAST_WINDOW + offsets_needed(self.shop, item_rules(self.shop, fop=3))
        return min(MAX_HORIZON, max(21, classic, clearing))


Generator = Callable[[np.random.Generator], Scenario]
ScenarioOrGenerator = Scenario | Generator


@dataclass(frozen=True, kw_only=True)
class Generated(Scenario):
    """The scenarios that a function draws, one for each run. Its own fields are those of an `example`.

    A field that has been replaced since, such as `periods`, is replaced in every scenario.
    """

    generator: Generator
    example: Scenario

    is_generated = True

    @property
    def name(self) -> str:
        function = getattr(self.generator, "func", self.generator)
        return f"the scenarios of {getattr(function, '__name__', type(function).__name__)}"

    def of_run(self, seed: int, replication: int) -> Scenario:
        drawn = _drawn(self.generator, seed, replication)
        own = {column.name: getattr(self, column.name) for column in fields(Scenario)}
        drawn = replace(drawn, **{name: value for name, value in own.items() if value != getattr(self.example, name)})
        if drawn.run_length != self.run_length:
            raise self.refusal(drawn, seed, replication, f"has {drawn.run_length} periods, not {self.run_length}")
        return drawn

    def refusal(self, drawn: Scenario, seed: int, replication: int, fault: str) -> InputError:
        which = f"{drawn.shop.name!r}, which it drew for seed {seed} and replication {replication}"
        return InputError(f"{self.name} must be alike, but {which}, {fault}")


def as_scenario(scenario: ScenarioOrGenerator | None) -> Scenario:
    if callable(scenario) and not isinstance(scenario, type):
        try:
            inspect.signature(scenario).bind(None)
        except TypeError as error:
            raise InputError(f"a function that draws scenarios must take one NumPy generator: {error}") from None
        example = _drawn(scenario, 0, 0)
        own = {column.name: getattr(example, column.name) for column in fields(Scenario)}
        return Generated(**own, generator=scenario, example=example)
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"scenario must be a Scenario, or a function that draws one, got {scenario!r}")
    return scenario or Scenario()


def _drawn(generator: Generator, seed: int, replication: int) -> Scenario:
    """The key is apart from those of the run's own draws, and of its policy's."""
    drawn = generator(np.random.default_rng([seed, replication, 2]))
    if not isinstance(drawn, Scenario):
        raise InputError(f"a function that draws scenarios must return a Scenario, got {drawn!r:.80}")
    return drawn


def far_enough(scenario: Scenario, offsets: int) -> Scenario:
    """The scenario with a horizon that cuts off no release. The default grows; a given one is kept or refused."""
    if offsets <= scenario.offsets:
        return scenario
    if scenario.horizon is None and offsets <= MAX_HORIZON:
        return replace(scenario, horizon=offsets)
    text = f"these lead times and order periods look {offsets} offsets ahead"
    raise InputError(f"{text}, but horizon is {scenario.offsets}")


def random_scenario(generator: np.random.Generator, features: Collection[str] | None = ()) -> Scenario:
    """A `random_shop` with these `features`, and with one or two forecast updates.

    One of the features "lumpy_demand", "whole_units" and "seasons" gives another demand. With `features=None` they are
    drawn too, from all but "whole_units", "seasons", "lost_sales", "random_suppliers" and "long_routings".
    """
    return Scenario(*random_world(generator, features))


def make_scenario(scenario: ScenarioOrGenerator | None, **world: Any) -> Scenario:
    """The scenario that an env's keyword arguments describe. A ready one overrides the env id's shop."""
    for key in world:
        choice("an env's keyword argument", key, [*inspect.signature(_describe).parameters, *ENV_ARGUMENTS])
    if isinstance(scenario, Mapping):  # from a spec that was written as JSON
        scenario = make_scenario(None, **scenario)
    if scenario is None:
        return _describe(**{key: from_record(key, value) for key, value in world.items()})
    scenario = as_scenario(scenario)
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
