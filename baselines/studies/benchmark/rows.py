"""The leaderboard's own rows, and the policy that each brings to a case."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...agents.loading import GENERALIST, pick, shipped_agent
from ...agents.saved import SavedAgent, read_agent, scenario_record
from ...catalog import policy_spec
from .measuring import Entry
from .records import Row
from .suite import LONG, SUITE, UNSEEN, Case, cases
from .tuned import Candidate, Tuner, as_fifo


class Kind(NamedTuple):
    title: str
    parts: tuple[str, ...] = (SUITE,)


SEED_ROWS = ("es_seed_0", "es_seed_1", "es_seed_2")
SAVED_ROWS = ("ppo", "sac", *SEED_ROWS)
ROWS = {
    "random": Kind("random"),
    "mrp": Kind("tuned MRP", (SUITE, LONG, UNSEEN)),
    "cf": Kind("tuned CF", (SUITE, LONG)),
    "cf_fifo": Kind("tuned cf_fifo (approximate)", (UNSEEN,)),
    "mrp_per_item": Kind("MRP tuned per item"),
    "cf_per_item": Kind("cf_fifo tuned per item (approximate)"),
    "ppo": Kind("PPO"),
    "sac": Kind("SAC"),
    "es": Kind("ES (pretrained)", (SUITE, LONG)),
    "generalist": Kind("generalist", (SUITE, LONG, UNSEEN)),
    **{name: Kind(f"ES, training seed {name[-1]}") for name in SEED_ROWS},
}


@dataclass(frozen=True)
class Entrants:
    """`agents` is a folder of saved agents named ROW-NUMBER. `known` are the results so far."""

    agents: Path
    known: Mapping[str, Row]
    store: Path | None
    workers: int | None

    def entry(self, row: str, case: Case) -> Entry | None:
        """None where the row has no agent for the case."""
        scenario = case.scenario
        if row == "random":
            return Entry(policy_spec(row), {}, [])
        if row in ("es", "generalist"):
            settings = {"name": GENERALIST} if row == "generalist" else {}
            name = settings.get("name") or pick(scenario.shop, scenario.demand)  # type: ignore[arg-type]
            return Entry(policy_spec("pretrained", **settings), settings, training_of(shipped_agent(name)))
        if row in SAVED_ROWS:
            folder = self.agents / f"{row}-{case.number}"
            agent = read_agent(folder) if folder.exists() else None
            if agent is None or agent.scenario != scenario_record(scenario.shop, scenario.demand):
                return None
            return Entry(policy_spec("agent", path=str(folder)), {}, training_of(agent))
        return self._on_grid(row, case) if case.part == LONG else self._tuned(row, case)

    def _tuned(self, row: str, case: Case) -> Entry:
        tuner, earlier = Tuner(case.scenario, self.store, self.workers), []
        if row.endswith("_per_item"):
            grid = self._on_grid(row.removesuffix("_per_item"), case)
            start, earlier = Candidate(grid.policy.name, grid.settings), grid.training
            best = tuner.per_item(start if start.policy == "mrp" else as_fifo(start))
        else:
            best = {"mrp": tuner.mrp, "cf": tuner.cf, "cf_fifo": tuner.fifo}[row]()
        return Entry(policy_spec(best.policy, **best.settings), best.settings, [*earlier, {"periods": tuner.periods}])

    def _on_grid(self, row: str, case: Case) -> Entry:
        """The row's tuned planner in the case's scenario of the suite, as stored if it is."""
        case = cases(SUITE)[case.number]
        if row in self.known and (cell := self.known[row].cell(case)):
            return Entry(policy_spec(cell.policy, **cell.settings), cell.settings, cell.training)
        return self._tuned(row, case)


def training_of(agent: SavedAgent) -> list[dict[str, Any]]:
    """The agent's runs. The last one also says from which of its rounds the agent comes."""
    return [*agent.training[:-1], *(run | {"best_round": agent.validation.get("round")} for run in agent.training[-1:])]
