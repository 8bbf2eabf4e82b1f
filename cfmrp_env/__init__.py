"""A multi-item, multi-stage shop under rolling-horizon MRP, as a Gymnasium environment."""

import gymnasium

from .aliases import keep_importable
from .demand import Forecasts, History
from .env import ShopEnv
from .errors import CfmrpError, InputError, ResetNeeded, SolverError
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
    "ps1",
    "ps2",
    "random_scenario",
    "random_shop",
]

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

for _id, _shop in {"CFMRP-PS1-v0": "ps1", "CFMRP-PS2-v0": "ps2", "CFMRP-v0": "ps1"}.items():
    # The env checks its input and the order of calls itself, with clearer errors and in less time than the wrappers.
    gymnasium.register(
        _id,
        entry_point="cfmrp_env:ShopEnv",
        vector_entry_point="cfmrp_env:VectorShopEnv",
        kwargs={"shop": _shop},
        order_enforce=False,
        disable_env_checker=True,
    )
