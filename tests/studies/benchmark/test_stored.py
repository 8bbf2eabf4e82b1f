"""The published results belong to their suite and this code, and the pages to them."""

from pathlib import Path

import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.studies.benchmark.page import details, leaderboard
from cfmrp_baselines.studies.benchmark.records import read_rows
from cfmrp_baselines.studies.benchmark.rows import PLANNER, REFERENCE, ROWS, Entrants
from cfmrp_baselines.studies.benchmark.suite import PARTS, SCENARIOS, VERSION, cases

ROOT = Path(__file__).parents[3]
FOLDERS = {suite: ROOT / f"results/benchmark-v{suite}" for suite in SCENARIOS}
STORED = {suite: read_rows(folder) for suite, folder in FOLDERS.items()}
SLOW = ("cf", "lot_sizing", "lookahead")


def test_the_pages_are_those_of_the_stored_results():
    for name, page in ("leaderboard", leaderboard), ("leaderboard-details", details):
        assert (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") == page(STORED[VERSION])


def test_suite_1_still_makes_a_page():
    assert "| MRP |" in leaderboard(STORED[1], 1)
    assert "generalist" in details(STORED[1], 1)


@pytest.mark.parametrize("suite", SCENARIOS)
def test_the_suite_is_the_one_that_the_results_were_run_on(suite):
    digests = {case.name: case.digest for part in PARTS for case in cases(part).values()}
    assert STORED[suite]
    assert all(cell.digest == digests[name] for row in STORED[suite].values() for name, cell in row.cells.items())


@pytest.mark.parametrize(
    ("suite", "name"),
    [(suite, name) for suite, rows in STORED.items() for name in rows if ROWS[name].group != REFERENCE],
)
def test_a_row_gives_its_stored_costs_again(suite, name):
    """The first replication of each scenario, or for a slow row of the first scenario only."""
    rows = STORED[suite]
    run = [case for part in ("suite", "unseen") for case in cases(part).values() if rows[name].cell(case)]
    for case in run[: 1 if name.startswith(SLOW) else len(SCENARIOS[suite])]:
        cell = rows[name].cell(case)
        if ROWS[name].group == PLANNER:
            policy, settings = cell.policy, cell.settings
        else:
            policy, settings = Entrants(FOLDERS[suite] / "agents", rows, None, 1).entry(name, case).policy, {}
        table = evaluate(policy, case.scenario, seed=case.seed, replications=1, **settings)
        assert table["total_cost"][0] == pytest.approx(cell.costs[0], rel=1e-4), case.name
