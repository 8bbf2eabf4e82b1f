"""The published results belong to their suite and this code, and the pages to them."""

from pathlib import Path

import pytest
from cfmrp_baselines import evaluate, paired_difference, suite
from cfmrp_baselines.studies.benchmark.page import details, leaderboard
from cfmrp_baselines.studies.benchmark.records import read_rows
from cfmrp_baselines.studies.benchmark.rows import AGENT, PLANNER, REFERENCE, ROWS, Entrants
from cfmrp_baselines.studies.benchmark.standings import Standings
from cfmrp_baselines.studies.benchmark.suite import PARTS, SCENARIOS, VERSION, cases, cases_in

from cfmrp_env import InputError

ROOT = Path(__file__).parents[3]
FOLDERS = {suite: ROOT / f"results/benchmark-v{suite}" for suite in SCENARIOS}
STORED = {suite: read_rows(folder) for suite, folder in FOLDERS.items()}
SLOW = ("cf", "lot_sizing", "lookahead")


def test_the_pages_are_those_of_the_stored_results():
    for name, page in ("leaderboard", leaderboard), ("leaderboard-details", details):
        assert (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") == page(STORED[VERSION])


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_suite_still_makes_its_pages(version):
    assert ". MRP |" in leaderboard(STORED[version], version)
    assert "optimum, %" not in leaderboard(STORED[version], version)
    assert "generalist" in details(STORED[version], version)


def test_every_row_has_run_every_scenario_and_solved_instance_and_the_headline_is_precise():
    board, scenarios, solved = Standings(STORED[VERSION]), cases_in(VERSION, "suite"), cases_in(VERSION, "solved")
    for name, kind in ROWS.items():
        if kind.group in (PLANNER, AGENT) and "suite" in kind.parts:
            assert all(board.gap(name, case) for case in solved), name
            points = 2.1 if name == "untrained" else 2  # an interval grows with its gap, and that one's is 69 %
            assert board.verdict(name, scenarios).change.half_width <= points or kind.group == PLANNER, name
            assert board.repeats(name, scenarios + solved) is (True if kind.group == AGENT else None), name


def test_the_suite_gives_each_case_with_its_optimum_and_its_planners():
    named = suite()
    assert len(named) == 31
    stored = [STORED[VERSION]["optimal"].cell(case).optimum for case in cases("solved").values()]
    assert [case.optimum for case in named.values()] == [None] * 15 + [pytest.approx(cost) for cost in stored]
    case = named["lost-sales"]
    again = evaluate(case.planner("constant"), case.scenario, seed=case.seed, replications=3)
    assert paired_difference(again, case.results("constant")).mean == pytest.approx(0, abs=0.01)
    case.planner("constant").settings["extra"].clear()
    assert case.planner("constant").settings["extra"]
    best = Standings(STORED[VERSION]).best(cases("suite")[14])
    assert case.best_planner() == case.planner(best)
    with pytest.raises(InputError, match="name must be one of constant, levels, mrp"):
        case.planner("optimal")


@pytest.mark.parametrize("suite", SCENARIOS)
def test_the_suite_is_the_one_that_the_results_were_run_on(suite):
    digests = {case.name: case.digest for part in PARTS for case in cases(part).values()}
    assert STORED[suite]
    assert all(cell.digest == digests[name] for row in STORED[suite].values() for name, cell in row.cells.items())


@pytest.mark.parametrize(
    ("suite", "name"),
    [
        (suite, name)
        for suite, rows in STORED.items()
        for name in rows
        if ROWS[name].group != REFERENCE
        and not (suite == 2 and name.startswith("lookahead"))  # they follow another rule
    ],
)
def test_a_row_gives_its_stored_costs_again(suite, name):
    """The first replication of each scenario, or for a slow row of the first scenario only."""
    rows = STORED[suite]
    run = [case for part in ("suite", "solved", "unseen") for case in cases(part).values() if rows[name].cell(case)]
    for case in run[: 1 if name.startswith(SLOW) else 31]:
        cell = rows[name].cell(case)
        if ROWS[name].group == PLANNER:
            policy, settings = cell.policy, cell.settings
        else:
            policy, settings = (
                Entrants(FOLDERS[suite] / "agents", rows, None, 1, FOLDERS[2] / "agents").entry(name, case).policy,
                {},
            )
        table = evaluate(policy, case.scenario, seed=case.seed, replications=1, **settings)
        assert table["total_cost"][0] == pytest.approx(cell.costs[0], rel=1e-4), case.name
