"""Choosing among settings, with more replications for the better ones."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..catalog import PolicySpec
from ..evaluation.statistics import estimate
from .objectives import Objective, score_of
from .search import Settings, identity


@dataclass
class Race:
    """`run(policy, first, count)` gives the costs of `count` replications from number `first`. None is run twice.

    All candidates get `first_heat` replications, and the best `finalists` go on. Each further heat has twice the
    replications and half the field, up to `last_heat`.

    With an `objective`, `run` gives each replication's measures, and a candidate's cost is its score and then its mean
    total cost.
    """

    run: Callable[[PolicySpec, int, int], list[Any]]
    first_heat: int
    finalists: int
    last_heat: int
    on_trial: Callable[[dict[str, Any]], None] | None = None
    trials: list[dict[str, Any]] = field(default_factory=list)
    _costs: dict[tuple[str, str], list[Any]] = field(default_factory=dict)
    objective: Objective | None = None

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
        by_cost: dict[Any, Settings] = {}
        for settings in candidates:
            by_cost.setdefault(self.cost(stage, policy, settings, count), settings)
        return [by_cost[cost] for cost in sorted(by_cost)]

    def cost(self, stage: str, policy: PolicySpec, settings: Settings, count: int) -> Any:
        costs = self._costs.setdefault((policy.name, identity(settings)), [])
        if len(costs) < count:
            costs += self.run(policy.with_settings(**settings), len(costs), count - len(costs))
            self.trials.append({"stage": stage, "policy": policy.name, **settings, **self._measures(costs)})
            if self.on_trial:
                self.on_trial(self.trials[-1])
        if not self.objective:
            return sum(costs[:count]) / count
        table = pd.DataFrame(costs[:count])
        return score_of(self.objective, table), table["total_cost"].mean()

    def _measures(self, costs: list[Any]) -> dict[str, Any]:
        table = pd.DataFrame(costs if self.objective else {"total_cost": costs})
        total = estimate(table["total_cost"])
        measures: dict[str, Any] = {
            "replications": len(costs),
            "total_cost": total.mean,
            "half_width": total.half_width,
        }
        if self.objective:
            score = score_of(self.objective, table)
            measures |= {"service_level": table["service_level"].mean(), "objective": score if score[1:] else score[0]}
        return measures
