"""One network for all items, from an item's features to its numbers. It runs compiled, on any shop."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.rollout import Routine
from cfmrp_env.envs.v2.desk import NUMBERS, SPLIT, new_desk, offsets_seen
from cfmrp_env.envs.v2.features import INPUTS, describe
from cfmrp_env.envs.v2.levels import release
from cfmrp_env.jit import pack, vectorized
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.shop.arrays import MADE, ShopArrays
from cfmrp_env.support.checks import choice

from ..policy import LotPolicy

BOUNDS = ("clip", "tanh")  # how the last layer's output is brought into the action space
AT_ONCE = 4  # inputs that a pass over the outputs adds


class Brain(NamedTuple):
    """Each array has one row, as those of a desk for one shop."""

    features: np.ndarray  # item × feature
    numbers: np.ndarray  # item × output
    used: np.ndarray  # likewise, 1 or 0
    weights: np.ndarray  # layer × input × output, padded with zeros; the first layer's are those of `features`
    first_biases: np.ndarray  # per item, with what its fixed features add
    biases: np.ndarray  # layer × output
    widths: np.ndarray  # of the inputs and of each layer
    signals: np.ndarray  # likewise
    squashes: int


class NetworkAgent(LotPolicy):
    """A perceptron with ReLU units. `weights` holds `weight_N`, outputs × inputs, and `bias_N` for each layer."""

    label = "agent"
    is_repeatable = ranks_by_due_date = True
    inputs, outputs = INPUTS, len(NUMBERS)
    # For learners: how much larger than a unit its outputs are, how far to try each, and where each has an effect.
    gain, scales = 4.0, np.array([1, 2, 3, 3, 3, 3], np.float32)
    useful = np.array([[-8.25, -0.5, -10.75, 0.25, -0.25, -2.25], [30.25, 30.5, 12.75, 6.75, 6.75, 8.75]], np.float32)
    _precision: type = np.float64  # of the one product in NumPy, whose last digit depends on the processor
    _offsets_seen = staticmethod(offsets_seen)
    _kernels: tuple[Any, ...] = describe, release  # the network comes before the last

    def __init__(self, shop: Shop, weights: Mapping[str, np.ndarray], bound: str = "clip") -> None:
        super().__init__(shop)
        hidden = [len(weights.get(f"bias_{n}", ())) for n in range(len(weights) // 2 - 1)]
        shapes = {name: np.shape(array) for name, array in weights.items()}
        if shapes != self.shapes(hidden) or not all(np.isfinite(array).all() for array in weights.values()):
            raise InputError(
                f"a {self.label} needs finite layers from {self.inputs} to {self.outputs} values: {shapes}"
            )
        self.weights, self._squashes = dict(weights), choice("bound", bound, BOUNDS) == "tanh"
        self.horizon, self._widths = self._offsets_seen(shop), [*hidden, self.outputs]
        self._uncertainty = b""
        self._loaded: object = None

    @classmethod
    def shapes(cls, hidden: Sequence[int]) -> dict[str, tuple[int, ...]]:
        return shapes_of([cls.inputs, *hidden, cls.outputs])

    def routines(self, seen: Observation) -> list[Routine]:
        """The last one releases. New `weights` of the same shapes reach the routines that were handed out before."""
        # The demand's uncertainty comes with the observation, and stays the same through a run.
        if self._uncertainty != (uncertainty := seen.order_std.tobytes() + seen.next_order_std.tobytes()):
            self._desk, self.fixed, *arrays = self._prepare(seen)
            self.brain, self._uncertainty, self._loaded = self._new_brain(*arrays), uncertainty, None
        if self._loaded is not self.weights:
            self._load()
        *before, last = ((function, self._desk) for function in self._kernels)
        return [*before, (think, self.brain), last]

    @property
    def used(self) -> np.ndarray:
        """Items × numbers, 1 or 0. A bought item's lot keeps its true due date, which shows when it will arrive."""
        return ((self._arrays.items["kind"] == MADE)[:, None] | (np.arange(self.outputs) < SPLIT)).astype(np.float32)

    def last_inputs(self) -> np.ndarray:
        """Items × features: what the network saw in its last decision."""
        return np.hstack([self.brain.features[0], self.fixed])

    def _prepare(self, seen: Observation) -> tuple[Any, ...]:
        """What the kernels work on, the fixed features, and the first three arrays of its brain."""
        desk, fixed = new_desk(self.shop, seen)
        return desk, fixed, desk.features, desk.numbers, self.used[None]

    def _new_brain(self, features: np.ndarray, numbers: np.ndarray, used: np.ndarray) -> Any:
        widths = np.array([features.shape[-1], *self._widths])
        layers, widest = len(self._widths), -(-widths.max() // AT_ONCE) * AT_ONCE
        shapes = (layers, widest, widest), (len(self.fixed), widths[1]), (layers, widest), (layers + 1, widest)
        *own, signals = (np.zeros((1, *shape), np.float32) for shape in shapes)
        return pack(Brain(features, numbers, used, *own, widths[None], signals, int(self._squashes)), 1)  # type: ignore

    def _load(self) -> None:
        brain, self._loaded = self.brain, self.weights
        for n, (inputs, outputs) in enumerate(pairwise(brain.widths[0])):
            brain.weights[0, n, :inputs, :outputs] = self.weights[f"weight_{n}"].T[:inputs]
            brain.biases[0, n, :outputs] = self.weights[f"bias_{n}"]
        weights: np.ndarray = self.weights["weight_0"].T[brain.widths[0, 0] :].astype(self._precision)
        brain.first_biases[0] = self.fixed @ weights + self.weights["bias_0"]


def shapes_of(widths: Sequence[int]) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for n, (inputs, outputs) in enumerate(pairwise(widths)):
        shapes |= {f"weight_{n}": (outputs, inputs), f"bias_{n}": (outputs,)}
    return shapes


@vectorized
def think(shop: ShopArrays, seen: Observation, plan: Plan, brain: Brain) -> None:
    signals, last = brain.signals, len(brain.biases)
    for position in range(len(shop.plan_order)):
        i = shop.plan_order[position]
        for f in range(brain.widths[0]):
            signals[0, f] = brain.features[i, f]
        for layer in range(last):
            inputs, outputs, width = signals[layer], signals[layer + 1], brain.widths[layer + 1]
            for o in range(width):
                outputs[o] = brain.biases[layer, o] if layer else brain.first_biases[i, o]
            for n in range(0, brain.widths[layer], AT_ONCE):
                a, b, c, d, w = inputs[n], inputs[n + 1], inputs[n + 2], inputs[n + 3], brain.weights[layer, n:]
                for o in range(width):
                    outputs[o] = outputs[o] + a * w[0, o] + b * w[1, o] + c * w[2, o] + d * w[3, o]
            for o in range(width if layer + 1 < last else 0):
                outputs[o] = max(outputs[o], np.float32(0))
        for o in range(brain.widths[last]):
            brain.numbers[i, o] = brain.used[i, o] * (np.tanh(signals[last, o]) if brain.squashes else signals[last, o])
