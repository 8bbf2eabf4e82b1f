"""Which settings to try: a grid, its best point's neighbours, and a compass search."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cfmrp_env import InputError, Item, Shop

Settings = dict[str, Any]
Grid = Mapping[str, Sequence[Any]]

PAPER_GRID: Grid = {"safety_stock": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2), "fop": (1, 2, 3), "lead_time": (1, 2, 3)}
MAX_GRID = 100_000
MAX_GROUPS = 60  # a larger plant's items are searched a few at a time
FIRST_STEP, LAST_STEP = 1 / 6, 1 / 48  # of a compass search, as shares of a setting's range

Values = dict[tuple[str, int], Any]  # by setting, and level or item


def grid_points(grid: Grid) -> list[Settings]:
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"the grid of {name} must be a list of values, got {values!r}")
    if (size := math.prod(map(len, grid.values()))) > MAX_GRID:
        raise InputError(f"a grid may have at most {MAX_GRID:,} points, got {size:,}")
    return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]


def identity(settings: Settings) -> str:
    return json.dumps(settings, sort_keys=True, default=str)


def is_range(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def widened(grid: Grid, best: Settings, ceiling: float = math.inf) -> Grid:
    """The grid, with two more values past each range whose highest value is the best."""
    wider = dict(grid)
    for name, values in grid.items():
        if is_range(values) and len(set(values)) > 1 and best[name] == max(values) < ceiling:
            gap = best[name] - sorted(set(values))[-2]
            wider[name] = [*values, *(min(round(best[name] + n * gap, 6), ceiling) for n in (1, 2))]
    return wider


def neighbours(grid: Grid, best: Settings) -> list[Settings]:
    """Every change of one setting, each with all values of the first: the stock level, which all others move."""
    first = next(iter(grid))
    return [best | {name: value, first: level} for name in grid for value in grid[name] for level in grid[first]]


def search_levels(
    cost: Callable[[Settings], Any], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
) -> Settings:
    """The best settings found with one value per level."""
    levels = range(shop.depth)

    def settings(values: Values) -> Settings:
        return start | {name: [values[name, level] for level in levels] for name in grid}

    first = {(name, level): start[name] for name in grid for level in levels}
    return settings(_compass(lambda values: cost(settings(values)), first, [[k] for k in first], grid, trials, seed))


def search_items(
    cost: Callable[[Settings], Any], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
) -> Settings:
    """The best settings found with one value per item. `start` has one per level. An item's own values stay."""
    items = {i: item for i, item in enumerate(shop.items) if not item.always_there}

    def settings(values: Values) -> Settings:
        by_item = {key: {item.name: values[key, i] for i, item in items.items() if (key, i) in values} for key in grid}
        return start | by_item

    first: Values = {}
    moves = []
    for name in grid:
        free = sorted((i for i, item in items.items() if not has_own(item, name)), key=lambda i: shop.levels[i])
        first |= {(name, i): start[name][shop.levels[i]] for i in free}
        moves += [[(name, i) for i in group.tolist()] for group in np.array_split(free, MAX_GROUPS) if len(group)]
    return settings(_compass(lambda values: cost(settings(values)), first, moves, grid, trials, seed))


def has_own(item: Item, name: str) -> bool:
    """Whether an item's own value overrides the policy's setting."""
    return getattr(item, name, None) != getattr(Item, name, None)


def _compass(
    cost: Callable[[Values], Any],
    best: Values,
    moves: list[list[tuple[str, int]]],
    grid: Grid,
    trials: int,
    seed: int,
) -> Values:
    """Move one value up or down for as long as that pays, then the next. Halve the step when no move pays."""
    generator, lowest, share = np.random.default_rng(seed), cost(best), FIRST_STEP
    while share >= LAST_STEP:
        before = lowest
        for n, sign in itertools.product(generator.permutation(len(moves)), (1, -1)):
            while trials:
                values = best | {key: _stepped(best[key], grid[key[0]], sign * share) for key in moves[n]}
                trials -= values != best
                if values == best or (new := cost(values)) >= lowest:
                    break
                best, lowest = values, new
        share /= 1 if lowest < before else 2
    return best


def _stepped(value: float, values: Sequence[float], share: float) -> float:
    low, high = min(values), max(values)
    step = int(math.copysign(1, share)) if all(type(each) is int for each in values) else share * (high - low)
    return min(high, max(low, round(value + step, 3)))
