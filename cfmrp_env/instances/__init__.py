"""Shops with their demand. The benchmark's are files, so that no change to the generator or NumPy moves them."""

import json
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..demand import Demand, Forecasts, History, WholeUnits
from ..shop import Shop, random_shop
from ..shop.variations import ON_REQUEST, SHOP_FEATURES
from ..support.checks import choice
from ..support.errors import InputError
from .records import from_record

PLANTS = ("job_shop", "process", "assembly", "lumpy")  # those that have env ids
# The benchmark's cases, in the order of their numbers.
SCENARIO_NAMES = (
    *("ps1-calm", "ps1-busy", "ps1-late-updates", "ps1-busy-late-updates", "ps1-busy-large-updates"),
    *("ps1-erratic-setups", "ps2-busy", "ps2-busy-late-updates", "job-shop", "process", "assembly", "lumpy"),
    *("season-bias", "lost-sales", "random-suppliers"),
)
SOLVED_NAMES = (
    *("fixed-cost-10", "fixed-cost-25", "fixed-cost-65", "chain-normal", "chain-poisson", "chain-dear-backlog"),
    *("lost-sales-short", "lost-sales-long", "lost-sales-geometric", "shared-machine", "shared-long-setups"),
    *("updates-capacity", "updates-shared", "component-own-machine", "component-same-machine", "whole-orders"),
)
FILES = {name: f"scenario-{n}" for n, name in enumerate(SCENARIO_NAMES[:8], 1)} | {"job-shop": "job_shop"}
FEATURES = (*SHOP_FEATURES, "lumpy_demand")  # those that may be drawn
FEATURE_CHANCE, PLAIN_CHANCE = 0.2, 0.35
LUMPY_PERIODS = 400


class PlantName(str):
    """One of PLANTS, even where a folder has the same name."""


def plant_world(name: str) -> tuple[Shop, Demand]:
    """`name` is one of PLANTS, or such as "scenario-3" or "unseen-12"."""
    world = case_world(name)
    return world["shop"], world["demand"]


def case_world(name: str) -> dict[str, Any]:
    """The arguments of a case's `Scenario`."""
    record = json.loads((Path(__file__).parent / "files" / f"{FILES.get(name, name)}.json").read_bytes())
    return {key: from_record(key, value) for key, value in record.items() if key != "format_version"}


def random_world(generator: np.random.Generator, features: Collection[str] | None = ()) -> tuple[Shop, Demand]:
    """See `random_scenario`."""
    if features is None:
        chance = FEATURE_CHANCE * (generator.random() > PLAIN_CHANCE)
        features = [name for name in FEATURES if generator.random() < chance * (2 if name == "lumpy_demand" else 1)]
    known = [*SHOP_FEATURES, *ON_REQUEST, *DEMANDS]
    features = [choice("a feature", name, known) for name in ([features] if isinstance(features, str) else features)]
    if len(demands := [name for name in DEMANDS if name in features]) > 1:
        raise InputError(f"a scenario has one demand, so the features cannot hold both {demands[0]} and {demands[1]}")
    alpha = generator.uniform(0, 1)
    beta = generator.choice([0, generator.uniform(0, 0.3), generator.uniform(0.2, 1.0)], p=[0.35, 0.4, 0.25])
    shop = random_shop(generator, [name for name in features if name not in DEMANDS])
    usual = Forecasts(alpha, beta)
    return shop, DEMANDS[demands[0]](generator, shop, usual) if demands else usual


def _lumpy(generator: np.random.Generator, shop: Shop, usual: Forecasts) -> Demand:
    """Many periods bring no order. Orders are known up to four periods ahead, or not at all."""
    orders = {}
    for item in shop.items:
        if item.mean_demand:
            comes = generator.random(LUMPY_PERIODS) < generator.uniform(0.25, 0.7)
            sizes = comes * generator.gamma(4, size=LUMPY_PERIODS)
            orders[item.name] = (sizes * item.mean_demand / sizes.mean()).tolist()
    return History(orders, mode="resample", foresight=int(generator.choice([0, 0, 2, 3, 4])))


def _whole_units(generator: np.random.Generator, shop: Shop, usual: Forecasts) -> Demand:
    """Poisson or geometric orders, of which a share comes early; or else either one large order or none."""
    if (kind := str(generator.choice(["poisson", "geometric", "table"]))) != "table":
        return WholeUnits(kind, {int(generator.integers(1, 6)): generator.uniform(0, 0.9)})
    means = {item.name: item.mean_demand for item in shop.items if item.mean_demand}
    large = {name: 1 + int(1.5 * mean) for name, mean in means.items()}
    sizes = {name: {0: 1 - mean / large[name], large[name]: mean / large[name]} for name, mean in means.items()}
    return WholeUnits(sizes, foresight=int(generator.integers(5)))


def _seasons(generator: np.random.Generator, shop: Shop, usual: Forecasts) -> Demand:
    """A wave of 4, 13 or 52 periods, a trend that leaves the shop able to keep up, and forecasts up to 20 % off."""
    wave = np.sin(np.linspace(0, 2 * np.pi, generator.choice([4, 13, 52]), endpoint=False))
    season = (1 + generator.uniform(0.05, 0.3) * wave).tolist()
    return replace(usual, season=season, trend=generator.uniform(-1e-3, 1e-4), bias=generator.uniform(-0.2, 0.2))


DEMANDS = {"lumpy_demand": _lumpy, "whole_units": _whole_units, "seasons": _seasons}
