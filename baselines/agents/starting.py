"""The agent from which a learner starts."""

import os
from collections.abc import Collection
from typing import Any

import numpy as np

from cfmrp_env import InputError, Scenario
from cfmrp_env.envs.v2.desk import OVERRUN

from .fitting import random_weights
from .learner import widths
from .loading import shipped_agent, shipped_names
from .saved import LEVELS, NETWORKS, SavedAgent, read_agent

FIRST_OVERRUN = 4.0  # half a period; where the cut to the machine's time binds, the level has no effect to learn from


def first_agent(
    start: Any, scenario: Scenario, hidden: Any, generator: np.random.Generator, kinds: Collection[str] = (LEVELS,)
) -> SavedAgent:
    """`start`, which is a saved agent's folder or a shipped agent's name. Without it, a new one of the first kind."""
    names, layers, (kind, *_) = shipped_names(), widths(hidden), kinds
    if start is None:
        weights = random_weights(NETWORKS[kind].shapes(layers), generator)
        weights[f"bias_{len(layers)}"][OVERRUN] = FIRST_OVERRUN * (kind == LEVELS)
        return SavedAgent(kind, weights)
    if start not in names and not os.path.exists(os.path.expanduser(str(start))):  # noqa: PTH110, PTH111
        raise InputError(f"start must be a saved agent's folder or one of {', '.join(names)}, got {start!r}")
    agent = shipped_agent(str(start)) if start in names else read_agent(str(start))
    if agent.kind not in kinds:
        hint = "; agent=imitation makes one of that kind from any policy" * (LEVELS in kinds)
        raise InputError(f"start must be of the kind {' or '.join(kinds)}, but {start} is {agent.kind}{hint}")
    agent.policy(scenario.shop)  # checks the weights
    return agent
