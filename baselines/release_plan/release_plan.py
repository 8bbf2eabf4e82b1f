"""A plan and its files."""

import os
from contextlib import ExitStack
from pathlib import Path

from cfmrp_env import InputError
from cfmrp_env.plant import Plant
from cfmrp_env.plant.formats.safe_output import write_csv
from cfmrp_env.support.checks import MAX_REPLICATIONS, whole
from cfmrp_env.support.files import atomic

from ..policy import Policy, check_policy
from .contents import Contents
from .tables import NAMES
from .today import EARLY, Today

FILES = (*(f"{name}.csv" for name in NAMES), "plan.xlsx", "plan.html")


def plan_releases(
    plant: Plant,
    policy: Policy,
    periods: int | None = None,
    *,
    early: int = EARLY,
    seed: int = 0,
    runs: int | None = None,
) -> "ReleasePlan":
    """Plan once from a plant's stock, open orders and forecast. `periods` defaults to the forecast's length.

    An order that comes more than `early` periods before it is needed gets a message. The on-time probabilities come
    from `runs` runs with that `seed`: by default 1,000, or fewer in a large plant.

    >>> from cfmrp_baselines.planners import MrpPlanner
    >>> from cfmrp_env import Item, Machine, Shop
    >>> shop = Shop([Machine("saw", 480)], [Item("shelf", "saw", unit_time=5, on_hand=30)])
    >>> plan_releases(Plant(shop, {"shelf": (10, 0, 50)}), MrpPlanner(shop)).releases()
        item  quantity  release_period  due_period
    0  shelf      30.0               1           2
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant must be a Plant, such as read_plant returns, got {type(plant).__name__}")
    check_policy(policy)
    if getattr(policy, "shop", plant.shop) != plant.shop:
        raise InputError("the policy was made for another shop; make it with plant.shop")
    runs = None if runs is None else whole("runs", runs, 1, MAX_REPLICATIONS)
    return ReleasePlan(Today(plant, periods, early), policy, whole("seed", seed), runs)


class ReleasePlan(Contents):
    """What `plan_releases` returns."""

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the six CSV files, plan.xlsx and plan.html. All replace those of an earlier plan, or none."""
        from .page import write_page
        from .workbook import write_workbook

        with ExitStack() as files:
            drafts = (files.enter_context(atomic(Path(folder) / name)) for name in FILES)
            for columns in (getattr(self._tables, name) for name in NAMES):
                write_csv(next(drafts), list(columns), zip(*columns.values(), strict=True))
            write_workbook(self, next(drafts))
            write_page(self, next(drafts))
