"""Items as agents: what the PettingZoo env and the Stable-Baselines3 one have in common."""

from typing import Any

from gymnasium import spaces

from ...support.errors import InputError
from .controls import CONTROLS
from .features import FEATURES
from .profile import FEATURE_LIMIT, FIXED_FEATURES

INPUTS = len(FEATURES) + len(FIXED_FEATURES)
MODES = {"action_mode": "controls", "observation_mode": "graph", "item_costs": True, "scale_reward": False}


def item_spaces() -> tuple[spaces.Box, spaces.Box]:
    """One item's observation and action."""
    return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (INPUTS,)), spaces.Box(-1, 1, (len(CONTROLS),))


def item_view(settings: dict[str, Any]) -> dict[str, Any]:
    """The arguments of the env behind the agents."""
    for key in settings.keys() & MODES:
        raise InputError(f"{key} cannot be set where items are the agents")
    return settings | MODES
