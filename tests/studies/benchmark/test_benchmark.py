import json
import re
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.seeds import TEST_SEEDS, TUNING_SEED
from cfmrp_baselines.studies.benchmark import experiment, tuned
from cfmrp_baselines.studies.benchmark.page import leaderboard
from cfmrp_baselines.studies.benchmark.records import Cell, Row, read_rows, write_row
from cfmrp_baselines.studies.benchmark.standings import Standings
from cfmrp_baselines.studies.benchmark.suite import PARTS, cases

from cfmrp_env import InputError, Scenario

ROOT = Path(__file__).parents[3]
SMALL = tuned.Effort([(1, 3), (3, 1)], [(1, 2), (2, 2)], 1, [(1, 2), (2, 1)], 1, (2, 1), (2, 1))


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


def test_the_verdict_averages_the_two_update_scenarios_against_the_better_planner():
    verdict = standings({1: 0.1, 3: 0.5, 4: 0.7, 5: 0.7, 6: 0.9, 8: 0.9}).verdict("es")
    assert verdict.cut.mean == pytest.approx((50 + 30 + 30 + 10 + 10) / 5)
    assert (verdict.wins, verdict.ties, verdict.losses, verdict.is_met) == ([1, 3, 4, 5, 6, 8], [2, 7], [], True)


@pytest.mark.parametrize("factors", [dict.fromkeys(range(1, 9), 0.81), dict.fromkeys(range(1, 9), 0.5) | {2: 1.01}])
def test_a_small_cut_or_one_loss_misses_the_target(factors):
    assert "**The target is not met.**" in leaderboard(standings(factors).rows)


def test_the_page_marks_wins_losses_and_what_was_not_run():
    page = leaderboard(standings({1: 0.5, 2: 1.13}).rows)
    assert re.search(r"\| ES \(pretrained\) \| \*\*-50\.0±\d\.\d\*\* \| \+13\.0±0\.\d▲ \| \+0\.0±0\.0 \|", page)
    assert "| SAC |" + " not run |" * 8 in page
    assert "is worse than the best tuned planner on scenario 2.\n" in page
    assert "It has not been run on all eight" in leaderboard({})


def test_the_page_says_when_training_did_not_better_its_start():
    row = row_of(planner)
    for case, best_round in ("suite-3", 0), ("suite-4", 5):
        row.cells[case] = replace(row.cells[case], training=[{"periods": 1, "best_round": best_round}])
    assert re.findall(r"SAC on scenario (\d) did not improve", leaderboard({"sac": row})) == ["3"]


def test_results_of_another_scenario_are_not_paired():
    board = standings({})
    cells = board.rows["es"].cells
    cells["suite-1"] = replace(cells["suite-1"], digest=cells["suite-2"].digest)
    assert board.change("es", cases("suite")[1]) is None
    assert board.verdict("es") is None


def test_a_title_stays_text():
    assert r"| a\|b \<i\> |" in leaderboard({"mine": row_of(planner, "a|b <i>")})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 2}, "upgrade"), ({"suite_version": 2}, "suite version 2"), ({"cells": 3}, "damaged")],
)
def test_stored_rows_of_another_version_are_refused(change, message, tmp_path):
    write_row(tmp_path, "mine", row := row_of(planner))
    assert read_rows(tmp_path) == {"mine": row}
    (tmp_path / "mine.json").write_text(json.dumps(json.loads((tmp_path / "mine.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_rows(tmp_path)


def test_a_race_drops_a_setting_that_was_lucky_in_its_first_replications(monkeypatch):
    def fake(policy, scenario, replications, first_replication, seed, **terms):
        assert seed == TUNING_SEED
        point = tuple(policy.settings[key] for key in ("safety_stock", "fop", "lead_time"))
        costs = {(0.0, 1, 1): [1, 1, 100], (0.4, 2, 2): [5, 5, 5]}.get(point, [9, 9, 9])
        return {"total_cost": np.array(costs[first_replication : first_replication + replications])}

    monkeypatch.setattr(tuned, "evaluate", fake)
    monkeypatch.setitem(tuned.EFFORTS, "PS1", SMALL)
    tuner = tuned.Tuner(Scenario(), None, 1)
    assert tuner.mrp().settings == {"safety_stock": 0.4, "fop": 2, "lead_time": 2}
    assert tuner.periods == 200 * (63 + 3 * 2)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the evaluate command on a small suite, in a checkout without results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(experiment, "CHECKOUT", tmp_path)
    monkeypatch.setitem(tuned.EFFORTS, "PS1", SMALL)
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
        "random": 1, "mrp": 2, "cf": 2, "mrp_per_item": 1, "cf_per_item": 1,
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
    command(line := "experiment=benchmark experiment.rows=mrp experiment.scenarios=1 experiment.parts=suite")
    missed = []
    monkeypatch.setattr("cfmrp_baselines.evaluation.evaluating.run_replications", lambda *job: missed.extend(job[1]))
    assert "tuned MRP, suite-1" in command(line).err
    assert missed == []


def test_the_example_of_the_guide_becomes_a_row(command):
    guide = (ROOT / "docs/own-agent.md").read_text(encoding="utf-8")
    assert (ROOT / "examples/own_agent.py").read_text().partition("\n\n")[2] in guide
    line = re.search(r"python evaluate.py (experiment=benchmark_entry .*QueueAware.*)", guide.replace("\\\n", ""))[1]
    command(f"{line} experiment.scenarios=[1]")
    stored = read_rows(Path("outputs/benchmark_entry/results"))
    assert stored.keys() == {"queue-aware", "mrp", "cf"}
    assert Standings(stored).change("queue-aware", cases("suite")[1]).n == 3
    page = Path("outputs/benchmark_entry/leaderboard.md").read_text(encoding="utf-8")
    assert "| queue-aware |" in page
    assert "examples.own_agent.QueueAware" in page


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("experiment=benchmark experiment.rows=[dqn]", "experiment.rows must be one of random, mrp"),
        ("experiment=benchmark experiment.scenarios=[9]", "experiment.scenarios must be one of 1, 2"),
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
