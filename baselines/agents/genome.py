"""An agent's weights as one vector, in which a step of the same size matters about alike everywhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .itemwise import network
from .saved import SavedAgent
from .shared import layer_shapes

HIDDEN_GAIN, OUTPUT_GAIN, BIAS_SCALE = 3.0, 1.0, 0.4


class Genome:
    def __init__(self, agent: SavedAgent) -> None:
        self._like, self._shapes = agent, {name: array.shape for name, array in sorted(agent.weights.items())}
        scales = [np.full(shape, self._scale(name)).ravel() for name, shape in self._shapes.items()]
        self._scales, self._ends = np.concatenate(scales), np.cumsum([len(part) for part in scales])
        self.start = np.concatenate([agent.weights[name].ravel() for name in self._shapes]) / self._scales

    def agent(self, vector: np.ndarray) -> SavedAgent:
        parts = np.split((vector * self._scales).astype(np.float32), self._ends[:-1])
        weights = {name: part.reshape(shape) for (name, shape), part in zip(self._shapes.items(), parts, strict=True)}
        return replace(self._like, weights=weights)

    def _scale(self, name: str) -> float:
        if self._like.kind == "itemwise":
            return 1.0
        if name.startswith("bias"):
            return BIAS_SCALE
        is_last = name == f"weight_{len(self._shapes) // 2 - 1}"
        return (OUTPUT_GAIN if is_last else HIDDEN_GAIN) / np.sqrt(self._shapes[name][1])


def untrained(kind: str, hidden: Sequence[int], generator: np.random.Generator) -> SavedAgent:
    """Random hidden units and silent outputs, so all controls start at zero."""
    if kind == "itemwise":
        return SavedAgent(kind, network.split(network.initial_vector(generator)))
    weights = {name: np.zeros(shape, np.float32) for name, shape in layer_shapes(hidden).items()}
    for n in range(len(hidden)):
        weight = weights[f"weight_{n}"]
        weight[:] = generator.normal(size=weight.shape) * np.sqrt(1.5 / weight.shape[1])
    return SavedAgent(kind, weights)
