"""The ids under which Gymnasium knows the envs."""

from typing import Any

import gymnasium

from ..instances import PlantName

SHOPS = {"CFMRP-PS1": "ps1", "CFMRP-PS2": "ps2", "CFMRP": "ps1"}
PLANTS = {"CFMRP-JobShop": "job_shop", "CFMRP-Process": "process", "CFMRP-Assembly": "assembly", "CFMRP-Lumpy": "lumpy"}
VERSION_1 = {"action_mode": "controls", "observation_mode": "features", "scale_reward": True, "item_costs": True}
VERSION_2 = VERSION_1 | {"action_mode": "levels", "observation_mode": "positions"}


def register_ids() -> None:
    for name, shop in SHOPS.items():
        _register(f"{name}-v0", {"shop": shop})
    for name, shop in (SHOPS | {name: PlantName(plant) for name, plant in PLANTS.items()}).items():
        for id_, arguments in (f"{name}-v1", VERSION_1), (f"{name}-v2", VERSION_2):
            _register(id_, {"shop": shop, **arguments})
            # Gymnasium calls an id out of date if its name has a later version. No version is going away.
            gymnasium.registry[id_].name = id_


def _register(id_: str, arguments: dict[str, Any]) -> None:
    # The env checks its input and the order of calls itself, with clearer errors and in less time than the wrappers.
    entries: Any = {"entry_point": "cfmrp_env:ShopEnv", "vector_entry_point": "cfmrp_env:VectorShopEnv"}
    gymnasium.register(id_, **entries, kwargs=arguments, order_enforce=False, disable_env_checker=True)
