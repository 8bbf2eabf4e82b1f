"""The suite. Any change to a case's scenario, seed or replications makes a new version."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from cfmrp_env import Scenario
from cfmrp_env.instances import plant_world

from ...agents.saved import scenario_record
from ...seeds import TEST_SEEDS

VERSION = 2
SCENARIOS = {1: range(1, 9), 2: range(1, 13)}  # by version
SUITE, LONG, UNSEEN = PARTS = ("suite", "long", "unseen")
LONG_PERIODS = 2_000
REPLICATIONS = {SUITE: {"ps1": 200, "ps2": 20}, LONG: {"ps1": 10, "ps2": 4}}
PLANT_REPLICATIONS = 100
UNSEEN_SHOPS, UNSEEN_REPLICATIONS = 24, 20


class Setting(NamedTuple):
    shop: str
    utilization: float
    alpha: float
    beta: float
    setup_cv: float


SETTINGS = {
    1: Setting("ps1", 0.8, 0.5, 0.0, 0.2),
    2: Setting("ps1", 0.9, 0.75, 0.0, 0.2),
    3: Setting("ps1", 0.8, 0.75, 0.25, 0.2),
    4: Setting("ps1", 0.9, 0.25, 0.25, 0.2),
    5: Setting("ps1", 0.9, 0.75, 0.5, 0.2),
    6: Setting("ps1", 0.9, 0.75, 0.05, 1.2),
    7: Setting("ps2", 0.9, 0.75, 0.0, 0.2),
    8: Setting("ps2", 0.9, 0.75, 0.25, 0.2),
}
PLANTS = {9: "job_shop", 10: "process", 11: "assembly", 12: "lumpy"}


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
    def seed(self) -> int:
        return TEST_SEEDS[1_000 * PARTS.index(self.part) + self.number]

    @cached_property
    def digest(self) -> str:
        """Results are paired only if this is equal. Rounding evens out the last digits of other platforms."""
        scenario = self.scenario
        text = json.dumps([scenario_record(scenario.shop, scenario.demand), scenario.run_length, self.seed])
        rounded = json.loads(text, parse_float=lambda number: f"{float(number):.8g}")
        return hashlib.sha256(json.dumps([rounded, self.replications]).encode()).hexdigest()[:12]


@cache
def cases(part: str) -> dict[int, Case]:
    """The scenarios, the paper's among them over 2000 periods, or random shops that no training has met."""
    if part == UNSEEN:
        numbers = range(1, UNSEEN_SHOPS + 1)
        return {n: Case(part, n, Scenario(*plant_world(f"unseen-{n}")), UNSEEN_REPLICATIONS) for n in numbers}
    found = {}
    for number, setting in SETTINGS.items():
        scenario = Scenario(*plant_world(f"scenario-{number}"), LONG_PERIODS if part == LONG else None)
        found[number] = Case(part, number, scenario, REPLICATIONS[part][setting.shop])
    for number, name in PLANTS.items() if part == SUITE else ():
        found[number] = Case(part, number, Scenario(*plant_world(name)), PLANT_REPLICATIONS)
    return found
