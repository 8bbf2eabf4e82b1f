"""Search, confirm the best few, and measure the winner on other demand."""

import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cfmrp_env import InputError, Scenario, Shop
from cfmrp_env.checks import MAX_REPLICATIONS, choice, whole

from ...catalog import PolicySpec, policy_spec
from ...policy import Policy
from ...seeds import TUNING_SEED
from ..evaluation import evaluate, make_job
from ..statistics import estimate
from .search import PAPER_GRID, Grid, Settings, grid_points, identity, search_items, search_levels
from .split import Sample, split

METHODS = ("grid", "level", "item")
MAX_TRIALS = 100_000
SCREENING_POLICY = "cf_fifo"


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    `settings` are the chosen values of what was tuned, and `policy` has them set. `grid_settings` are the best
    point of the grid. `trials` has one row for each candidate and stage, on the tuning seed. `results` are the
    replications of `policy` on the reporting seed, after `warmup` periods. `notes` are for the user to read.
    """

    settings: Settings
    policy: PolicySpec
    grid_settings: Settings
    trials: pd.DataFrame
    results: pd.DataFrame
    warmup: int
    notes: tuple[str, ...]


def tune(
    policy: str | PolicySpec | Callable[..., Policy] = "mrp",
    scenario: Scenario | None = None,
    *,
    method: str = "grid",
    grid: Grid | None = None,
    trials: int = 200,
    screen: bool = False,
    tuning_replications: int = 40,
    finalists: int = 3,
    final_replications: int | None = None,
    replications: int = 40,
    tuning_seed: int = TUNING_SEED,
    seed: int = 0,
    warmup: int | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    on_trial: Callable[[dict[str, Any]], None] | None = None,
    **policy_settings: Any,
) -> Tuning:
    """Choose the settings with the lowest mean cost on `tuning_seed`, and measure them on `seed`.

    `method="grid"` tries every point of `grid`: by default the paper's, for the settings that the policy has and
    that are not given as keyword arguments. `"level"` goes on with `trials` Optuna trials of settings per level,
    within the grid's range, and `"item"` then with as many per item. Each candidate gets `tuning_replications`,
    run by `cf_fifo` if `screen` is set. The policy itself then runs the best `finalists` and the best of each
    earlier stage for `final_replications` (default: twice as many), and the cheapest wins.
    It is measured over `replications`, which may be 0. `on_trial` is called with each new row of the trials.
    """
    job = make_job(policy, scenario, 0, **policy_settings)
    if not isinstance(spec := job.policy, PolicySpec):
        raise InputError("tuning builds the policy many times, so pass its name or class, not an object")
    tuning, reporting = split(job.scenario, warmup, tuning_seed, seed)
    grid = _checked_grid(spec, grid, policy_settings, choice("method", method, METHODS))
    points = grid_points(grid)
    trials, finalists = whole("trials", trials, 1, MAX_TRIALS), whole("finalists", finalists, 1, MAX_TRIALS)
    first = whole("tuning_replications", tuning_replications, 1, MAX_REPLICATIONS)
    final = min(2 * first, MAX_REPLICATIONS) if final_replications is None else final_replications
    final = whole("final_replications", final, 1, MAX_REPLICATIONS)
    replications = whole("replications", replications, 0, MAX_REPLICATIONS)
    for name, values in grid.items():  # a bad value fails now, not at the end of the grid
        for value in values:
            spec.with_settings(**points[0] | {name: value}).build(tuning.scenario)

    def run(policy: PolicySpec, sample: Sample, count: int) -> pd.DataFrame:
        return evaluate(policy, **sample._asdict(), replications=count, workers=workers, store=store)

    log = _Log(lambda policy, count: run(policy, tuning, count), on_trial)
    searcher = _screening_policy(spec, grid) if screen else spec
    shop = job.scenario.shop
    bests = [min(points, key=log.cost("grid", searcher, first))]
    for stage, search in [("level", search_levels), ("item", search_items)][: METHODS.index(method)]:
        bests.append(search(log.cost(stage, searcher, first), shop, bests[-1], grid, trials, tuning.seed))
    # Among equals the earlier stage wins, since its settings are simpler.
    rivals = list({identity(one): one for one in [*bests, *log.best(finalists)]}.values())
    settings = min(rivals, key=log.cost("final", spec, final)) if len(rivals) > 1 else rivals[0]

    chosen = spec.with_settings(**settings)
    results = run(chosen, reporting, replications) if replications else pd.DataFrame()
    notes = tuple(_notes(shop, grid, bests[0], tuning, reporting))
    return Tuning(settings, chosen, bests[0], pd.DataFrame(log.rows), results, reporting.warmup, notes)


class _Log:
    """The candidates that were tried, each once per stage."""

    def __init__(
        self, run: Callable[[PolicySpec, int], pd.DataFrame], on_trial: Callable[[dict[str, Any]], None] | None
    ) -> None:
        self.rows: list[dict[str, Any]] = []
        self._run, self._on_trial = run, on_trial
        self._tried: dict[tuple[str, str], tuple[float, Settings]] = {}

    def cost(self, stage: str, policy: PolicySpec, replications: int) -> Callable[[Settings], float]:
        def mean_cost(settings: Settings) -> float:
            key = stage, identity(settings)
            if key not in self._tried:
                results = self._run(policy.with_settings(**settings), replications)
                total = estimate(results["total_cost"])
                self._tried[key] = total.mean, settings
                measures = {"replications": total.n, "total_cost": total.mean, "half_width": total.half_width}
                self.rows.append({"stage": stage, "policy": policy.name, **settings, **measures})
                if self._on_trial:
                    self._on_trial(self.rows[-1])
            return self._tried[key][0]

        return mean_cost

    def best(self, count: int) -> list[Settings]:
        """Candidates of one cost count once: they are nearly always one plan, spelled in two ways."""
        by_cost: dict[float, Settings] = {}
        for cost, settings in self._tried.values():
            by_cost.setdefault(cost, settings)
        return [by_cost[cost] for cost in sorted(by_cost)[:count]]


def setting_names(policy: PolicySpec) -> set[str]:
    return {*policy.settings, *inspect.signature(policy.factory).parameters}


def _checked_grid(policy: PolicySpec, grid: Grid | None, fixed: Settings, method: str) -> Grid:
    if grid is None:
        known = setting_names(policy)
        grid = {name: values for name, values in PAPER_GRID.items() if name in known and name not in fixed}
    if not hasattr(grid, "items") or not grid:
        raise InputError(
            f"the policy {policy.name} has nothing to tune: grid must map its settings to lists of values, got {grid!r}"
        )
    for name in grid.keys() & fixed.keys():
        raise InputError(f"give either a grid or a value for {name}, got both")
    grid = {name: values.tolist() if hasattr(values, "tolist") else values for name, values in grid.items()}
    if method != "grid":
        ranges = [point[name] for point in grid_points(grid) for name in grid.keys() & PAPER_GRID.keys()]
        if not ranges or not all(isinstance(value, int | float) for value in ranges):
            raise InputError(f"method={method} needs a grid of plain numbers for one of {', '.join(PAPER_GRID)}")
    return grid


def _screening_policy(policy: PolicySpec, grid: Grid) -> PolicySpec:
    from ...planners.clearing.planner import _ModelPlanner

    fast = policy_spec(SCREENING_POLICY)
    if not (isinstance(policy.factory, type) and issubclass(policy.factory, _ModelPlanner)):
        raise InputError(f"screen needs a clearing-function planner, such as cf_ideal, got {policy.name}")
    for name in grid.keys() - fast.settings.keys():
        raise InputError(f"screen cannot tune {name}, which {SCREENING_POLICY} does not have")
    return fast.with_settings(**{key: value for key, value in policy.settings.items() if key in fast.settings})


def _notes(shop: Shop, grid: Grid, best: Settings, tuning: Sample, reporting: Sample) -> Iterator[str]:
    for name in (name for name in PAPER_GRID if name in grid):
        if own := sum(getattr(item, name) is not None for item in shop.items):
            yield f"{own} of {len(shop.items)} items have a {name} of their own, which tuning leaves as it is."
        values = grid[name]
        if len(values) > 1 and all(isinstance(value, int | float) for value in values) and best[name] == max(values):
            yield f"The grid's best {name}, {best[name]}, is its highest; a wider grid may do better."
    if tuning.scenario is not reporting.scenario:
        yield (
            f"Tuning resampled the history's first {reporting.scenario.run_length // 2} periods. "
            f"The results measure its replay from period {reporting.warmup} on."
        )
