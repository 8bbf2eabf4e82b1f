"""A shared agent's network in numpy, with Adam, so that the evolution strategy needs no torch."""

from collections.abc import Mapping, Sequence

import numpy as np

from .shared import layer_shapes

MOMENTUM, SMOOTHING = 0.9, 0.999


class Perceptron:
    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self.weights = {name: np.array(array, np.float32) for name, array in weights.items()}
        self._means, self._squares = ({name: 0 * array for name, array in self.weights.items()} for _ in range(2))
        self._last, self._fits = len(weights) // 2 - 1, 0

    def signals(self, inputs: np.ndarray) -> list[np.ndarray]:
        """The inputs, and what each layer makes of them."""
        signals = [inputs]
        for n in range(self._last + 1):
            sums = signals[-1] @ self.weights[f"weight_{n}"].T + self.weights[f"bias_{n}"]
            signals.append(np.maximum(sums, 0) if n < self._last else sums)
        return signals

    def nudged(self, nudge: np.ndarray) -> dict[str, np.ndarray]:
        """The weights, with this added to the last layer's. Its last column is for the biases."""
        changes = {f"weight_{self._last}": nudge[:, :-1], f"bias_{self._last}": nudge[:, -1]}
        return self.weights | {name: self.weights[name] + change for name, change in changes.items()}

    def fit(self, inputs: np.ndarray, targets: np.ndarray, rate: float) -> None:
        """One step down the squared error."""
        signals = self.signals(inputs)
        gradients: dict[str, np.ndarray] = {}
        error = (signals[-1] - targets) / len(inputs)
        for n in range(self._last, -1, -1):
            gradients |= {f"weight_{n}": error.T @ signals[n], f"bias_{n}": error.sum(axis=0)}
            error = error @ self.weights[f"weight_{n}"] * (signals[n] > 0)
        self._fits += 1
        rate *= (1 - SMOOTHING**self._fits) ** 0.5 / (1 - MOMENTUM**self._fits)
        for name, gradient in gradients.items():
            self._means[name] += (1 - MOMENTUM) * (gradient - self._means[name])
            self._squares[name] += (1 - SMOOTHING) * (gradient**2 - self._squares[name])
            self.weights[name] = self.weights[name] - rate * self._means[name] / (np.sqrt(self._squares[name]) + 1e-8)


def first_weights(hidden: Sequence[int], generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Random hidden units and silent outputs, so all controls start at zero."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in layer_shapes(hidden).items()}
    for n in range(len(hidden)):
        weight = weights[f"weight_{n}"]
        weight[:] = generator.normal(size=weight.shape) * np.sqrt(1.5 / weight.shape[1])
    return weights
