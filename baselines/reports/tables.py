"""The report's tables as rows, each over all scenarios."""

from collections.abc import Iterator, Sequence
from typing import Any

from .exports import Row, number
from .ranking import Entry, Ranking, shown


def tables(rankings: Sequence[Ranking], cost_names: Sequence[str]) -> dict[str, list[Row]]:
    def each(columns: Any, only_best: bool = False) -> Iterator[Row]:
        for ranking in rankings:
            for rank, entry in enumerate(ranking.best_by_policy if only_best else ranking.entries, 1):
                yield _scenario(ranking) | {"rank": rank, "policy": entry.label} | columns(entry)

    return {
        "ranking": list(each(_ranked)),
        "costs": list(each(lambda entry: _costs(entry, cost_names))),
        "settings": list(each(_settings, only_best=True)),
    } | ({"overview": list(map(_overview, rankings))} if len(rankings) > 1 else {})


def _scenario(ranking: Ranking) -> dict[str, Any]:
    values = {key: ranking.scenario.get(key) for key in ranking.swept}
    return {key: shown(value) if isinstance(value, bool) else value for key, value in values.items()}


def _ranked(entry: Entry) -> Row:
    return {
        "settings": entry.summary,
        "cost": number(entry.cost),
        "against the first": number(entry.difference, "+.1f"),
        "service level, %": number(entry.measure("service_level", 100)),
        "lead-time allowance": number(entry.measure("lead_time_allowance"), ".2f"),
        "n": entry.cost.n,
    }


def _costs(entry: Entry, names: Sequence[str]) -> Row:
    costs = {name: entry.costs[name] for name in names}
    for kind in "tardiness", "total":
        costs[f"{kind}, median"], costs[f"{kind}, worst tenth"] = entry.tail(f"{kind}_cost")
    return {name: number(cost) for name, cost in costs.items()}


def _settings(entry: Entry) -> Row:
    return {"configuration": entry.number, "settings": " ".join(f"{k}={shown(v)}" for k, v in entry.settings.items())}


def _overview(ranking: Ranking) -> Row:
    best, *others = ranking.best_by_policy
    row = _scenario(ranking) | {"cheapest": best.label, "cost": number(best.cost)}
    return row | ({"next policy": others[0].label, "its extra cost": number(others[0].difference)} if others else {})
