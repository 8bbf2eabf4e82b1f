"""One network for all items, from an item's features to its controls. It runs compiled, on any shop."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.envs.v1.controls import CONTROLS, steer
from cfmrp_env.envs.v1.features import FEATURE_COUNT, INPUTS, describe
from cfmrp_env.envs.v1.outlook import Outlook, look_ahead, new_outlook, offsets_seen
from cfmrp_env.jit import pack, vectorized
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.shop.arrays import ShopArrays
from cfmrp_env.support.checks import choice

from ..policy import LotPolicy

BOUNDS = ("clip", "tanh")  # how the last layer's output is brought into the action space


class Brain(NamedTuple):
    outlook: Outlook
    weights: np.ndarray  # layer × input × output, padded to the widest; the first layer's are those of the FEATURES
    first_biases: np.ndarray  # per item, with what its fixed features add
    biases: np.ndarray  # layer × output
    widths: np.ndarray  # of the inputs and of each layer
    signals: np.ndarray  # likewise
    squashes: int


class SharedAgent(LotPolicy):
    """A perceptron with ReLU units. `weights` holds `weight_N`, outputs × inputs, and `bias_N` for each layer."""

    label = "shared agent"
    is_repeatable = ranks_by_due_date = True

    def __init__(self, shop: Shop, weights: Mapping[str, np.ndarray], bound: str = "clip") -> None:
        super().__init__(shop)
        widths = [INPUTS, *(len(weights.get(f"bias_{n}", ())) for n in range(len(weights) // 2))]
        shapes = {name: np.shape(array) for name, array in weights.items()}
        is_finite = all(np.isfinite(array).all() for array in weights.values())
        if shapes != layer_shapes(widths[1:-1]) or not is_finite:
            raise InputError(f"a shared agent needs finite layers from {INPUTS} to {len(CONTROLS)} values: {shapes}")
        self.weights, self._squashes = dict(weights), choice("bound", bound, BOUNDS) == "tanh"
        self.horizon = offsets_seen(shop)
        self._uncertainty = b""
        self._made_from: object = None

    def routines(self, seen: Observation) -> list[Routine]:
        # The demand's uncertainty comes with the observation, and stays the same through a run.
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._outlook, self._fixed = new_outlook(self.shop, seen.order_std, seen.next_order_std)
            self._uncertainty, self._made_from = uncertainty, None
        if self._made_from is not self.weights:
            self._brain, self._made_from = self._new_brain(), self.weights
        outlook = self._outlook
        return [(look_ahead, outlook), (describe, outlook), (think, self._brain), (steer, outlook)]

    def last_inputs(self) -> np.ndarray:
        """Items × features: what the network saw in its last decision."""
        return np.hstack([self._outlook.features[0], self._fixed])

    def _new_brain(self) -> Brain:
        layers = [(self.weights[f"weight_{n}"].T, self.weights[f"bias_{n}"]) for n in range(len(self.weights) // 2)]
        first_biases = np.ascontiguousarray(self._fixed @ layers[0][0][FEATURE_COUNT:] + layers[0][1], np.float32)
        widths = np.array([FEATURE_COUNT, *(len(bias) for _, bias in layers)])
        biases = np.zeros((len(layers), widths.max()), np.float32)
        weights = np.zeros((*biases.shape, widths.max()), np.float32)
        for n, (weight, bias) in enumerate(layers):
            weights[n, : widths[n], : len(bias)], biases[n, : len(bias)] = weight[: widths[n]], bias
        signals = np.zeros((len(widths), widths.max()), np.float32)
        return pack(Brain(self._outlook, weights, first_biases, biases, widths, signals, int(self._squashes)))


def layer_shapes(hidden: Sequence[int]) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for n, (inputs, outputs) in enumerate(pairwise([INPUTS, *hidden, len(CONTROLS)])):
        shapes |= {f"weight_{n}": (outputs, inputs), f"bias_{n}": (outputs,)}
    return shapes


@vectorized
def think(shop: ShopArrays, seen: Observation, plan: Plan, brain: Brain) -> None:
    """From each item's features to its controls."""
    signals, last = brain.signals, len(brain.biases)
    for position in range(len(shop.plan_order)):
        i = shop.plan_order[position]
        for f in range(FEATURE_COUNT):
            signals[0, f] = brain.outlook.features[i, f]
        for layer in range(last):
            outputs, weights, width = signals[layer + 1], brain.weights[layer], brain.widths[layer + 1]
            for o in range(width):
                outputs[o] = brain.biases[layer, o] if layer else brain.first_biases[i, o]
            for n in range(brain.widths[layer]):
                signal = np.float32(0) if layer and signals[layer, n] < 0 else signals[layer, n]
                for o in range(width):
                    outputs[o] += signal * weights[n, o]
        for c in range(brain.widths[last]):
            brain.outlook.controls[i, c] = np.tanh(signals[last, c]) if brain.squashes else signals[last, c]
