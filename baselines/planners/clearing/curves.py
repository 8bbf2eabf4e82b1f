"""Continuous piecewise-linear functions, as arrays of points with rising x.

Each operation writes its result into `out` and returns the number of points. It raises BufferError if `out` is short.
"""

import numpy as np

from cfmrp_env.jit import kernel, record_type

POINT = record_type(x=float, y=float)
X_TOLERANCE = 1e-9
Y_TOLERANCE = 1e-10


@kernel
def push(out: np.ndarray, n: int, x: float, y: float) -> int:
    """Append a point to the first n, dropping the one before if it lies on the way."""
    if n and x <= out[n - 1].x + X_TOLERANCE:
        out[n - 1].y = min(out[n - 1].y, y)
        return n
    if n > 1:
        a, b = out[n - 2], out[n - 1]
        if abs((b.y - a.y) * (x - a.x) - (y - a.y) * (b.x - a.x)) <= Y_TOLERANCE * (x - a.x):
            n -= 1
    if n == len(out):
        raise BufferError
    out[n].x, out[n].y = x, y
    return n + 1


@kernel
def flat(out: np.ndarray, end: float, y: float) -> int:
    return push(out, push(out, 0, 0.0, y), end, y)


@kernel
def copy(curve: np.ndarray, out: np.ndarray) -> int:
    for n in range(len(curve)):
        out[n].x, out[n].y = curve[n].x, curve[n].y
    return len(curve)


@kernel
def value_before(curve: np.ndarray, k: int, x: float) -> float:
    """The value at x, where point k is the first at or past x. A curve goes on flat past its end."""
    if k == len(curve):
        return curve[k - 1].y
    if k == 0:
        return curve[0].y
    a, b = curve[k - 1], curve[k]
    return a.y + (b.y - a.y) * (x - a.x) / (b.x - a.x)


@kernel
def value_at(curve: np.ndarray, x: float) -> float:
    k = 0
    while k < len(curve) and curve[k].x < x:
        k += 1
    return value_before(curve, k, x)


@kernel
def add(f: np.ndarray, g: np.ndarray, out: np.ndarray) -> int:
    i = j = n = 0
    while i < len(f) or j < len(g):
        x = min(f[i].x if i < len(f) else np.inf, g[j].x if j < len(g) else np.inf)
        n = push(out, n, x, value_before(f, i, x) + value_before(g, j, x))
        i += i < len(f) and f[i].x == x
        j += j < len(g) and g[j].x == x
    return n


@kernel
def lower(f: np.ndarray, g: np.ndarray, out: np.ndarray) -> int:
    """The pointwise minimum."""
    i = j = n = 0
    last_x = last_f = last_gap = 0.0
    while i < len(f) or j < len(g):
        x = min(f[i].x if i < len(f) else np.inf, g[j].x if j < len(g) else np.inf)
        on_f, on_g = value_before(f, i, x), value_before(g, j, x)
        gap = on_f - on_g
        if gap * last_gap < 0:
            share = last_gap / (last_gap - gap)
            n = push(out, n, last_x + share * (x - last_x), last_f + share * (on_f - last_f))
        n = push(out, n, x, min(on_f, on_g))
        last_x, last_f, last_gap = x, on_f, gap
        i += i < len(f) and f[i].x == x
        j += j < len(g) and g[j].x == x
    return n


@kernel
def running_minimum(curve: np.ndarray, ceiling: float, out: np.ndarray) -> int:
    """At each x, the least value at or before it, but no more than `ceiling`."""
    least = min(ceiling, curve[0].y)
    n = push(out, 0, curve[0].x, least)
    for k in range(1, len(curve)):
        a, b = curve[k - 1], curve[k]
        if b.y < least:
            n = push(out, n, a.x + (b.x - a.x) * (a.y - least) / (a.y - b.y), least)
            least = b.y
        n = push(out, n, b.x, least)
    return n
