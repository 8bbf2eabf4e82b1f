"""A multi-item, multi-stage shop under rolling-horizon MRP, as a Gymnasium environment."""

from typing import Any

from .aliases import keep_importable
from .demand import Forecasts, History
from .env import ShopEnv
from .errors import CfmrpError, InputError, ResetNeeded, SolverError
from .ids import register_ids
from .scenario import Scenario, random_scenario
from .shop import BomLine, CalendarEntry, Changeover, Item, Machine, Operation, Shop, ps1, ps2, random_shop
from .snapshot import LateOrder, MachineState, OpenLot, Snapshot
from .vector import VectorShopEnv

__all__ = [
    "BomLine",
    "CalendarEntry",
    "CfmrpError",
    "Changeover",
    "Forecasts",
    "History",
    "InputError",
    "Item",
    "LateOrder",
    "Machine",
    "MachineState",
    "OpenLot",
    "Operation",
    "ResetNeeded",
    "Scenario",
    "Shop",
    "ShopEnv",
    "Snapshot",
    "SolverError",
    "VectorShopEnv",
    "parallel_env",
    "ps1",
    "ps2",
    "random_scenario",
    "random_shop",
]


def parallel_env(scenario: Scenario | None = None, **settings: Any) -> Any:
    """A PettingZoo parallel env with an agent for each item: an `ItemsEnv`, with the arguments of `ShopEnv`."""
    try:
        from .parallel import ItemsEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise ModuleNotFoundError("parallel_env needs PettingZoo: install cfmrp[pettingzoo]", name=error.name) from None
    return ItemsEnv(scenario, **settings)


keep_importable(
    __name__,
    {
        **{f"plant.{name}": f".plant.formats.{name}" for name in ("from_csv", "from_workbook", "from_yaml")},
        **{f"plant.{name}": f".plant.formats.{name}" for name in ("safe_output", "text_files")},
        "engine.observe": ".engine.dynamics",
        **{f"plant.{name}": f".plant.cells.{name}" for name in ("dates", "numbers")},
        **{f"plant.{name}": f".plant.meaning.{name}" for name in ("order_tables", "shop_tables")},
    },
)

register_ids()
