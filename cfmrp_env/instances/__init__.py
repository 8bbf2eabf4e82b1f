"""Shops with their demand. The benchmark's are files, so that no change to the generator or NumPy moves them."""

import json
from collections.abc import Collection
from pathlib import Path

import numpy as np

from ..demand import Demand, Forecasts, History
from ..shop import Shop, random_shop
from ..shop.variations import SHOP_FEATURES
from ..support.checks import choice
from .records import from_record

PLANTS = ("job_shop", "process", "assembly", "lumpy")  # those that have env ids
FEATURES = (*SHOP_FEATURES, "lumpy_demand")
FEATURE_CHANCE, PLAIN_CHANCE = 0.2, 0.35
LUMPY_PERIODS = 400


class PlantName(str):
    """One of PLANTS, even where a folder has the same name."""


def plant_world(name: str) -> tuple[Shop, Demand]:
    """`name` is one of PLANTS, or such as "scenario-3" or "unseen-12"."""
    record = json.loads((Path(__file__).parent / "files" / f"{name}.json").read_bytes())
    return from_record("shop", record["shop"]), from_record("demand", record["demand"])


def random_world(generator: np.random.Generator, features: Collection[str] | None = ()) -> tuple[Shop, Demand]:
    """See `random_scenario`."""
    if features is None:
        chance = FEATURE_CHANCE * (generator.random() > PLAIN_CHANCE)
        features = [name for name in FEATURES if generator.random() < chance * (2 if name == "lumpy_demand" else 1)]
    features = [choice("a feature", name, FEATURES) for name in ([features] if isinstance(features, str) else features)]
    alpha = generator.uniform(0, 1)
    beta = generator.choice([0, generator.uniform(0, 0.3), generator.uniform(0.2, 1.0)], p=[0.35, 0.4, 0.25])
    shop = random_shop(generator, [name for name in features if name in SHOP_FEATURES])
    return shop, _lumpy(generator, shop) if "lumpy_demand" in features else Forecasts(alpha, beta)


def _lumpy(generator: np.random.Generator, shop: Shop) -> History:
    """Many periods bring no order. Orders are known up to four periods ahead, or not at all."""
    orders = {}
    for item in shop.items:
        if item.mean_demand:
            comes = generator.random(LUMPY_PERIODS) < generator.uniform(0.25, 0.7)
            sizes = comes * generator.gamma(4, size=LUMPY_PERIODS)
            orders[item.name] = (sizes * item.mean_demand / sizes.mean()).tolist()
    return History(orders, mode="resample", foresight=int(generator.choice([0, 0, 2, 3, 4])))
