"""A plan and its files."""

import os
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from cfmrp_env import InputError
from cfmrp_env.plant import Plant
from cfmrp_env.plant.formats.safe_output import write_columns
from cfmrp_env.support.checks import MAX_REPLICATIONS, whole
from cfmrp_env.support.files import atomic

from ..policy import Policy, check_policy
from .asking import Promise, answer, checked
from .changes import read_plan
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
    previous: str | os.PathLike[str] | None = None,
) -> "ReleasePlan":
    """Plan once from a plant's stock, open orders and forecast. `periods` defaults to the forecast's length.

    An order that comes more than `early` periods before it is needed gets a message. The on-time probabilities come
    from `runs` runs with that `seed`: by default 1,000, or fewer in a large plant. `previous` is the folder of an
    earlier plan, to list the changes against.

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
    earlier = None if previous is None else read_plan(previous, like=plant)
    return ReleasePlan(Today(plant, periods, early, earlier), policy, whole("seed", seed), runs)


class ReleasePlan(Contents):
    """What `plan_releases` returns."""

    def promise(self, item: str, quantity: float, date: date | str | int) -> Promise:
        """What can be promised to a new order for that date, or without dates for that period.

        It plans again with the order, several times if it is late. This plan stays as it is.
        """
        return answer(self, *checked(self._today.plant, item, quantity, date))

    def write(self, folder: str | os.PathLike[str], plain_ids: bool = False) -> None:
        """Write the CSV files, plan.xlsx and plan.html. All replace those of an earlier plan, or none.

        With `plain_ids`, the CSV files have no apostrophe before an id such as 006205.
        """
        from .page import write_page
        from .workbook import write_workbook

        with ExitStack() as files:

            def draft(name: str) -> Path:
                return files.enter_context(atomic(Path(folder) / name))

            for name in self._tables.names:
                write_columns(draft(f"{name}.csv"), getattr(self._tables, name), plain_ids)
            write_workbook(self, draft("plan.xlsx"))
            write_page(self, draft("plan.html"))
        if self._today.previous is None:
            Path(folder, "changes.csv").unlink(missing_ok=True)  # it was of an earlier plan
