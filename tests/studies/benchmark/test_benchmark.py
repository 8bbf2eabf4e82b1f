import json
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cfmrp_baselines import evaluate, tune
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.seeds import TEST_SEEDS
from cfmrp_baselines.studies.benchmark import experiment, tuned
from cfmrp_baselines.studies.benchmark.measuring import Entry, measure_foresight
from cfmrp_baselines.studies.benchmark.page import details, leaderboard
from cfmrp_baselines.studies.benchmark.records import Cell, Row, read_rows, write_row
from cfmrp_baselines.studies.benchmark.standings import Standings
from cfmrp_baselines.studies.benchmark.suite import PARTS, cases

from cfmrp_env import InputError

ROOT = Path(__file__).parents[3]
SCENARIOS = list(cases("suite").values())


def row_of(costs, title="a row"):
    """`costs` maps a case to its replications' costs."""
    cells = {
        case.name: Cell(case.digest, "mrp", {}, "mrp", [], 0.9, 1e-5, False, {}, costs(case).tolist())
        for case in cases("suite").values()
    }
    return Row(title, "a command", cells)


def planner(case):
    return np.random.default_rng(case.number).uniform(500, 1500, case.replications)


def standings(factors):
    es = row_of(lambda case: planner(case) * factors.get(case.number, 1))
    return Standings({"mrp": row_of(lambda case: 2 * planner(case)), "cf": row_of(planner), "es": es})


def test_every_case_has_a_test_seed_of_its_own():
    seeds = [case.seed for part in PARTS for case in cases(part).values()]
    assert len(set(seeds)) == len(seeds)
    assert all(seed in TEST_SEEDS for seed in seeds)


def test_a_verdict_is_against_the_best_of_all_planners():
    board = standings({1: 0.1, 3: 0.5, 4: 1.2})
    verdict = board.verdict("es", SCENARIOS)
    assert verdict.change.mean == pytest.approx((-90 - 50 + 20) / 12)
    assert (verdict.wins, verdict.losses) == ([1, 3], [4])
    board.rows["base_stock"] = row_of(lambda case: 0.4 * planner(case))
    assert board.verdict("es", SCENARIOS).wins == [1]


def test_a_slow_row_is_paired_on_the_replications_that_it_has():
    board = standings({})
    board.rows["lookahead"] = row_of(lambda case: 0.8 * planner(case)[:5])
    assert board.best(SCENARIOS[0]) == "lookahead"
    assert board.change("es", SCENARIOS[0]).mean == pytest.approx(25)
    assert "| lookahead over a rule ‡ | best |" in leaderboard(board.rows)


def test_the_page_marks_wins_losses_and_the_distance_from_the_bound():
    rows = standings({1: 0.5, 2: 1.13}).rows | {"bound": row_of(lambda case: planner(case) / 4)}
    del rows["mrp"].cells["suite-12"]
    page = leaderboard(rows)
    assert "| pretrained | **-50** | +13▲ | +0 |" in page
    assert "| +100▲ | not run |" in page
    assert "| best | +0 | 4.0 |" in page
    assert re.search(r"\| pretrained \| \*\*-50\.0±\d\.\d\*\* \|", details(rows))
    assert "not run" in leaderboard({})


def test_the_page_says_when_training_did_not_better_its_start():
    row = row_of(planner)
    for case, best_round in ("suite-3", 0), ("suite-4", 5):
        row.cells[case] = replace(row.cells[case], training=[{"periods": 1, "best_round": best_round}])
    assert re.findall(r"SAC on scenario (\d) did not improve", details({"sac": row})) == ["3"]


def test_results_of_another_scenario_are_not_paired():
    board = standings({})
    cells = board.rows["es"].cells
    cells["suite-1"] = replace(cells["suite-1"], digest=cells["suite-2"].digest)
    assert board.change("es", cases("suite")[1]) is None
    assert board.verdict("es", SCENARIOS) is None


def test_a_title_stays_text():
    assert r"| a\|b \<i\> |" in leaderboard({"mine": row_of(planner, "a|b <i>")})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "upgrade"), ({"suite_version": 3}, "suite version 3"), ({"cells": 3}, "damaged")],
)
def test_stored_rows_of_another_version_are_refused(change, message, tmp_path):
    write_row(tmp_path, "mine", row := row_of(planner))
    assert read_rows(tmp_path) == {"mine": row}
    (tmp_path / "mine.json").write_text(
        json.dumps(json.loads((tmp_path / "mine.json").read_text(encoding="utf-8")) | change), encoding="utf-8"
    )
    with pytest.raises(InputError, match=message):
        read_rows(tmp_path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the evaluate command on a small suite, in a checkout without results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(experiment, "CHECKOUT", tmp_path)
    few = {"tuning_replications": 1, "final_replications": 2, "trials": 2, "widen": False}
    monkeypatch.setattr(tuned, "tune", lambda *given, **terms: tune(*given, **terms | few))
    for part in "suite", "long":
        case = cases(part)[1]
        monkeypatch.setitem(cases(part), 1, replace(case, scenario=replace(case.scenario, periods=50), replications=3))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["evaluate.py", *shlex.split(line), "run.workers=1"])
        main()
        return capsys.readouterr()

    return run


def test_the_stored_costs_are_those_of_the_stored_settings_on_the_test_seed(command):
    rows = "experiment.rows=[random,mrp,cf,mrp_per_item,cf_per_item,sac]"
    command(f"experiment=benchmark {rows} experiment.scenarios=[1] experiment.parts=[suite,long]")
    stored = read_rows(Path("outputs/benchmark/results"))
    assert {name: len(row.cells) for name, row in stored.items()} == {
        "random": 1, "mrp": 2, "cf": 2, "mrp_per_item": 2, "cf_per_item": 1,
    }  # fmt: skip
    for row in stored.values():
        for case in cases("suite")[1], cases("long")[1]:
            if cell := row.cell(case):
                table = evaluate(cell.policy, case.scenario, seed=case.seed, replications=3, **cell.settings)
                assert cell.costs == pytest.approx(table["total_cost"].tolist(), rel=1e-5)
    assert stored["cf"].cells["suite-1"].policy in ("cf_ideal", *tuned.THREE_SEGMENTS)
    assert Path("outputs/benchmark/leaderboard.md").read_text(encoding="utf-8") == leaderboard(stored)
    assert not Path("results").exists()


def test_a_second_run_simulates_no_replication_again(command, monkeypatch):
    command(line := "experiment=benchmark experiment.rows=random experiment.scenarios=1 experiment.parts=suite")
    missed = []
    monkeypatch.setattr("cfmrp_baselines.evaluation.evaluating.run_replications", lambda *job: missed.extend(job[1]))
    assert "random, suite-1" in command(line).err
    assert missed == []


def test_the_example_of_the_guide_becomes_a_row(command):
    guide = (ROOT / "docs/own-agent.md").read_text(encoding="utf-8")
    assert (ROOT / "examples/own_agent.py").read_text(encoding="utf-8").partition("\n\n")[2] in guide
    line = re.search(r"python evaluate.py (experiment=benchmark_entry .*QueueAware.*)", guide.replace("\\\n", ""))[1]
    command(f"{line} experiment.scenarios=[1]")
    stored = read_rows(Path("outputs/benchmark_entry/results"))
    assert stored.keys() == {"queue-aware", "mrp", "cf"}
    assert Standings(stored).change("queue-aware", cases("suite")[1]).n == 3
    page = Path("outputs/benchmark_entry/leaderboard.md").read_text(encoding="utf-8")
    assert "| queue-aware |" in page
    assert "examples.own_agent.QueueAware" in details(stored)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("experiment=benchmark experiment.rows=[dqn]", "experiment.rows must be one of random, mrp"),
        ("experiment=benchmark experiment.scenarios=[13]", "experiment.scenarios must be one of 1, 2"),
        ("experiment=benchmark experiment.suite=1 experiment.scenarios=9", "experiment.scenarios must be one of"),
        ("experiment=benchmark experiment.agents=nowhere", "experiment.agents must be a folder"),
        ("experiment=benchmark experiment.publish=true", "needs a checkout"),
        ("experiment=benchmark_entry", "experiment.name must be given"),
        ("experiment=benchmark_entry experiment.name=mrp", "experiment.name must be"),
        ("experiment=benchmark_entry experiment.name=../up", "experiment.name must be"),
        ("experiment=benchmark_entry experiment.name=a policy=mrp policy.fop=0", "fop must be"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, line, message):
    with pytest.raises(SystemExit, match=message):
        command(line)
    assert not list(Path().glob("outputs/*/results"))


def test_foresight_is_left_unused_where_no_told_policy_gains_from_it():
    case = replace(SCENARIOS[2], replications=3)
    agent, poor = (Entry(policy_spec(name), {}, []) for name in ("untrained", "random"))
    plain = evaluate("untrained", case.scenario, replications=3, seed=case.seed)["total_cost"]
    unused, used = measure_foresight([poor], agent, case), measure_foresight([agent], poor, case)
    assert (unused.label, unused.costs) == ("foresight, unused", pytest.approx(list(plain), rel=1e-5))
    assert used.label == "foresight"
    assert sum(used.costs) < 0.9 * plain.sum()
