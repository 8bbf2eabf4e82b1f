"""Random numbers as pure functions of a key.

Every draw has an address such as (run, demand, item, due date, update). No draw depends on another, so every policy
meets the same demand, an option that adds draws changes no other, and a copy of a run needs no generator state.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ..jit import inlined, kernel, record_type

Key = np.uint64

DEMAND, SETUPS, UNIT_TIMES, FAILURES, REPAIRS, BLOCKS, UNITS, DELIVERIES = range(8)

AHEAD = 40  # periods for which the draws that every period needs are made together
POINT = record_type(key=np.uint64, x=float, square=float)


@kernel
def branch(key: Key, index: int) -> Key:
    """The key of sub-stream `index`: that element of the SplitMix64 sequence which starts at `key`."""
    z = key + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def address(run: Key, stream: int, owner: int, time: int, index: int) -> Key:
    return branch(branch(branch(branch(run, stream), owner), time), index)


@kernel
def uniform(key: Key, index: int) -> float:
    """A draw from the open interval (0, 1)."""
    return (float(np.int64(branch(key, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def exponential(key: Key) -> float:
    return -math.log(uniform(key, 0))


@kernel
def geometric(key: Key, mean: float) -> float:
    """A whole number from 0, each mean / (1 + mean) times as likely as the one before."""
    return np.floor(exponential(key) / math.log1p(1 / mean))


@kernel
def poisson(key: Key, mean: float) -> float:
    """By inversion, with the values in the order of their distance from the most likely one."""
    low = high = np.floor(mean)
    low_chance = high_chance = math.exp((low and low * math.log(mean)) - mean - math.lgamma(low + 1))
    left = uniform(key, 0) - low_chance
    while left > 0 and high_chance > 1e-18:
        low, low_chance = low - 1, low_chance * max(0.0, low) / mean
        left -= low_chance
        if left <= 0:
            return low
        high, high_chance = high + 1, high_chance * mean / (high + 1)
        left -= high_chance
    return high


@kernel
def normal(key: Key) -> float:
    """A standard normal draw, by Marsaglia's polar method."""
    attempt = 0
    while True:
        x, y = 2 * uniform(key, attempt) - 1, 2 * uniform(key, attempt + 1) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)
        attempt += 2


@kernel
def normals(points: np.ndarray) -> None:
    """Set the `x` of each of AHEAD points to `normal` of its key, several times faster than one by one.

    A processor can overlap draws only if no branch depends on them, so the rejected ones are bits of a number.
    """
    pending, attempt = (1 << AHEAD) - 1, 0
    while pending:
        rejected = 0
        while pending:
            n = trailing_zeros(pending)
            x, y = 2 * uniform(points[n].key, attempt) - 1, 2 * uniform(points[n].key, attempt + 1) - 1
            points[n].x, points[n].square = x, x * x + y * y
            rejected, pending = rejected | (x * x + y * y >= 1) << n, pending & (pending - 1)
        pending, attempt = rejected, attempt + 2
    for n in range(AHEAD):
        points[n].x *= math.sqrt(-2 * math.log(points[n].square) / points[n].square)


@kernel
def truncated_normal(key: Key, bound: float, attempt: int) -> float:
    """A standard normal draw within ± `bound`, by rejection. Narrow bounds would reject most normal draws."""
    while True:
        if bound > 1:
            z = normal(branch(key, attempt))
            if abs(z) <= bound:
                return z
        else:
            z = bound * (2 * uniform(key, attempt) - 1)
            if uniform(key, attempt + 1) <= math.exp(-z * z / 2):
                return z
        attempt += 2


@inlined
def lognormal(z: float, spread: float) -> float:
    """From a normal draw, a factor with mean 1 whose logarithm has the standard deviation `spread`."""
    return math.exp(spread * z - spread * spread / 2)


@kernel
def lognormal_above(key: Key, spread: float, least: float) -> float:
    """Such a factor, given that it exceeds `least`. Far out, that is Marsaglia's method for the normal tail."""
    bound, attempt = math.log(least) / spread + spread / 2, 0
    while True:
        if bound < 1:
            z = normal(branch(key, attempt))
        else:
            z = math.sqrt(bound * bound - 2 * math.log(uniform(key, attempt)))
        if (z > bound) if bound < 1 else (uniform(key, attempt + 1) * z < bound):
            return lognormal(z, spread)
        attempt += 2
