"""A study's way through the commands: tuning on the way, sweeps of tunings and trainings, and Optuna."""

import pickle
import re
import shlex
import sys
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest
import yaml
from cfmrp_baselines import evaluate, paired_difference, train
from cfmrp_baselines.agents.saved import read_agent
from cfmrp_baselines.catalog import defaults_of, policy_spec
from cfmrp_baselines.cli import evaluate as evaluate_command
from cfmrp_baselines.cli import train as train_command
from cfmrp_baselines.cli import tune as tune_command
from cfmrp_baselines.evaluation.results import read_results
from cfmrp_baselines.training import running, validation
from cfmrp_baselines.training.sweeps import settings_of
from cfmrp_baselines.tuning.automatic import tuned_settings

from cfmrp_env import Forecasts, InputError, Scenario

SHORT = "run.periods=30 run.warmup=5 run.replications=2 run.workers=1"
QUICK = f"{SHORT} tune.tuning_replications=1 tune.final_replications=2"
TINY = "agent.generations=2 agent.population=4 agent.item_periods=300 validation.replications=1 validation.times=2"
ALONE = f"{TINY} validation.baselines=false workers=1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command with no pictures but the small ones, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cfmrp_baselines.reports.pictures.plot_costs", lambda *arguments: None)
    monkeypatch.setattr("cfmrp_baselines.reports.page._exported", lambda *arguments: "")
    monkeypatch.setattr("cfmrp_baselines.reports.pictures.one_run", lambda config: None)
    monkeypatch.setattr("cfmrp_baselines.training.loop.write_curve", lambda *arguments: None)

    def run(command, line):
        monkeypatch.setattr(sys, "argv", ["cfmrp", *shlex.split(line)])
        command.main()
        return capsys.readouterr()

    return run


def test_evaluate_takes_the_keys_of_tune_and_can_stay_on_the_grid(run):
    line = f"policy=mrp demand.beta=0.25 run.tune=true {QUICK} tune.grid.safety_stock=[0.0,0.1] run.report=true"
    run(evaluate_command, f"{line} hydra.run.dir=grid")
    run(evaluate_command, f"{line} tune.widen=true hydra.run.dir=wide")
    grid, wide = (read_results(name).iloc[0] for name in ("grid", "wide"))
    assert grid["policy.safety_stock"] <= 0.1 and not grid["policy.separate_past_due"]
    options = {name: wide[f"policy.{name}"] for name in ("order_quantity", "pull_in", "separate_past_due")}
    assert any(options.values())
    summary = pd.read_csv("wide/report_files/ranking.csv")["settings"][0]
    assert [name in summary for name in options] == [bool(value) for value in options.values()]
    assert summary.partition(", tune.grid")[0] in Path("wide/report.html").read_text(encoding="utf-8")


def test_a_missed_service_level_is_said(run):
    keys = "tune.service_level=0.999 tune.grid.safety_stock=[0.0] tune.grid.lead_time=null run.report=true"
    printed = run(evaluate_command, f"policy=mrp run.tune=true {keys} {QUICK} hydra.run.dir=out").out
    assert "which misses tune.service_level=0.999" in printed
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "tune.service_level 0.999" in page and "misses the service level" in page


def test_runs_are_grouped_by_seed_and_by_what_judged_them():
    def trained(seed, replications):
        return running.Trained(*[None] * 4, {"method": "es", "validation.replications": replications, "seed": seed})

    found = settings_of([trained(0, 2), trained(0, 2), trained(1, 2), trained(0, 6)])
    expected = [("validation.replications=2", 2), ("validation.replications=6", 1)]
    assert [(setting.scenario, len(setting.runs)) for setting in found] == expected


def test_keys_of_tune_are_named_where_they_have_no_effect(run):
    assert "tune.widen has no effect without" in run(evaluate_command, f"policy=mrp tune.widen=false {SHORT}").err
    with pytest.raises(SystemExit, match="cf_fifo has no setting 'lead_time'"):
        run(evaluate_command, f"policy=cf_fifo run.tune=true tune.grid.lead_time=[1,2] {SHORT}")


def test_a_sweep_of_tunings_has_joint_results_and_screens_where_it_can(run):
    grid = "tune.grid.safety_stock=[0.0,0.6] tune.grid.fop=null tune.grid.lead_time=[1,2]"
    printed = run(tune_command, f"-m policy=mrp,cf_ideal tune.screen=true {grid} {QUICK} hydra.sweep.dir=out")
    assert "tune.screen has no effect on mrp" in printed.err
    assert "tune.grid.lead_time has no effect on cf_ideal" in printed.err
    joint = read_results("out")
    for job in 0, 1:
        own = read_results(f"out/{job}").query("configuration == 0")
        assert joint.query("configuration == @job")["total_cost"].tolist() == own["total_cost"].tolist()
    assert set(pd.read_csv("out/1/trials.csv")["policy"]) == {"cf_fifo", "cf_ideal"}
    assert "mrp, tuned" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_period_is_explained_and_the_machines_are_traced(run):
    run(evaluate_command, f"policy.model_periods=4 run.explain=7 run.trace=true {SHORT} hydra.run.dir=out")
    now = pd.read_csv("out/explain_records.csv").query("offset == 0 and planned_releases > 0")
    lots = pd.read_csv("out/trace_lots.csv").query("replication == 0 and released == 7")
    assert now["planned_releases"].tolist() == pytest.approx(lots.groupby("item")["quantity"].sum().tolist())
    assert len(list(Path("out/explain_models").glob("*.lp"))) == len(pd.read_csv("out/explain_objectives.csv")) == 3
    assert Path("out/explain.png").read_bytes().startswith(b"\x89PNG")
    machines = pd.read_csv("out/trace_machines.csv")
    assert len(machines) == 2 * 30 * 3
    assert (machines["load"] >= machines["minutes"]).all() and (machines["load"] > machines["capacity"]).any()

    run(evaluate_command, f"policy=mrp {SHORT} hydra.run.dir=out")
    assert not [*Path("out").glob("explain*"), *Path("out").glob("trace*")]
    with pytest.raises(SystemExit, match=r"run\.explain must be a whole number from 0 to 29"):
        run(evaluate_command, f"run.explain=30 {SHORT}")


def test_train_from_python_gives_the_commands_agent(run):
    run(train_command, f"{ALONE} seed=3 hydra.run.dir=out")
    checks = {"replications": 1, "times": 2, "baselines": False}
    trained = train(seed=3, validation=checks, generations=2, population=4, item_periods=300, workers=1)
    ours, theirs = read_agent(trained.path), read_agent("out")
    assert all((ours.weights[name] == array).all() for name, array in theirs.weights.items())
    assert trained.validation_cost == theirs.validation["cost"]
    assert trained.costs["agent"].tolist() == pytest.approx(pd.read_csv("out/comparison.csv")["agent"].tolist())
    defaults = yaml.safe_load((resources.files("cfmrp_conf") / "train.yaml").read_bytes())
    assert defaults["validation"] == running.VALIDATION


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": "dqn"}, "agent must be one of es, imitation, ppo, sac, twins"),
        ({"generations": lambda: 1}, "plain values"),
        ({"validation": {"time": 1}}, "unknown key validation.time"),
        ({"scenario": Scenario(), "random_shops": 2}, "scenario has no effect"),
    ],
)
def test_train_refuses_bad_arguments_before_any_work(run, arguments, message):
    with pytest.raises(InputError, match=message):
        train(**arguments)
    assert not Path("outputs").exists()


def test_the_last_lines_compare_with_the_tuned_planner_on_other_runs(run, monkeypatch):
    monkeypatch.setattr(validation, "BASELINES", {"mrp": "tuned MRP"})
    printed = run(train_command, f"{TINY} +run.periods=50 workers=1 hydra.run.dir=out").out
    scenario = Scenario(demand=Forecasts(beta=0.25), periods=50)
    settings = tuned_settings(policy_spec("mrp"), scenario, store="outputs/store")
    assert "separate_past_due" in settings
    mrp = evaluate("mrp", scenario, replications=4, **settings)
    gap = paired_difference(evaluate("agent", scenario, replications=4, path="out"), mrp)
    mean, half_width = (100 * part / mrp["total_cost"].mean() for part in gap[:2])
    assert f"the agent costs {mean:+.1f} ± {half_width:.1f} %" in printed


def test_a_training_sweep_is_grouped_by_setting_and_evaluated_beside_planners(run):
    line = f"-m {ALONE} agent.sigma=0.1,0.3 seed=0,1"
    printed = run(train_command, line).out
    (folder,) = Path("multirun/train").iterdir()
    curves = pd.read_csv(folder / "learning_curves.csv")
    assert curves.groupby("policy")["n"].agg(list).to_dict() == {f"es: agent.sigma={s}": [2] * 3 for s in (0.1, 0.3)}
    last = [pickle.loads((folder / f"{job}/checkpoint.pickle").read_bytes().partition(b"\n")[2]) for job in (2, 3)]
    last = [run.curve[-1].validation_cost for run in last]
    assert curves["validation_cost"].iloc[-1] == pytest.approx(sum(last) / 2)
    assert curves["validation_cost half-width"].iloc[-1] == pytest.approx(12.706 * abs(last[0] - last[1]) / 2, rel=1e-4)
    assert (folder / "learning_curves.png").exists()

    hint = printed.partition("To evaluate them: python evaluate.py ")[2].replace("run.tune=true", "")
    printed = run(evaluate_command, f"{hint} {SHORT} hydra.sweep.dir=all").out
    assert f"--config-dir={folder.absolute()}" in printed.partition("For a fair comparison")[2]
    ranking = pd.read_csv("all/report_files/ranking.csv").set_index("policy")
    assert len(ranking) == 4
    pooled = ranking.loc["agent: es, agent.sigma=0.3"]
    assert pooled["settings"] == "2 training seeds"
    assert pooled["cost"] == pytest.approx(read_results("all").query("configuration >= 4")["total_cost"].mean())


@pytest.mark.parametrize("command", [evaluate_command, tune_command, train_command])
def test_optuna_gets_each_commands_objective(run, command):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    line = {
        evaluate_command: f"policy=mrp {SHORT} 'policy.safety_stock=interval(0,1)'",
        tune_command: f"{QUICK} tune.grid.safety_stock=[0.0,0.6] 'demand.alpha=interval(0,1)'",
        train_command: f"{ALONE} 'agent.sigma=interval(0.1,0.3)'",
    }[command]
    run(
        command,
        f"-m hydra/sweeper=optuna hydra.sweeper.n_trials=2 hydra.sweeper.sampler.seed=0 {line} hydra.sweep.dir=o",
    )
    if command is train_command:
        costs = [read_agent(f"o/{job}").validation["cost"] for job in (0, 1)]
    else:
        costs = read_results("o").groupby("configuration")["total_cost"].mean()
    assert yaml.safe_load(Path("o/optimization_results.yaml").read_bytes())["best_value"] == pytest.approx(min(costs))
    assert not Path("o/failures.csv").exists()


def test_every_experiment_and_each_of_its_keys_is_in_the_manual(pytestconfig):
    page = (pytestconfig.rootpath / "docs/experiments.md").read_text(encoding="utf-8")
    sections = [set(re.findall(r"`(\w+)`", section)) for section in page.split("\n## ")[1:]]
    for file in (pytestconfig.rootpath / "conf/experiment").glob("*.yaml"):
        names = {file.stem, *defaults_of(file.stem, "experiment")} - {"_target_"}
        assert any(names <= section for section in sections), file.name
