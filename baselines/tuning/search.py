"""Which settings to try: a grid, its best point's neighbours, and a compass search. A race chooses among them."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfmrp_env import InputError, Item, Shop

from ..catalog import PolicySpec
from ..evaluation.statistics import estimate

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


def widened(grid: Grid, best: Settings) -> Grid:
    """The grid, with two more values past each range whose highest value is the best."""
    wider = dict(grid)
    for name, values in grid.items():
        if is_range(values) and len(set(values)) > 1 and best[name] == max(values):
            gap = best[name] - sorted(set(values))[-2]
            wider[name] = [*values, *(round(best[name] + n * gap, 6) for n in (1, 2))]
    return wider


def neighbours(grid: Grid, best: Settings) -> list[Settings]:
    """Every change of one setting, each with all values of the first: the stock level, which all others move."""
    first = next(iter(grid))
    return [best | {name: value, first: level} for name in grid for value in grid[name] for level in grid[first]]


def search_levels(
    cost: Callable[[Settings], float], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
) -> Settings:
    """The best settings found with one value per level."""
    levels = range(shop.depth)

    def settings(values: Values) -> Settings:
        return start | {name: [values[name, level] for level in levels] for name in grid}

    first = {(name, level): start[name] for name in grid for level in levels}
    return settings(_compass(lambda values: cost(settings(values)), first, [[k] for k in first], grid, trials, seed))


def search_items(
    cost: Callable[[Settings], float], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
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
    cost: Callable[[Values], float],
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


@dataclass
class Race:
    """`run(policy, first, count)` gives the costs of `count` replications from number `first`. None is run twice.

    All candidates get `first_heat` replications, and the best `finalists` go on. Each further heat has twice the
    replications and half the field, up to `last_heat`.
    """

    run: Callable[[PolicySpec, int, int], list[float]]
    first_heat: int
    finalists: int
    last_heat: int
    on_trial: Callable[[dict[str, Any]], None] | None = None
    trials: list[dict[str, Any]] = field(default_factory=list)
    _costs: dict[tuple[str, str], list[float]] = field(default_factory=dict)

    @property
    def replications(self) -> int:
        return sum(map(len, self._costs.values()))

    def leaders(self, stage: str, policy: PolicySpec, candidates: Iterable[Settings]) -> list[Settings]:
        """Those that reach the last heat, the best so far first."""
        count, places = self.first_heat, self.finalists
        leaders = self.ranked(stage, policy, candidates, count)[:places]
        while (count := 2 * count) < self.last_heat and len(leaders) > 1:
            places = max(2, places // 2)
            leaders = self.ranked("final", policy, leaders, count)[:places]
        return leaders

    def winner(self, policy: PolicySpec, leaders: list[Settings]) -> Settings:
        """The last heat."""
        rivals = list({identity(settings): settings for settings in leaders}.values())
        return self.ranked("final", policy, rivals, self.last_heat)[0] if len(rivals) > 1 else rivals[0]

    def ranked(self, stage: str, policy: PolicySpec, candidates: Iterable[Settings], count: int) -> list[Settings]:
        """Candidates of one cost count as the first of them: they are one plan, spelled in several ways."""
        by_cost: dict[float, Settings] = {}
        for settings in candidates:
            by_cost.setdefault(self.cost(stage, policy, settings, count), settings)
        return [by_cost[cost] for cost in sorted(by_cost)]

    def cost(self, stage: str, policy: PolicySpec, settings: Settings, count: int) -> float:
        costs = self._costs.setdefault((policy.name, identity(settings)), [])
        if len(costs) < count:
            costs += self.run(policy.with_settings(**settings), len(costs), count - len(costs))
            total = estimate(costs)
            measures = {"replications": count, "total_cost": total.mean, "half_width": total.half_width}
            self.trials.append({"stage": stage, "policy": policy.name, **settings, **measures})
            if self.on_trial:
                self.on_trial(self.trials[-1])
        return sum(costs[:count]) / count
