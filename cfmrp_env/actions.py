"""The action modes. The native one is a matrix of lots; the two for learning set MRP's rules for this period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from .checks import MAX_HORIZON, MAX_QUANTITY, choice, mapping
from .errors import InputError
from .jit import subroutine
from .mrp.planning import Plan, classic_mrp, empty_plan
from .mrp.rules import item_rules, offsets_needed
from .observation import Observation
from .scenario import Scenario
from .shop.arrays import ShopArrays

ACTION_MODES = ("lots", "quantity", "lead_time")
LOTS, QUANTITY, LEAD_TIME = range(len(ACTION_MODES))
MRP_SETTINGS = ("safety_stock", "fop", "lead_time", "pull_in", "separate_past_due")

QUANTITY_RANGE = 2.0  # periods of usage that an action of ±1 adds to the release
LEAD_TIME_CHOICES = 5


class Translation(NamedTuple):
    mode: int
    safety_stock: np.ndarray  # what an action of zero keeps
    rules: np.ndarray  # as the last action set them


class Actions:
    """One mode's space and checks, and the arrays that translate its actions into lots."""

    def __init__(
        self, scenario: Scenario, mode: str, mrp: Mapping[str, Any] | None, batch: tuple[int, ...] = ()
    ) -> None:
        code = ACTION_MODES.index(choice("action_mode", mode, ACTION_MODES))
        shop, items = scenario.shop, len(scenario.shop.items)
        settings = {choice("a key of mrp", key, MRP_SETTINGS): value for key, value in mapping("mrp", mrp).items()}
        rules = item_rules(shop, **settings)
        if code == LEAD_TIME:
            rules["lead_time"][[item.machine is not None for item in shop.items]] = LEAD_TIME_CHOICES
        offsets = scenario.offsets if code == LOTS else offsets_needed(shop, rules)
        self.scenario = _far_enough(scenario, offsets)
        self.translation = Translation(code, rules["safety_stock"].copy(), np.tile(rules, (*batch, 1)))
        self.plan = empty_plan(items, offsets, batch)
        self.space: spaces.Space[Any] = (
            spaces.Box(0, MAX_QUANTITY, (items, offsets), np.float64),
            spaces.Box(-1, 1, (items,), np.float32),
            spaces.MultiDiscrete(np.full(items, LEAD_TIME_CHOICES)),
        )[code]
        self._shape = batch + ((items, offsets) if code == LOTS else (items,))
        self._kernel_shape = (*batch, items, -1)

    def as_matrix(self, action: Any) -> np.ndarray:
        """The action as a float array with a row per item, so that one compiled step serves all modes."""
        try:
            array = np.array(action, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(f"an action must be an array of numbers with the shape {self._shape}") from None
        if array.shape != self._shape:
            raise InputError(f"an action must have the shape {self._shape}, got {array.shape}")
        return array.reshape(self._kernel_shape)

    def refusal(self, matrix: np.ndarray) -> InputError:
        """The error for an action that `is_allowed` refused."""
        mode = self.translation.mode
        allowed = (
            f"quantities from 0 to {MAX_QUANTITY:g}",
            "finite numbers",
            f"whole numbers from 0 to {LEAD_TIME_CHOICES - 1}",
        )[mode]
        values = np.ndenumerate(matrix.reshape(self._shape))
        index, value = next(cell for cell in values if not _allows(mode, float(cell[1])))
        return InputError(f"an action must hold {allowed}, got {value} at {list(index)}")


def _far_enough(scenario: Scenario, offsets: int) -> Scenario:
    """The scenario with a horizon that cuts off no release. The default grows; a given one is kept or refused."""
    if offsets <= scenario.offsets:
        return scenario
    if scenario.horizon is None and offsets <= MAX_HORIZON:
        return replace(scenario, horizon=offsets)
    raise InputError(
        f"these lead times and order periods look {offsets} offsets ahead, but horizon is {scenario.offsets}"
    )


def _allows(mode: int, value: float) -> bool:
    if mode == QUANTITY:
        return -np.inf < value < np.inf
    if mode == LEAD_TIME:
        return 0 <= value < LEAD_TIME_CHOICES and value == int(value)
    return 0 <= value <= MAX_QUANTITY


_allows_compiled = subroutine(_allows)


@subroutine
def is_allowed(mode: int, action: np.ndarray) -> bool:
    for value in action.flat:  # noqa: SIM110 (numba compiles no generator expression)
        if not _allows_compiled(mode, value):
            return False
    return True


@subroutine
def translate(shop: ShopArrays, translation: Translation, seen: Observation, action: np.ndarray, plan: Plan) -> None:
    """Put the lots that `action` stands for into `plan.action`."""
    for i in range(len(shop.items)):
        rule, item = translation.rules[i], shop.items[i]
        if translation.mode == QUANTITY:
            extra = QUANTITY_RANGE * item.usage * min(1.0, max(-1.0, action[i, 0]))
            rule.safety_stock = translation.safety_stock[i] + extra
        elif translation.mode == LEAD_TIME:
            rule.lead_time = int(item.delivery_time or action[i, 0] + 1)
        else:
            for k in range(action.shape[1]):
                plan.action[i, k] = action[i, k]
    if translation.mode != LOTS:
        classic_mrp(shop, translation.rules, seen, plan, None)
