"""The suite. Any change to a case's scenario, seed or replications makes a new version."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property

from cfmrp_env import Scenario
from cfmrp_env.instances import SCENARIO_NAMES, SOLVED_NAMES, case_world

from ...agents.saved import scenario_record
from ...seeds import TEST_SEEDS

VERSION = 3
SCENARIOS = {1: range(1, 9), 2: range(1, 13), 3: range(1, 16)}  # by version
SUITE, LONG, UNSEEN, SOLVED = PARTS = ("suite", "long", "unseen", "solved")
UNSEEN_SHOPS = 24
NAMES = {
    SUITE: SCENARIO_NAMES,
    LONG: SCENARIO_NAMES[:8],
    UNSEEN: tuple(f"unseen-{n}" for n in range(1, UNSEEN_SHOPS + 1)),
    SOLVED: SOLVED_NAMES,
}
PERIODS = {LONG: 2_000, SOLVED: 1_000}  # so long that a run's start and end hardly count
REPLICATIONS = {
    SUITE: (*[200] * 6, 20, 20, *[100] * 7),
    LONG: (*[10] * 6, 4, 4),
    UNSEEN: (20,) * UNSEEN_SHOPS,
    SOLVED: (40,) * len(SOLVED_NAMES),
}


@dataclass(frozen=True)
class Case:
    """Test runs that every policy gets alike."""

    part: str
    number: int
    scenario: Scenario
    replications: int

    @property
    def name(self) -> str:
        return f"{self.part}-{self.number}"

    @property
    def title(self) -> str:
        return NAMES[self.part][self.number - 1]

    @property
    def seed(self) -> int:
        return TEST_SEEDS[1_000 * PARTS.index(self.part) + self.number]

    @cached_property
    def digest(self) -> str:
        """Results are paired only if this is equal. Rounding evens out the last digits of other platforms."""
        scenario = self.scenario
        terms = [scenario.run_length, self.seed, *["partial_shipments"] * scenario.partial_shipments]
        text = json.dumps([scenario_record(scenario.shop, scenario.demand), *terms])
        rounded = json.loads(text, parse_float=lambda number: f"{float(number):.8g}")
        return hashlib.sha256(json.dumps([rounded, self.replications]).encode()).hexdigest()[:12]


@cache
def cases(part: str) -> dict[int, Case]:
    """The scenarios, the paper's among them over 2000 periods, random shops, or instances with a known optimum."""
    own = enumerate(zip(NAMES[part], REPLICATIONS[part], strict=True), 1)
    return {n: Case(part, n, Scenario(**case_world(name), periods=PERIODS.get(part)), runs) for n, (name, runs) in own}


def cases_in(suite: int, part: str) -> list[Case]:
    if part == SUITE:
        return [cases(part)[number] for number in SCENARIOS[suite]]
    return [] if part == SOLVED and suite < 3 else list(cases(part).values())
