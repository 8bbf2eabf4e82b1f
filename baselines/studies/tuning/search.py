"""Which settings to try: a grid, and an Optuna search around the best so far."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cfmrp_env import InputError, Shop

Settings = dict[str, Any]
Grid = Mapping[str, Sequence[Any]]

PAPER_GRID: Grid = {"safety_stock": (0.0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2), "fop": (1, 2, 3), "lead_time": (1, 2, 3)}
MAX_GRID = 100_000
MAX_BLOCKS = 20  # a larger plant's items are searched a few at a time


def grid_points(grid: Grid) -> list[Settings]:
    for name, values in grid.items():
        if isinstance(values, str) or not isinstance(values, Sequence) or not values:
            raise InputError(f"the grid of {name} must be a list of values, got {values!r}")
    if (size := math.prod(map(len, grid.values()))) > MAX_GRID:
        raise InputError(f"a grid may have at most {MAX_GRID:,} points, got {size:,}")
    return [dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values())]


def identity(settings: Settings) -> str:
    return json.dumps(settings, sort_keys=True, default=str)


def search_levels(
    cost: Callable[[Settings], float], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
) -> Settings:
    """The best settings found with one value per level."""
    names = [name for name in grid if name in PAPER_GRID]
    levels = range(shop.depth)

    def settings(values: dict[tuple[str, int], Any]) -> Settings:
        return start | {name: [values[name, level] for level in levels] for name in names}

    first = {(name, level): start[name] for name in names for level in levels}
    blocks = [[(name, level) for name in names] for level in levels]
    return settings(_improve(lambda values: cost(settings(values)), first, blocks, grid, trials, seed))


def search_items(
    cost: Callable[[Settings], float], shop: Shop, start: Settings, grid: Grid, trials: int, seed: int
) -> Settings:
    """The best settings found with one value per item. `start` has one per level. An item's own values stay."""
    names = [name for name in grid if name in PAPER_GRID]
    items = {i: item for i, item in enumerate(shop.items) if not item.always_there}

    def settings(values: dict[tuple[str, int], Any]) -> Settings:
        return start | {
            name: {item.name: values[name, i] for i, item in items.items() if (name, i) in values} for name in names
        }

    first = {
        (name, i): start[name][shop.levels[i]]
        for i, item in items.items()
        for name in names
        if getattr(item, name) is None
    }
    free = sorted({i for _, i in first})
    groups = [set(free[n::MAX_BLOCKS]) for n in range(min(len(free), MAX_BLOCKS))]
    blocks = [[key for key in first if key[1] in group] for group in groups]
    return settings(_improve(lambda values: cost(settings(values)), first, blocks, grid, trials, seed))


def _improve(
    cost: Callable[[dict[Any, Any]], float],
    best: dict[tuple[str, int], Any],
    blocks: list[list[tuple[str, int]]],
    grid: Grid,
    trials: int,
    seed: int,
) -> dict[tuple[str, int], Any]:
    """Each trial changes one block of the best settings, since a change to all at once is nearly always worse.

    Each block has its own Optuna study, which learns from what its changes gained.
    """
    import optuna

    if not any(blocks):
        return best
    lowest = cost(best)
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        spaces = [{repr(key): _distribution(key[0], grid[key[0]]) for key in block} for block in blocks]
        samplers = [optuna.samplers.TPESampler(n_startup_trials=1, seed=(seed + n) % 2**32) for n in range(len(blocks))]
        studies = [optuna.create_study(sampler=sampler) for sampler in samplers]
        for study, block, space in zip(studies, blocks, spaces, strict=True):
            study.enqueue_trial({repr(key): best[key] for key in block})
            study.tell(study.ask(space), 0.0)
        gained = [0.0] * len(blocks)
        for n in itertools.islice(itertools.cycle(range(len(blocks))), trials):
            trial = studies[n].ask(spaces[n])
            values = best | {key: round(trial.params[repr(key)], 2) for key in blocks[n]}
            change = cost(values) - lowest
            studies[n].tell(trial, gained[n] + change)
            if change < 0:
                best, lowest = values, lowest + change
                gained[n] += change
    finally:
        optuna.logging.set_verbosity(verbosity)
    return best


def _distribution(name: str, values: Sequence[Any]) -> Any:
    from optuna.distributions import FloatDistribution, IntDistribution

    if name == "safety_stock":
        return FloatDistribution(min(values), max(values))
    return IntDistribution(int(min(values)), int(max(values)))
