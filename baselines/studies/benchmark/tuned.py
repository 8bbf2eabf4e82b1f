"""The planners of the leaderboard, tuned on the tuning seed.

Costs have a heavy tail, so a setting can look good over a few replications and be poor. The grid is therefore run
as a race: all settings get a few replications, and ever fewer get ever more.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from cfmrp_env import Scenario

from ...catalog import policy_spec
from ...evaluation.evaluating import evaluate
from ...seeds import TUNING_SEED
from ...tuning.search import PAPER_GRID, Grid, Settings, grid_points, identity, search_items, search_levels

THREE_SEGMENTS = ("cf_high", "cf_medium", "cf_low")
CF_GRID: Grid = {name: PAPER_GRID[name] for name in ("safety_stock", "fop")}
FIFO_ERROR = 0.03  # the exact planner decides among settings that cf_fifo finds this close to its best
FINALISTS = 2

Race = Sequence[tuple[int, int]]  # each heat's replications, and how many settings go on


class Effort(NamedTuple):
    mrp: Race
    fifo: Race  # with the ideal function
    handed_on: int = 0  # how many of its best settings the three-segment functions try, which take far longer
    segments: Race = ()
    exact: int = 0  # replications for each finalist
    mrp_search: tuple[int, int] = (0, 0)  # trials per stage, and replications for each
    fifo_search: tuple[int, int] = (0, 0)


EFFORTS = {
    "PS1": Effort([(40, 12), (400, 1)], [(12, 5), (100, 2)], 21, [(2, 10), (12, 3), (60, 2)], 30, (96, 60), (24, 24)),
    "PS2": Effort([(6, 10), (40, 1)], [(2, 5), (12, 2)], 4, [(1, 3), (5, 2)], 4, (60, 8), (12, 4)),
    "random": Effort([(4, 8), (40, 1)], [(2, 5), (14, 1)]),
}


class Candidate(NamedTuple):
    policy: str
    settings: Settings


class Tuner:
    """Tunes in one scenario, and counts the `periods` that it takes."""

    def __init__(self, scenario: Scenario, store: Path | None, workers: int | None) -> None:
        self._scenario, self._store, self._workers = scenario, store, workers
        self._effort = EFFORTS[scenario.shop.name]
        self._costs: dict[tuple[str, str, int], list[float]] = {}

    @property
    def periods(self) -> int:
        return self._scenario.run_length * sum(map(len, self._costs.values()))

    def mrp(self) -> Candidate:
        return self._race((Candidate("mrp", point) for point in grid_points(PAPER_GRID)), self._effort.mrp)[0]

    def fifo(self) -> Candidate:
        return self._race((Candidate("cf_fifo", point) for point in grid_points(CF_GRID)), self._effort.fifo)[0]

    def cf(self) -> Candidate:
        """The best of the paper's four planners: cf_fifo screens them, and the exact planner has the last word."""
        effort = self._effort
        ideal = [Candidate("cf_ideal", point) for point in grid_points(CF_GRID)]
        leaders = self._race(ideal, effort.fifo, as_fifo)
        ideal.sort(key=lambda candidate: (candidate not in leaders, self._cost(as_fifo(candidate), effort.fifo[0][0])))
        others = (Candidate(name, each.settings) for name in THREE_SEGMENTS for each in ideal[: effort.handed_on])
        leaders += self._race(others, effort.segments, as_fifo)
        count = effort.segments[-1][0]
        leaders = self._race(leaders, [(count, FINALISTS)], as_fifo)
        limit = (1 + FIFO_ERROR) * self._cost(as_fifo(leaders[0]), count)
        finalists = [leader for leader in leaders if self._cost(as_fifo(leader), count) <= limit]
        return self._race(finalists, [(effort.exact, 1)])[0]

    def per_item(self, start: Candidate) -> Candidate:
        """Search per level and then per item. Fresh replications choose among the results and `start`."""
        effort, is_mrp = self._effort, start.policy == "mrp"
        (trials, count), race = (effort.mrp_search, effort.mrp) if is_mrp else (effort.fifo_search, effort.fifo)

        def cost(settings: Settings) -> float:
            return self._cost(Candidate(start.policy, settings), count)

        stages, grid = [start.settings], PAPER_GRID if is_mrp else CF_GRID
        for search in search_levels, search_items:
            stages.append(search(cost, self._scenario.shop, stages[-1], grid, trials, TUNING_SEED))
        candidates = [Candidate(start.policy, settings) for settings in stages]
        return min(candidates, key=lambda candidate: self._cost(candidate, race[-1][0], first=race[-1][0]))

    def _race(
        self,
        candidates: Iterable[Candidate],
        race: Race,
        runner: Callable[[Candidate], Candidate] = lambda itself: itself,
    ) -> list[Candidate]:
        """Candidates of one cost count once: they are one plan, spelled in two ways."""
        leaders = list(candidates)
        for replications, places in race:
            if len(leaders) > 1:
                by_cost = {self._cost(runner(each), replications): each for each in reversed(leaders)}
                leaders = [by_cost[cost] for cost in sorted(by_cost)[:places]]
        return leaders

    def _cost(self, candidate: Candidate, replications: int, first: int = 0) -> float:
        costs = self._costs.setdefault((candidate.policy, identity(candidate.settings), first), [])
        if len(costs) < replications:
            table = evaluate(
                policy_spec(candidate.policy, **candidate.settings),
                self._scenario,
                replications=replications - len(costs),
                first_replication=first + len(costs),
                seed=TUNING_SEED,
                workers=self._workers,
                store=self._store,
            )
            costs += table["total_cost"].tolist()
        return sum(costs[:replications]) / replications


def as_fifo(candidate: Candidate) -> Candidate:
    """cf_fifo with the clearing function and the settings of an exact planner."""
    return Candidate("cf_fifo", {"segments": policy_spec(candidate.policy).settings["segments"], **candidate.settings})
