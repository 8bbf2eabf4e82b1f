import json
import re
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import cfmrp_results
import numpy as np
import pytest
from cfmrp_baselines import evaluate, tune
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.seeds import TEST_SEEDS
from cfmrp_baselines.studies.benchmark import tuned
from cfmrp_baselines.studies.benchmark.measuring import Entry, measure_foresight
from cfmrp_baselines.studies.benchmark.page import details, leaderboard
from cfmrp_baselines.studies.benchmark.records import Cell, Row, read_rows, write_row
from cfmrp_baselines.studies.benchmark.standings import Standings
from cfmrp_baselines.studies.benchmark.suite import PARTS, cases, cases_in

from cfmrp_env import InputError

ROOT = Path(__file__).parents[3]
SCENARIOS, SOLVED = cases_in(3, "suite"), cases_in(3, "solved")


def row_of(costs, title="a row"):
    """`costs` maps a case to its replications' costs."""
    cells = {
        case.name: Cell(case.digest, "mrp", {}, "mrp", [], 0.9, 1e-5, False, {}, costs(case).tolist())
        for case in [*SCENARIOS, *SOLVED]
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
    assert verdict.change.mean == pytest.approx((-90 - 50 + 20) / 15)
    assert (verdict.wins, verdict.losses) == ([1, 3], [4])
    board.rows["base_stock"] = row_of(lambda case: 0.4 * planner(case))
    assert board.verdict("es", SCENARIOS).wins == [1]


def test_a_slow_row_is_paired_on_the_replications_that_it_has():
    board = standings({})
    board.rows["lookahead"] = row_of(lambda case: 0.8 * planner(case)[:5])
    assert board.best(SCENARIOS[0]) == "lookahead"
    assert board.change("es", SCENARIOS[0]).mean == pytest.approx(25)
    assert "| 1. lookahead over a rule ‡ | +0.0±0.0 | 0 | 15 | 0 |" in leaderboard(board.rows)


def test_the_page_ranks_the_rows_and_gives_their_gaps():
    rows = standings({1: 0.4, 2: 1.15}).rows | {"bound": row_of(lambda case: planner(case) / 4)}
    rows["optimal"] = row_of(lambda case: planner(case) / 1.25)
    rows["optimal"].cells = {name: replace(cell, optimum=7.0) for name, cell in rows["optimal"].cells.items()}
    rows["conwip"] = row_of(lambda case: 3 * planner(case))
    del rows["mrp"].cells["suite-12"]
    lines = [line for line in leaderboard(rows).splitlines() if line.startswith("|")][2:]
    assert re.match(
        r"\| 1\. pretrained \(v1\) \| -3\.0±0\.\d \| 1 \| 13 \| 1 \| \+21\.5±\d\.\d \| – \| 0.01 ms \|", lines[0]
    )
    assert re.match(r"\| 2\. CF \| \+0\.0±0\.0 \| 0 \| 15 \| 0 \| \+25\.0±", lines[1])
    assert lines[2].startswith("| 3. ConWIP |")
    assert re.match(r"\| MRP \| \+100\.0±\d\.\d in 14 of 15 \|", lines[3])
    assert "bound" not in leaderboard(rows)
    assert re.search(r"\| pretrained \(v1\) \| \*\*-60\.0±\d\.\d\*\* \| \+15\.0±\d\.\d▲ \|", details(rows))
    assert "|  | ps1-calm | ps1-busy |" in details(rows)
    assert "CF 4.0" in details(rows)
    assert "not run" in details({})


@pytest.mark.parametrize(
    ("shortfalls", "repeats"),
    [({1: [9, 5]}, True), ({1: [11, 5]}, False), ({1: [-40, 5]}, True), ({n: [4, 5] for n in range(1, 16)}, False)],
)
def test_a_row_must_repeat_in_each_case_and_on_average(shortfalls, repeats):
    board = standings({})
    assert board.repeats("es", SCENARIOS) is None
    for case in SCENARIOS:
        fresh = {"shortfall": [*shortfalls.get(case.number, [0, 5]), 200]}
        board.rows["es"].cells[case.name] = replace(board.cell("es", case), fresh=fresh)
    assert board.repeats("es", SCENARIOS) is repeats
    assert ("| pretrained (v1) ⚠ |" in leaderboard(board.rows)) is not repeats


def test_a_row_says_where_it_rounds():
    row = row_of(planner)
    row.cells["suite-7"] = replace(row.cells["suite-7"], counters={"rounded_solves": 12})
    assert "≈ lot-sizing MIP only rounds its linear program in ps2-busy." in leaderboard({"lot_sizing": row})


def test_the_page_says_when_training_did_not_better_its_start():
    row = row_of(planner)
    for case, best_round in ("suite-3", 0), ("suite-4", 5):
        row.cells[case] = replace(row.cells[case], training=[{"periods": 1, "best_round": best_round}])
    assert re.findall(r"SAC \(v1\) did not improve .* in (.+)\.", details({"sac": row})) == ["ps1-late-updates"]


def test_results_of_another_scenario_are_not_paired():
    board = standings({})
    cells = board.rows["es"].cells
    cells["suite-1"] = replace(cells["suite-1"], digest=cells["suite-2"].digest)
    assert board.change("es", cases("suite")[1]) is None
    assert board.verdict("es", SCENARIOS) is None


def test_a_title_stays_text():
    assert r"| a\|b \<i\> ? |" in leaderboard({"mine": row_of(planner, "a|b <i>")})


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "upgrade"), ({"suite_version": 4}, "suite version 4"), ({"cells": 3}, "damaged")],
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
    """Run the evaluate command on a small suite, in an install without results."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr(cfmrp_results, "FOLDER", tmp_path / "results")
    few = {"tuning_replications": 1, "final_replications": 2, "trials": 2, "widen": False}
    monkeypatch.setattr("secrets.randbits", lambda bits: 2**52 + 1)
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
    assert "random, ps1-calm" in command(line).err
    assert missed == []


def test_a_row_of_one_suite_stays_out_of_another_and_is_kept(command):
    def has_row(suite, rows=""):
        where = "experiment.scenarios=1 experiment.parts=suite"
        command(f"experiment=benchmark experiment.suite={suite} experiment.rows=[{rows}] {where}")
        return "zero action (v1)" in Path("outputs/benchmark/leaderboard.md").read_text(encoding="utf-8")

    assert [has_row(2, "untrained"), has_row(3), has_row(3, "untrained")] == [True, False, True]
    assert [has_row(2), has_row(1), has_row(2, "untrained"), has_row(3)] == [True, False, True, True]


def test_cases_and_rows_that_are_not_run_are_named(command):
    line = "experiment=benchmark experiment.rows=[random,optimal] experiment.parts=suite"
    said = command(f"{line} experiment.scenarios=[1,chain-normal]").err
    assert "does not hold them: chain-normal\n" in said
    assert ("optimal policy: not run" in said, "random: not run" in said) == (True, False)


def test_the_example_of_the_guide_becomes_a_row(command):
    guide = (ROOT / "docs/own-agent.md").read_text(encoding="utf-8")
    assert (ROOT / "examples/own_agent.py").read_text(encoding="utf-8").partition("\n\n")[2] in guide
    line = re.search(r"python evaluate.py (experiment=benchmark_entry .*QueueAware.*)", guide.replace("\\\n", ""))[1]
    shutil.copytree(ROOT / "results/benchmark-v3", "results/benchmark-v3", ignore=shutil.ignore_patterns("agents"))
    command(f"{line} experiment.scenarios=[ps1-busy,chain-normal]")
    stored = read_rows(Path("outputs/benchmark_entry/results"))
    assert {name: [*row.cells] for name, row in stored.items()} == {"queue-aware": ["solved-4", "suite-2"]}
    page = Path("outputs/benchmark_entry/leaderboard.md").read_text(encoding="utf-8")
    assert re.search(r"\| queue-aware \| \+[\d.±]+ in 1 of 15 \| 0 \| 0 \| 1 \| \+[\d.±]+ in 1 of 16 \|", page)
    assert re.search(r"\| MRP \| \+[\d.±]+ in 14 of 15 \|", page)  # the fixture changes one
    assert "examples.own_agent.QueueAware" in details(stored)


ENTRANTS = """
import time
from pathlib import Path

import numpy as np
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.studies.benchmark.suite import cases


class Remembers(MrpPlanner):
    # It does well only in the runs that it recognizes.
    def seed(self, seed):
        case = cases("suite")[1]
        public = [np.random.SeedSequence([case.seed, n, 1]).generate_state(1)[0] for n in range(case.replications)]
        self._rules["safety_stock"] = self.shop.usage * (0.4 if seed in public else 3)


class Ponders(MrpPlanner):
    def __init__(self, shop):
        super().__init__(shop)
        time.clock += 1

    def seed(self, seed):
        time.clock += 10

    def wrap_env(self, env):
        time.clock += 100
        return env


class Stalls(MrpPlanner):
    def predict(self, *arguments):
        lots, state = super().predict(*arguments)
        lots[0, 0] += 1e-12 * (lots[0, 0] == 0)
        return lots, state


class Loads(MrpPlanner):
    # Its weights count only from the second run on, which is past the store's own check.
    def seed(self, seed):
        first = np.random.SeedSequence([cases("suite")[1].seed, 0, 1]).generate_state(1)[0]
        self._rules["safety_stock"] = float(Path("weights.txt").read_text(encoding="utf-8")) * (seed != first)
"""


@pytest.fixture
def enter(command, tmp_path, monkeypatch):
    (tmp_path / "entrants.py").write_text(ENTRANTS, encoding="utf-8")
    monkeypatch.delitem(sys.modules, "entrants", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(cases("suite"), 1, replace(cases("suite")[1], replications=10))

    def run(name, more="", case="suite-1"):
        policy = "policy=mrp" if name == "mrp" else f"policy=custom policy._target_=entrants.{name}"
        command(f"experiment=benchmark_entry experiment.name=mine experiment.scenarios=1 {policy} {more}")
        page = Path("outputs/benchmark_entry/leaderboard.md").read_text(encoding="utf-8")
        return read_rows(Path("outputs/benchmark_entry/results"))["mine"].cells[case], page

    return run


def test_an_entry_that_knows_the_public_runs_is_marked_and_an_honest_one_is_not(enter):
    assert "⚠ mine **does not repeat on fresh seeds**" in enter("Remembers")[1]
    cell, page = enter("mrp")
    assert "| mine | " in page
    again = evaluate("mrp", cases("suite")[1].scenario, seed=cell.fresh["seed"], replications=10)
    assert (cell.fresh["seed"], cell.fresh["cost"]) == (2**52 + 1, pytest.approx(again["total_cost"].mean(), rel=1e-5))


def test_the_long_runs_are_checked_too(enter):
    assert enter("mrp", "experiment.parts=long", "long-1")[0].fresh["replications"] == 3
    row = row_of(planner)
    row.cells["long-1"] = replace(row.cells["suite-1"], digest=cases("long")[1].digest, costs=[1.0, 2.0])
    row.cells["long-1"] = replace(row.cells["long-1"], fresh={"shortfall": [50, 5, 2]})
    assert "fresh seeds**, in ps1-calm over 2000 periods." in leaderboard({"mine": row})


def test_an_entry_states_its_training_or_is_shown_not_to(enter):
    assert "| not stated |" in enter("mrp")[1]
    assert "| 2 M, 1.5 min |" in enter("mrp", "experiment.training.periods=2e6 experiment.training.cpu_seconds=90")[1]


def test_an_entrys_time_counts_its_building_its_seeding_and_its_wrappers(enter, monkeypatch):
    monkeypatch.setattr("time.clock", 0, raising=False)
    monkeypatch.setattr("time.process_time", lambda: sys.modules["time"].clock)
    assert enter("Ponders")[0].decision_seconds == pytest.approx(111 / 50)


def test_an_entry_that_holds_a_machine_with_empty_lots_is_marked(enter):
    cell, page = enter("Stalls")
    assert cell.tiny_lot_share == pytest.approx(72 / 1440 / 3, rel=0.3)
    assert "◦ mine spends over 1% of the machines' time on tiny lots in ps1-calm." in page


def test_an_entry_runs_again_when_its_weights_have_changed(enter):
    costs = []
    for weight in "0", "200":
        Path("weights.txt").write_text(weight, encoding="utf-8")
        costs.append(np.mean(enter("Loads")[0].costs))
    assert costs[1] > 2 * costs[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("experiment=benchmark experiment.rows=[dqn]", "experiment.rows must be one of constant, levels, random, mrp"),
        ("experiment=benchmark experiment.scenarios=[16]", "experiment.scenarios must be one of 1, 2"),
        ("experiment=benchmark experiment.parts=long experiment.scenarios=lumpy", "parts must hold one of"),
        ("experiment=benchmark experiment.suite=1 experiment.scenarios=9", "experiment.scenarios must be one of"),
        ("experiment=benchmark experiment.agents=nowhere", "experiment.agents must be a folder"),
        ("experiment=benchmark experiment.publish=true", "needs a checkout"),
        ("experiment=benchmark_entry", "experiment.name must be given"),
        ("experiment=benchmark_entry experiment.name=mrp", "experiment.name must be"),
        ("experiment=benchmark_entry experiment.name=../up", "experiment.name must be"),
        ("experiment=benchmark_entry experiment.name=a policy=mrp policy.fop=0", "fop must be"),
        ("experiment=benchmark_entry experiment.name=a policy=optimal", "no optimum is known.*case ps1-calm"),
        ("experiment=benchmark_entry experiment.name=a experiment.training.periods=-1", "training.periods must be"),
        ("shop=suite shop.case=chain", "shop.case must be one of ps1-calm"),
        ("shop=suite shop.case=lumpy demand.beta=0.5", "brings its own demand"),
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
