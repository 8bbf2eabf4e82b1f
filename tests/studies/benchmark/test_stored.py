"""The published results belong to this suite and this code, and the page to them."""

from pathlib import Path

import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.studies.benchmark.page import leaderboard
from cfmrp_baselines.studies.benchmark.records import read_rows
from cfmrp_baselines.studies.benchmark.rows import ROWS, Entrants
from cfmrp_baselines.studies.benchmark.suite import PARTS, VERSION, cases

ROOT = Path(__file__).parents[3]
RESULTS = ROOT / f"results/benchmark-v{VERSION}"
STORED = read_rows(RESULTS)


def test_the_page_is_that_of_the_stored_results():
    assert (ROOT / "docs/leaderboard.md").read_text(encoding="utf-8") == leaderboard(STORED)


def test_the_suite_is_the_one_that_the_results_were_run_on():
    digests = {case.name: case.digest for part in PARTS for case in cases(part).values()}
    assert {name: cell.digest for name, cell in STORED["mrp"].cells.items()} == digests
    assert all(cell.digest == digests[name] for row in STORED.values() for name, cell in row.cells.items())


@pytest.mark.parametrize("name", [name for name in STORED if name in ROWS])
def test_a_row_gives_its_stored_costs_again(name):
    """The first replication of each scenario, or for the slow planners of the first scenario only."""
    entrants = Entrants(RESULTS / "agents", STORED, None, 1)
    run = [case for part in ("suite", "unseen") for case in cases(part).values() if STORED[name].cell(case)]
    for case in run[: 1 if name.startswith("cf") else 8]:
        cell = STORED[name].cell(case)
        policy = entrants.entry(name, case).policy if cell.policy == "agent" else cell.policy
        table = evaluate(policy, case.scenario, seed=case.seed, replications=1, **cell.settings)
        assert table["total_cost"][0] == pytest.approx(cell.costs[0], rel=1e-4), case.name
