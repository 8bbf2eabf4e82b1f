"""The leaderboard's own rows, and the policy that each brings to a case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from cfmrp_env import Scenario

from ...agents.loading import GENERALIST, GENERALIST_V2, pick, shipped_agent
from ...agents.saved import SavedAgent, read_agent, scenario_record
from ...catalog import PolicySpec, policy_spec
from ...evaluation.evaluating import evaluate
from ...exact import solve
from ...exact.lower import always_foreseen
from ...seeds import TUNING_SEED
from ...tuning import Tuning, tune
from ...tuning.automatic import screening
from .measuring import Entry, measure, measure_bound, measure_foresight
from .records import Cell, Row, read_rows, stored_folder
from .suite import LONG, SOLVED, SUITE, UNSEEN, VERSION, Case, cases

PLANNER, AGENT, REFERENCE, DETAIL = "planner", "agent", "reference", "detail"
VARIANTS = {"conwip": "hold_past_due", "base_stock": "echelon"}  # it is tuned to the end with and without
THREE_SEGMENTS = ("cf_high", "cf_medium", "cf_low")
# The trials per level, and again per item.
RULE_TRIALS, TRIALS = 600, {"cf_fifo": 100, "constant": 1_500, "levels": 1_500, "lot_sizing": 32}
FIFO_ITEM_RUNS = 72  # items × replications in the first heat


class Kind(NamedTuple):
    title: str
    parts: tuple[str, ...] = (SUITE, SOLVED)
    group: str = PLANNER


WITH_LONG = (SUITE, LONG, SOLVED)
EVERYWHERE = (*WITH_LONG, UNSEEN)
SEED_ROWS = {method: tuple(f"{method}_seed_{seed}" for seed in range(3)) for method in ("twins", "es", "ppo")}
SPECIALISTS, GENERALISTS = (
    {"twins": GENERALIST_V2, "es": GENERALIST},
    {"generalist_v2": GENERALIST_V2, "generalist": GENERALIST},
)
PER_ITEM = {"mrp_per_item": "mrp", "cf_per_item": "cf_fifo"}
PER_ITEM |= {name: name for name in ("constant", "levels", "base_stock", "conwip", "reorder_point")}
ROWS = {
    "constant": Kind("tuned constants (v1)", EVERYWHERE),  # first, since it is the reference on fresh seeds
    "levels": Kind("tuned constants (v2)", EVERYWHERE),
    "random": Kind("random", group=DETAIL),
    "mrp": Kind("MRP", EVERYWHERE),
    "cf": Kind("CF", WITH_LONG),
    "cf_fifo": Kind("cf_fifo (approximate)", (UNSEEN,)),
    "mrp_per_item": Kind("MRP per item", WITH_LONG),
    "cf_per_item": Kind("cf_fifo per item"),
    "base_stock": Kind("base stock", EVERYWHERE),
    "conwip": Kind("ConWIP"),
    "reorder_point": Kind("reorder point"),
    "lot_sizing": Kind("lot-sizing MIP"),
    "lookahead": Kind("lookahead over a rule"),
    "untrained": Kind("zero action (v1)", group=AGENT),
    "ppo": Kind("PPO (v1)", group=AGENT),
    "sac_untrained": Kind("SAC, untrained", group=DETAIL),
    "sac": Kind("SAC (v1)", group=AGENT),
    "generalist": Kind("generalist (v1)", EVERYWHERE, AGENT),
    "es": Kind("pretrained (v1)", WITH_LONG, AGENT),
    "lookahead_es": Kind("lookahead over pretrained (v1)", group=AGENT),
    "generalist_v2": Kind("generalist", EVERYWHERE, AGENT),
    "twins": Kind("pretrained", WITH_LONG, AGENT),
    "foresight": Kind("with foresight (a reference)", (SUITE,), REFERENCE),
    "optimal": Kind("optimal policy", (SOLVED,), REFERENCE),
    "bound": Kind("lower bound", group=REFERENCE),
    **{row: Kind(f"{m.upper()}, training seed {row[-1]}", group=DETAIL) for m in SEED_ROWS for row in SEED_ROWS[m]},
}
RULES = ("constant", "levels", "mrp_per_item", "base_stock", "conwip", "reorder_point")  # fast enough to roll out
STEADY = 0.08  # a coefficient of variation over the replications


@dataclass(frozen=True)
class Entrants:
    """`agents` is a folder of saved agents named ROW-CASE, or ROW for all cases. `known` are the results so far.

    The agents that are not in that folder may be in an `earlier` one.
    """

    agents: Path
    known: Mapping[str, Row]
    store: Path | None
    workers: int | None
    earlier: Path | None = None

    def cell(self, row: str, case: Case) -> Cell | None:
        """Run a row in a case. None where it has no agent for it, or no bound is known."""
        if row == "bound":
            loses_sales = any(item.lost_sale_cost is not None for item in case.scenario.shop.items)
            return None if loses_sales else measure_bound(case)
        if row == "foresight":
            return self._with_foresight(case)
        entry, reference = self.entry(row, case), self.reference(case) if ROWS[row].group == AGENT else None
        cell = entry and measure(entry, case, self.store, self.workers, reference)
        return replace(cell, optimum=solve(case.scenario).cost) if cell and row == "optimal" else cell

    def reference(self, case: Case) -> PolicySpec:
        """The planner beside which an entry runs on fresh seeds: the tuned constants, or else zeros."""
        known = self.known if "constant" in self.known else read_rows(stored_folder(VERSION))  # not in suites 1 and 2
        cell = known["constant"].cell(case) if "constant" in known else None
        return cell.spec if cell else policy_spec("constant")

    def entry(self, row: str, case: Case) -> Entry | None:
        if row in ("random", "optimal"):
            return Entry(policy_spec(row), {}, [])
        if row == "lookahead":
            return self._over_best_rule(case)
        if row == "lookahead_es":
            return (base := self.entry("es", case)) and _lookahead(base, is_slow=True)
        if ROWS[row].group != PLANNER:
            return self._agent(row, case)
        if case.part == LONG:
            return self._as_stored(row, cases(SUITE)[case.number])
        return self._tuned(row, case)

    def _tuned(self, row: str, case: Case) -> Entry:
        scenario = replace(case.scenario, periods=None) if case.part == SOLVED else case.scenario
        return tuned(PER_ITEM.get(row, row), scenario, row in PER_ITEM, self.store, self.workers)

    def _with_foresight(self, case: Case) -> Cell | None:
        """The agents have not learned to use it, so planners that are tuned with it compete too."""
        agents = [*filter(None, (self.entry(name, case) for name in ("twins", "generalist_v2")))]
        if not agents:
            return None
        foreseen = always_foreseen(case.scenario, TUNING_SEED)
        planners = [tuned(name, foreseen, True, self.store, self.workers) for name in ("mrp", "cf_fifo")]
        return measure_foresight([*agents, *planners], agents[0], case)

    def _agent(self, row: str, case: Case) -> Entry | None:
        shop, demand = case.scenario.shop, case.scenario.demand
        names = f"{row}-{case.title}", *[f"{row}-{case.number}"] * (case.part in (SUITE, LONG)), row
        for folder in (agents / name for agents in (self.agents, self.earlier) if agents for name in names):
            if folder.exists():
                agent = read_agent(folder)
                fits = folder.name == row or agent.scenario == scenario_record(shop, demand)
                return Entry(policy_spec("agent", path=str(folder)), {}, training_of(agent)) if fits else None
        if row == "untrained":
            return Entry(policy_spec("untrained"), {}, [])
        if not (name := pick(shop, demand, SPECIALISTS[row]) if row in SPECIALISTS else GENERALISTS.get(row)):
            return None
        return Entry(policy_spec("pretrained", name=name), {"name": name}, training_of(shipped_agent(name)))

    def _as_stored(self, row: str, case: Case) -> Entry:
        if row in self.known and (cell := self.known[row].cell(case)):
            return Entry(cell.spec, cell.settings, cell.training)
        return self._tuned(row, case)

    def _over_best_rule(self, case: Case) -> Entry:
        """The headline is paired on its runs, so it gets all of them where the rule's costs are far apart."""
        terms: dict[str, Any] = {"replications": case.replications, "seed": TUNING_SEED + 1, "workers": self.workers}
        entries = (self._as_stored(row, case) for row in RULES)
        found = ((entry, evaluate(entry.policy, case.scenario, **terms)["total_cost"]) for entry in entries)
        base, costs = min(found, key=lambda each: each[1].mean())
        return _lookahead(base, is_slow=bool(costs.std() < STEADY * costs.mean()))


def _lookahead(base: Entry, is_slow: bool) -> Entry:
    given = base.settings or {"path": base.policy.settings["path"]}
    settings: dict[str, Any] = {"base": base.policy.name, "base_settings": given}
    return Entry(policy_spec("lookahead", **settings), settings, base.training, is_slow)


def training_of(agent: SavedAgent) -> list[dict[str, Any]]:
    """The agent's runs. The last one also says from which of its rounds the agent comes."""
    return [*agent.training[:-1], *(run | {"best_round": agent.validation.get("round")} for run in agent.training[-1:])]


def tuned(name: str, scenario: Scenario, per_item: bool, store: Path | None, workers: int | None) -> Entry:
    terms: dict[str, Any] = {"replications": 0, "workers": workers}
    if name == "cf":
        return _clearing_function(scenario, terms | {"store": store})
    if name == "lot_sizing":
        return _lot_sizing(scenario, terms | {"store": store})
    if per_item:
        terms |= {"method": "item", "trials": TRIALS.get(name, RULE_TRIALS)}
    if name == "cf_fifo":
        terms["tuning_replications"] = max(2, FIFO_ITEM_RUNS // len(scenario.shop.items))
    # A rule's replication takes less time than its file in the store would.
    terms["store"] = store if name == "cf_fifo" else None
    variants: Any = [{VARIANTS[name]: flag} for flag in (False, True)] if name in VARIANTS else [{}]
    found = [(tune(name, scenario, **terms, **variant), variant) for variant in variants]
    best, variant = min(found, key=lambda each: _fresh_cost(each[0], scenario, workers)) if found[1:] else found[0]
    return _entry(name, best.settings | variant, [tuning for tuning, _ in found])


def _fresh_cost(tuning: Tuning, scenario: Scenario, workers: int | None) -> float:
    return evaluate(tuning.policy, scenario, replications=200, seed=TUNING_SEED + 1, workers=workers).total_cost.mean()


def _lot_sizing(scenario: Scenario, terms: dict[str, Any]) -> Entry:
    """A trial takes many seconds, so only the safety stocks differ by item."""
    first = tune("lot_sizing", scenario, **terms)
    others, level = dict(first.settings), first.settings["safety_stock"]
    del others["safety_stock"]
    grid = {"safety_stock": [level, 0.0, max(2 * level, 1.2)]}
    best = tune("lot_sizing", scenario, method="item", grid=grid, trials=TRIALS["lot_sizing"], **terms, **others)
    return _entry("lot_sizing", others | best.settings, [first, best])._replace(is_slow=True)


def _clearing_function(scenario: Scenario, terms: dict[str, Any]) -> Entry:
    """`cf_ideal`, and then the paper's other three functions round its best safety stock."""
    terms |= screening(policy_spec("cf_ideal"), scenario)
    ideal = tune("cf_ideal", scenario, **terms)
    others, level = dict(ideal.settings), ideal.settings["safety_stock"]
    functions = {name: policy_spec(name).settings["segments"] for name in ("cf_ideal", *THREE_SEGMENTS)}
    levels = sorted({round(max(0.0, level + change), 6) for change in (-0.4, -0.2, 0.0, 0.2)})
    del others["safety_stock"]
    grid: Any = {"safety_stock": levels, "segments": [*functions.values()]}
    best = tune("cf_ideal", scenario, grid=grid, **terms, **others)
    name = next(name for name, segments in functions.items() if segments == best.settings["segments"])
    return _entry(name, ideal.settings | {"safety_stock": best.settings["safety_stock"]}, [ideal, best])


def _entry(name: str, settings: dict[str, Any], tunings: list[Tuning]) -> Entry:
    return Entry(policy_spec(name, **settings), settings, [{"periods": sum(each.periods for each in tunings)}])
