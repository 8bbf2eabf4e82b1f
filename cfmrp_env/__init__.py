"""A multi-item, multi-stage shop under rolling-horizon MRP, as a Gymnasium environment."""

from typing import Any

from .demand import DemandProcess, Forecasts, History, WholeUnits
from .engine.snapshot import LateOrder, MachineState, OpenLot, Snapshot
from .envs.ids import register_ids
from .envs.single import ShopEnv
from .envs.vector import VectorShopEnv
from .mrp.lot_rules import lot_rule
from .scenario import Scenario, ScenarioOrGenerator, random_scenario
from .shop import (
    BomLine,
    CalendarEntry,
    Changeover,
    Item,
    Machine,
    Operation,
    Shop,
    dispatch_rule,
    ps1,
    ps2,
    random_shop,
)
from .support.aliases import Aliases
from .support.errors import CfmrpError, InputError, ResetNeeded, SolverError

__all__ = [
    "BomLine",
    "CalendarEntry",
    "CfmrpError",
    "Changeover",
    "DemandProcess",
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
    "WholeUnits",
    "dispatch_rule",
    "lot_rule",
    "parallel_env",
    "ps1",
    "ps2",
    "random_scenario",
    "random_shop",
]


def parallel_env(scenario: ScenarioOrGenerator | None = None, **settings: Any) -> Any:
    """A PettingZoo parallel env with an agent for each item: an `ItemsEnv`, with the arguments of `ShopEnv`."""
    try:
        from .envs.multi_agent import ItemsEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise ModuleNotFoundError("parallel_env needs PettingZoo: install cfmrp[pettingzoo]", name=error.name) from None
    return ItemsEnv(scenario, **settings)


__getattr__ = Aliases(__name__).attribute

register_ids()
