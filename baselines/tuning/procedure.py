"""Search, race the best, and measure the winner on other demand."""

import inspect
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from cfmrp_env import InputError, Shop
from cfmrp_env.scenario import ScenarioOrGenerator
from cfmrp_env.support.checks import MAX_REPLICATIONS, choice, flag, whole

from ..catalog import PolicySpec, policy_spec
from ..evaluation.evaluating import evaluate, make_job
from ..policy import Policy, says_it_is_slow
from ..seeds import TUNING_SEED
from . import search
from .objectives import Objective
from .race import Race
from .search import PAPER_GRID, Grid, Settings, grid_points, has_own, is_range, neighbours, widened
from .split import Sample, split

METHODS = ("grid", "level", "item")
MAX_TRIALS = 100_000
MAX_WIDENINGS = 8
ITEM_RUNS, FEWEST, MOST = 240, 4, 40  # the first heat's items × replications, and bounds on those replications
LAST_HEAT = 8  # times the first
SLOW_SHARE, SLOW_FINALISTS, SLOW_LAST_HEAT = 16, 4, 4  # for a policy that takes seconds for a replication


@dataclass(frozen=True)
class Tuning:
    """What `tune` found.

    `settings` are the chosen values of what was tuned, and `policy` has them set. `grid_settings` are the best with
    one value for all items. `trials` has one row for each candidate and heat, on the tuning seed, and they took
    `periods` of simulation. `results` are the replications of `policy` on the reporting seed, after `warmup` periods.
    `notes` are for the user to read.
    """

    settings: Settings
    policy: PolicySpec
    grid_settings: Settings
    trials: pd.DataFrame
    results: pd.DataFrame
    warmup: int
    notes: tuple[str, ...]
    periods: int = 0


def tune(
    policy: str | PolicySpec | Callable[..., Policy] = "mrp",
    scenario: ScenarioOrGenerator | None = None,
    *,
    method: str = "grid",
    grid: Grid | None = None,
    widen: bool | None = None,
    trials: int = 200,
    screen: bool = False,
    tuning_replications: int | None = None,
    finalists: int = 8,
    final_replications: int | None = None,
    replications: int = 40,
    tuning_seed: int = TUNING_SEED,
    seed: int = 0,
    warmup: int | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    on_trial: Callable[[dict[str, Any]], None] | None = None,
    objective: Objective | None = None,
    **policy_settings: Any,
) -> Tuning:
    """Choose the settings with the lowest mean cost on `tuning_seed`, and measure them on `seed`.

    Every point of `grid` gets `tuning_replications`: by default the policy's `search_space`, less the settings given
    as keyword arguments, with 40 replications, or fewer in a large shop or for a slow policy.
    The best `finalists` race on, up to
    `final_replications` (default: eight times as many). With `widen`, the default unless a grid is given, the best
    point's neighbours join in: they try the policy's `search_options`, and values past the end of a range.

    `method="level"` goes on with up to `trials` changes of one level's setting, and `"item"` then with as many per
    item. With `screen`, `cf_fifo` runs all but the last heat. The winner is measured over `replications`, which may
    be 0. `on_trial` is called with each new row of the trials.

    An `objective`, such as `LeastStock(0.95)`, takes the place of the mean cost. It gets a candidate's replications as
    a table, and returns a number or a tuple. The lowest wins, and among equals the cheapest.
    """
    job = make_job(policy, scenario, 0, **policy_settings)
    if not isinstance(spec := job.policy, PolicySpec):
        raise InputError("tuning builds the policy many times, so pass its name or class, not an object")
    shop, (tuning, reporting) = job.scenario.shop, split(job.scenario, warmup, tuning_seed, seed)
    widen = grid is None if widen is None else flag("widen", widen)
    grid = _checked_grid(spec, grid, policy_settings)
    options = {name: values for name, values in _options(spec, policy_settings).items() if widen and name not in grid}
    if choice("method", method, METHODS) != "grid" and not _per_item(spec, grid):
        raise InputError(f"method={method} needs a grid of plain numbers for a setting that takes a value per item")
    if isinstance(objective, type) or not (objective is None or callable(objective)):
        raise InputError(f"objective must be a function of a table, such as LeastStock(0.95), got {objective!r}")
    trials = whole("trials", trials, 1, MAX_TRIALS)
    replications = whole("replications", replications, 0, MAX_REPLICATIONS)
    points = [point | {name: values[0] for name, values in options.items()} for point in grid_points(grid)]
    for name, values in grid.items():  # a bad value fails now, not at the end of the grid
        for value in values:
            built = spec.with_settings(**points[0] | {name: value}).build(tuning.scenario)

    def run(policy: PolicySpec, sample: Sample, first: int, count: int) -> pd.DataFrame:
        terms: dict[str, Any] = {"replications": count, "first_replication": first, "workers": workers, "store": store}
        return evaluate(policy, **sample._asdict(), **terms)

    def measure(policy: PolicySpec, first: int, count: int) -> list[Any]:
        table = run(policy, tuning, first, count)
        return table.to_dict("records") if objective else table["total_cost"].tolist()

    heats = _heats(says_it_is_slow(spec.factory, built), shop, tuning_replications, finalists, final_replications)
    if method != "grid":
        _check_same_items(tuning, shop, heats[0], method)
    race = Race(measure, *heats, on_trial, objective=objective)
    searcher, grid = _screening_policy(spec, grid) if screen else spec, {**grid, **options}
    leaders = race.leaders("grid", searcher, points)
    ceiling = getattr(spec.factory, "search_ceiling", math.inf)
    for _ in range(MAX_WIDENINGS * widen):
        best, grid = leaders[0], widened(grid, leaders[0], ceiling)
        points += neighbours(grid, best)
        if (leaders := race.leaders("wider", searcher, points))[0] == best:
            break
    bests = [race.winner(spec, leaders)]
    searched = _per_item(spec, grid).items()
    ranges = {name: [min(values), min((1 + widen) * max(values), ceiling)] for name, values in searched}
    # A search that makes many small choices fits its replications, so it gets more of them.
    count = max(race.first_heat, race.last_heat // 2)
    for stage, find in [("level", search.search_levels), ("item", search.search_items)][: METHODS.index(method)]:
        cost = partial(race.cost, stage, searcher, count=count)
        bests.append(find(cost, shop, bests[-1], ranges, trials, tuning.seed))
    settings = race.winner(spec, bests)  # among equals the earlier stage wins, since its settings are simpler

    chosen = spec.with_settings(**settings)
    results = run(chosen, reporting, 0, replications) if replications else pd.DataFrame()
    notes = tuple(_notes(shop, grid, bests[0], tuning, reporting, ceiling))
    if screen and spec.settings.get("model"):
        notes += (f"{searcher.name} chose the finalists, and it does not know the changed model.",)
    if replications and (note := getattr(objective, "note", None)):
        notes += (note(results),)
    periods = race.replications * tuning.scenario.run_length
    return Tuning(settings, chosen, bests[0], pd.DataFrame(race.trials), results, reporting.warmup, notes, periods)


def search_space(policy: PolicySpec) -> Grid:
    """The grid that the policy's class names, or else the paper's, for the settings that the policy has."""
    known = {*policy.settings, *inspect.signature(policy.factory).parameters}
    return getattr(policy.factory, "search_space", {name: grid for name, grid in PAPER_GRID.items() if name in known})


def _options(policy: PolicySpec, fixed: Settings) -> Grid:
    """Each begins with its default. One that the policy has set otherwise stays as it is."""
    options = getattr(policy.factory, "search_options", {}).items()
    free = {name: values for name, values in options if name not in fixed}
    return {name: values for name, values in free.items() if policy.settings.get(name) in (None, values[0])}


def _per_item(policy: PolicySpec, grid: Grid) -> Grid:
    """The ranges whose settings take a list per level, or a mapping by item."""
    names = getattr(policy.factory, "per_item_settings", PAPER_GRID)
    return {name: values for name, values in grid.items() if name in names and is_range(values)}


def _heats(is_slow: bool, shop: Shop, first: int | None, finalists: int, last: int | None) -> tuple[int, int, int]:
    usual = min(MOST, max(FEWEST, ITEM_RUNS // len(shop.items)))
    if is_slow:
        usual, finalists = max(1, usual // SLOW_SHARE), min(finalists, SLOW_FINALISTS)
        last = last or SLOW_LAST_HEAT * (first or usual)
    first = whole("tuning_replications", usual if first is None else first, 1, MAX_REPLICATIONS)
    last = min(LAST_HEAT * first, MAX_REPLICATIONS) if last is None else last
    return first, whole("finalists", finalists, 1, MAX_TRIALS), whole("final_replications", last, 1, MAX_REPLICATIONS)


def _check_same_items(sample: Sample, shop: Shop, replications: int, method: str) -> None:
    """A setting for each level or item fits only shops that have those."""
    for n in range(replications):
        other = sample.scenario.of_run(sample.seed, n).shop
        if other.item_index != shop.item_index or other.depth != shop.depth:
            raise InputError(f"method={method} needs the same items in each run, but {sample.scenario.name} differ")


def _checked_grid(policy: PolicySpec, grid: Grid | None, fixed: Settings) -> Grid:
    if grid is None:
        grid = {name: values for name, values in search_space(policy).items() if name not in fixed}
    if not hasattr(grid, "items") or not grid:
        rule = "grid must map its settings to lists of values"
        raise InputError(f"the policy {policy.name} has nothing to tune: {rule}, got {grid!r}")
    for name in grid.keys() & fixed.keys():
        raise InputError(f"give either a grid or a value for {name}, got both")
    grid = {name: values.tolist() if hasattr(values, "tolist") else values for name, values in grid.items()}
    grid_points(grid)  # checks the lists
    return grid


def _screening_policy(policy: PolicySpec, grid: Grid) -> PolicySpec:
    if not (quick := getattr(policy.factory, "screened_by", None)):
        raise InputError(f"screen needs a clearing-function planner, such as cf_ideal, got {policy.name}")
    fast = policy_spec(quick)
    for name in grid.keys() - fast.settings.keys():
        raise InputError(f"screen cannot tune {name}, which {quick} does not have")
    return fast.with_settings(**{key: value for key, value in policy.settings.items() if key in fast.settings})


def _notes(shop: Shop, grid: Grid, best: Settings, tuning: Sample, reporting: Sample, ceiling: float) -> Iterator[str]:
    for name, values in grid.items():
        if own := sum(has_own(item, name) for item in shop.items):
            yield f"{own} of {len(shop.items)} items have a {name} of their own, which tuning leaves as it is."
        if len(values) > 1 and is_range(values) and best[name] == max(values) < ceiling:
            yield f"The grid's best {name}, {best[name]}, is its highest; a wider grid may do better."
    if tuning.scenario is not reporting.scenario:
        first = f"Tuning resampled the history's first {reporting.scenario.run_length // 2} periods."
        yield f"{first} The results measure its replay from period {reporting.warmup} on."
