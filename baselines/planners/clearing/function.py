"""Clearing functions: the most that a machine puts out in a period, given its load."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cfmrp_env import InputError, Shop
from cfmrp_env.jit import record_type
from cfmrp_env.support.checks import nearest, number

Segments = Sequence[Sequence[float]]
"""(slope, intercept) pairs, with the intercept as a share of the machine's capacity. The function is their minimum."""

IDEAL: Segments = ((1.0, 0.0), (0.0, 1.0))
SEGMENT = record_type(slope=float, intercept=float, until=float)  # `until` is the load at which the next takes over


def segment_table(shop: Shop, segments: Segments | Mapping[str, Segments]) -> np.ndarray:
    """Machines × segment, in shares of the capacity. A machine that a mapping leaves out is ideal."""
    by_machine = segments if isinstance(segments, Mapping) else dict.fromkeys(shop.machine_index, segments)
    by_machine = {str(name): lines for name, lines in by_machine.items()}
    for name in by_machine.keys() - shop.machine_index.keys():
        raise InputError(f"segments names the unknown machine {name!r}{nearest(name, shop.machine_index)}")
    rows = [envelope(by_machine.get(machine.name, IDEAL), 1.0) for machine in shop.machines]
    width = max(map(len, rows), default=1)
    return np.array([row + row[-1:] * (width - len(row)) for row in rows], SEGMENT).reshape(len(rows), width)


def envelope(segments: Segments, capacity: float) -> list[tuple[float, float, float]]:
    """The segments that bind, from no load upwards. Output never exceeds load, so the first has slope 1 at most.

    >>> envelope([(0, 1), (0.5, 0.25), (0.5, 0.9)], capacity=100)
    [(1.0, 0.0, 50.0), (0.5, 25.0, 150.0), (0.0, 100.0, inf)]
    """
    lines = [(1.0, 0.0), *((slope, share * capacity) for slope, share in _checked(segments))]
    slope, intercept = min(lines, key=lambda line: line[::-1])
    binding = []
    while crossings := [((b - intercept) / (slope - a), a, b) for a, b in lines if a < slope]:
        load, *following = min(crossings)
        binding.append((slope, intercept, load))
        slope, intercept = following
    return [*binding, (slope, intercept, math.inf)]


def _checked(segments: Any) -> list[tuple[float, float]]:
    def is_list(value: Any) -> bool:
        return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)

    if not (is_list(segments) and len(segments) and all(is_list(pair) and len(pair) == 2 for pair in segments)):
        raise InputError(f"segments must be a list of [slope, intercept] pairs, got {segments!r}")
    return [(number("a segment's slope", a), number("a segment's intercept", b)) for a, b in segments]
