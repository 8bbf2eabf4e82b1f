"""The action modes. The native one is a matrix of lots, and the others are translations into it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from ..engine.observation import Observation
from ..jit import pack, subroutine
from ..mrp.planning import Plan, classic_mrp, empty_plan
from ..mrp.rules import item_rules, offsets_needed
from ..scenario import Scenario
from ..shop.arrays import MADE, PHANTOM, ShopArrays
from ..support.checks import MAX_HORIZON, MAX_QUANTITY, choice, mapping
from ..support.errors import InputError
from .v1.controls import CONTROLS
from .v1.outlook import offsets_seen

ACTION_MODES = ("lots", "quantity", "lead_time", "controls")
LOTS, QUANTITY, LEAD_TIME, STEERED = range(len(ACTION_MODES))
MRP_SETTINGS = ("safety_stock", "fop", "lead_time", "pull_in", "separate_past_due", "order_quantity")

QUANTITY_RANGE = 2.0  # periods of usage that an action of ±1 adds to the release
LEAD_TIME_CHOICES = 5


class Translation(NamedTuple):
    mode: int
    action: np.ndarray  # a row per item
    safety_stock: np.ndarray  # what an action of zero keeps
    rules: np.ndarray  # as the last action set them
    plan: Plan


class Actions:
    """One mode's space and checks, and the arrays that translate the actions of some `shops` into lots."""

    def __init__(self, scenario: Scenario, mode: str, mrp: Mapping[str, Any] | None, shops: int = 1) -> None:
        self._mode = code = ACTION_MODES.index(choice("action_mode", mode, ACTION_MODES))
        shop, items = scenario.shop, len(scenario.shop.items)
        settings = {choice("a key of mrp", key, MRP_SETTINGS): value for key, value in mapping("mrp", mrp).items()}
        rules = item_rules(shop, **settings)
        if code == LEAD_TIME:
            rules["lead_time"][[item.is_made for item in shop.items]] = LEAD_TIME_CHOICES
        if code == STEERED and settings:
            raise InputError("mrp is for the actions quantity and lead_time; the action controls contains no such MRP")
        offsets = (
            scenario.offsets if code == LOTS else offsets_seen(shop) if code == STEERED else offsets_needed(shop, rules)
        )
        self.scenario = far_enough(scenario, offsets)
        self.space: spaces.Space[Any] = (
            spaces.Box(0, MAX_QUANTITY, (items, offsets), np.float64),
            spaces.Box(-1, 1, (items,), np.float32),
            spaces.MultiDiscrete(np.full(items, LEAD_TIME_CHOICES)),
            spaces.Box(-1, 1, (items * len(CONTROLS),), np.float32),
        )[code]
        self._shape = self.space.shape or ()
        action, rules = np.zeros((shops, items, math.prod(self._shape) // items)), np.tile(rules, (shops, 1))
        plan = empty_plan(items, offsets, (shops,))
        plan = plan._replace(action=action) if code == LOTS else plan
        self.translation = pack(Translation(code, action, rules["safety_stock"].copy(), rules, plan), shops)

    def take(self, action: Any, batch: tuple[int, ...]) -> None:
        """Check an action, or one for each shop of a batch, and put it into the translation."""
        shape = batch + self._shape
        try:
            array = np.asarray(action, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"an action must be an array of numbers with the shape {shape}") from None
        if array.shape != shape:
            raise InputError(f"an action must have the shape {shape}, got {array.shape}")
        if self._mode == LOTS:
            is_allowed, allowed = (array >= 0) & (array <= MAX_QUANTITY), f"quantities from 0 to {MAX_QUANTITY:g}"
        elif self._mode == LEAD_TIME:
            is_allowed = (array >= 0) & (array < LEAD_TIME_CHOICES) & (array == np.floor(array))
            allowed = f"whole numbers from 0 to {LEAD_TIME_CHOICES - 1}"
        else:
            is_allowed, allowed = np.isfinite(array), "finite numbers"
        if np.count_nonzero(is_allowed) < array.size:
            index = np.argwhere(~is_allowed)[0].tolist()
            raise InputError(f"an action must hold {allowed}, got {array[tuple(index)]} at {index}")
        self.translation.action.reshape(shape)[...] = array


def far_enough(scenario: Scenario, offsets: int) -> Scenario:
    """The scenario with a horizon that cuts off no release. The default grows; a given one is kept or refused."""
    if offsets <= scenario.offsets:
        return scenario
    if scenario.horizon is None and offsets <= MAX_HORIZON:
        return replace(scenario, horizon=offsets)
    raise InputError(
        f"these lead times and order periods look {offsets} offsets ahead, but horizon is {scenario.offsets}"
    )


@subroutine
def translate(shop: ShopArrays, seen: Observation, translation: Translation) -> None:
    """Put the lots that the action stands for into the plan's `action`."""
    if translation.mode == LOTS:
        return
    for i in range(len(shop.items)):
        rule, item, action = translation.rules[i], shop.items[i], translation.action[i, 0]
        if translation.mode == QUANTITY and item.kind != PHANTOM:
            rule.safety_stock = translation.safety_stock[i] + QUANTITY_RANGE * item.usage * min(1.0, max(-1.0, action))
        elif translation.mode == LEAD_TIME and item.kind == MADE:
            rule.lead_time = int(action) + 1
    classic_mrp(shop, seen, translation.plan, translation.rules)
