"""Choosing among candidates by a race.

Costs have a heavy tail, so a setting can look good over a few replications and be poor. All candidates therefore get a
few replications, and ever fewer get ever more.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from ..catalog import PolicySpec
from ..evaluation.statistics import estimate
from .search import Settings, identity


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
