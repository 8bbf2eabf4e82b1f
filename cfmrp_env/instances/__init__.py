"""The benchmark's shops with their demand. They are files, so that no change to the generator or NumPy moves them."""

import json
from pathlib import Path

from ..demand import Demand
from ..shop import Shop
from .records import from_record

PLANTS = ("job_shop", "process", "assembly", "lumpy")  # those that have env ids


class PlantName(str):
    """One of PLANTS, even where a folder has the same name."""


def plant_world(name: str) -> tuple[Shop, Demand]:
    """`name` is one of PLANTS, or such as "scenario-3" or "unseen-12"."""
    record = json.loads((Path(__file__).parent / "files" / f"{name}.json").read_bytes())
    return from_record("shop", record["shop"]), from_record("demand", record["demand"])
