"""The network while it learns, in NumPy. For one so small that is several times faster than torch."""

from collections.abc import Mapping

import numpy as np

MOMENTUM, SMOOTHING, MEMORY = 0.9, 0.99, 0.98  # of the gradient, of its square, and of its correlations
REFRESH = 40  # steps between two looks at the correlations


class Perceptron:
    """ReLU layers under the names of a saved agent's weights. The last layer learns `gain` times as fast."""

    def __init__(self, weights: Mapping[str, np.ndarray], gain: float = 1.0) -> None:
        self.weights = {name: np.array(array, np.float32) for name, array in weights.items()}
        self._last, self._gain = len(weights) // 2 - 1, gain
        self._optimizers = [Soap() for _ in range(self._last + 1)]

    def signals(self, inputs: np.ndarray) -> list[np.ndarray]:
        """The inputs, and what each layer makes of them."""
        signals = [inputs]
        for n in range(self._last + 1):
            sums = signals[-1] @ self.weights[f"weight_{n}"].T
            sums += self.weights[f"bias_{n}"]
            signals.append(np.maximum(sums, 0, out=sums) if n < self._last else sums)
        return signals

    def nudged(self, nudge: np.ndarray) -> dict[str, np.ndarray]:
        """The weights, with this added to the last layer's. Its last column is for the biases."""
        return self.weights | self._moved(self._last, nudge)

    def fit(self, inputs: np.ndarray, targets: np.ndarray, rate: float) -> None:
        """One step down the squared error."""
        signals = self.signals(inputs)
        self.descend(signals, signals[-1] - targets, rate)

    def descend(self, signals: list[np.ndarray], slope: np.ndarray, rate: float) -> None:
        """One step down a loss that has this slope in each output. The new weights are new arrays."""
        moved, ones = dict(self.weights), np.ones(len(slope), np.float32)
        for n in range(self._last, -1, -1):
            step = self._optimizers[n].direction(np.column_stack([slope.T @ signals[n], ones @ slope]))
            moved |= self._moved(n, step * np.float32(-rate * (self._gain if n == self._last else 1)))
            if n:
                slope = slope @ self.weights[f"weight_{n}"]
                slope *= signals[n] > 0
        self.weights = moved

    def _moved(self, n: int, change: np.ndarray) -> dict[str, np.ndarray]:
        parts = {f"weight_{n}": change[:, :-1], f"bias_{n}": change[:, -1]}
        return {name: self.weights[name] + part for name, part in parts.items()}


class Soap:
    """Adam along the principal axes of a matrix's gradients (Vyas et al., arXiv 2409.11321).

    Features are strongly correlated, so plain Adam needs many times the samples.
    """

    def __init__(self) -> None:
        self._steps = 0

    def direction(self, gradient: np.ndarray) -> np.ndarray:
        if not self._steps:
            self._mean, self._squares = np.zeros((2, *gradient.shape), np.float32)
            self._products = [np.zeros((size, size), np.float32) for size in gradient.shape]
            self._axes = [np.eye(size, dtype=np.float32) for size in gradient.shape]
        self._steps += 1
        self._products = [MEMORY * old + g @ g.T for old, g in zip(self._products, (gradient, gradient.T), strict=True)]
        if self._steps < REFRESH / 4 or self._steps % REFRESH == 0:
            old, self._axes = self._axes, [np.linalg.eigh(each)[1] for each in self._products]
            self._squares = (self._axes[0].T @ old[0]) ** 2 @ self._squares @ (old[1].T @ self._axes[1]) ** 2
        left, right = self._axes
        self._mean += (1 - MOMENTUM) * (gradient - self._mean)
        self._squares += (1 - SMOOTHING) * ((left.T @ gradient @ right) ** 2 - self._squares)
        spread = np.sqrt(self._squares) + 1e-3 * np.sqrt(self._squares.mean()) + 1e-20
        unbiased = (1 - SMOOTHING**self._steps) ** 0.5 / (1 - MOMENTUM**self._steps)
        return unbiased * left @ (left.T @ self._mean @ right / spread) @ right.T


def random_weights(shapes: Mapping[str, tuple[int, ...]], generator: np.random.Generator) -> dict[str, np.ndarray]:
    """Random hidden units and silent outputs."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    for n in range(len(shapes) // 2 - 1):
        weight = weights[f"weight_{n}"]
        weight[:] = generator.normal(size=weight.shape) * np.sqrt(1.5 / weight.shape[1])
    return weights
