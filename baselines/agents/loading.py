"""Saved agents as policies: `policy=agent` and `policy=pretrained`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario, Shop
from cfmrp_env.demand import Demand
from cfmrp_env.support.checks import choice, flag

from ..policy import Policy
from .legacy.shared import SharedAgent, layer_shapes
from .saved import RECORD, SavedAgent, read_agent, scenario_record

SHIPPED = Path(__file__).parent / "pretrained"
GENERALIST, GENERALIST_V2 = "generalist", "generalist-v2"


def load_agent(
    shop: Shop,
    path: str | os.PathLike[str],
    trust_pickle: bool = False,
    vec_normalize: str | os.PathLike[str] | None = None,
    mrp: Mapping[str, Any] | None = None,
    env: Any = None,
) -> Policy:
    """The agent that training saved in the folder `path`, as a policy for `shop`.

    A Stable-Baselines3 .zip can run any code when it is loaded, so it needs `trust_pickle=True`. With it go the file
    of its `VecNormalize` and the `mrp` settings of the env that it was trained in, if it had them. For one that
    was trained behind other wrappers, `env` is such an env.
    """
    is_trusted = flag("trust_pickle", trust_pickle)
    if isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".zip":
        if not is_trusted:
            raise InputError(f"trust_pickle must be true to load {path}: a Stable-Baselines3 .zip can run any code")
        from .sb3.model import ArchivedAgent

        return ArchivedAgent(shop, path, vec_normalize, mrp, env)
    for name, value in ("vec_normalize", vec_normalize), ("mrp", mrp), ("env", env):
        if value is not None:
            raise InputError(f"{name} is for a Stable-Baselines3 .zip only; a saved agent carries its own")
    saved = read_agent(path)
    try:
        policy: Any = saved.policy(shop)
        policy.trained_with = saved.trained_with
        return policy
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"the agent in {path} is damaged: {error}") from None


def pretrained_agent(
    shop: Shop, demand: Demand | None = None, name: str | None = None, world: Scenario | None = None
) -> Policy:
    """The shipped agent that was trained on this shop and demand, or else the generalist. Its `label` says which."""
    name = pick(shop, world.demand if world else demand) if name is None else name
    policy = shipped_agent(name).policy(shop)
    policy.label = f"pretrained ({name})"
    return policy


def untrained_agent(shop: Shop) -> Policy:
    """The zero of the `controls` action."""
    policy = SharedAgent(shop, {name: np.zeros(shape, np.float32) for name, shape in layer_shapes([]).items()})
    policy.label = "untrained"
    return policy


def pick(shop: Shop, demand: Demand | None, generalist: str = GENERALIST_V2) -> str:
    """The name of a specialist of the same kind as this generalist, or else its own."""
    if not isinstance(shop, Shop):
        raise InputError(f"a policy needs a Shop, such as env.unwrapped.shop, got {shop!r}")
    if not isinstance(demand, Demand | None):
        raise InputError(f"demand must be a scenario's demand or None, got a {type(demand).__name__}")
    agents = {name: shipped_agent(name) for name in shipped_names()}
    wanted = agents[generalist].kind, scenario_record(shop, demand)
    return next((name for name, agent in agents.items() if (agent.kind, agent.scenario) == wanted), generalist)


def shipped_agent(name: str) -> SavedAgent:
    return read_agent(SHIPPED / choice("name", name, shipped_names()))


def shipped_names() -> list[str]:
    return sorted(file.parent.name for file in SHIPPED.glob(f"*/{RECORD}"))
