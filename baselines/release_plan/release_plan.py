"""A plan and its files."""

import os
from contextlib import ExitStack
from pathlib import Path

from cfmrp_env import InputError
from cfmrp_env.files import atomic
from cfmrp_env.plant import Plant
from cfmrp_env.plant.formats.safe_output import write_csv

from ..policy import Policy
from .contents import Contents
from .today import Today

FILES = ("releases.csv", "load.csv", "plan.xlsx", "plan.html")


def plan_releases(plant: Plant, policy: Policy, periods: int | None = None) -> "ReleasePlan":
    """Plan once from a plant's stock, open orders and forecast. `periods` defaults to the forecast's length.

    >>> from cfmrp_baselines.planners import MrpPlanner
    >>> from cfmrp_env import Item, Machine, Shop
    >>> shop = Shop([Machine("saw", 480)], [Item("shelf", "saw", unit_time=5, on_hand=30)])
    >>> plan_releases(Plant(shop, {"shelf": (10, 0, 50)}), MrpPlanner(shop)).releases()
        item  quantity  release_period  due_period
    0  shelf      30.0               1           2
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be a Plant, such as read_plant returns, got {type(plant).__name__}")
    if not callable(getattr(policy, "predict", None)):
        raise InputError(f"a policy needs a predict method, and {type(policy).__name__} has none")
    if getattr(policy, "shop", plant.shop) != plant.shop:
        raise InputError("the policy was made for another shop; make it with plant.shop")
    return ReleasePlan(Today(plant, periods), policy)


class ReleasePlan(Contents):
    """What `plan_releases` returns."""

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write releases.csv, load.csv, plan.xlsx and plan.html. All replace those of an earlier plan, or none."""
        from .page import write_page
        from .workbook import write_workbook

        with ExitStack() as files:
            drafts = (files.enter_context(atomic(Path(folder) / name)) for name in FILES)
            write_csv(next(drafts), *self._release_table())
            write_csv(next(drafts), *self._load_table())
            write_workbook(self, next(drafts))
            write_page(self, next(drafts))
