import json
import shlex
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml
from cfmrp_baselines import evaluate
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.evaluation.results import job_from, read_configurations, read_results

from cfmrp_env import Forecasts, History, InputError, Scenario, ps1, ps2
from cfmrp_env.plant import read_plant, write_plant

SHORT = "run.periods=12 run.warmup=2 run.replications=2"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, with its output in `out`, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])

    def run(line, plot=False, folder="hydra.run.dir=out"):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["cfmrp-evaluate", *shlex.split(f"{line} run.workers=1 {folder}")])
            if not plot:
                patch.setattr("cfmrp_baselines.reports.cost_plot.plot_costs", lambda *arguments: None)
            main()
        return capsys.readouterr()

    return run


@pytest.fixture
def plant(tmp_path):
    write_plant(ps1(), tmp_path / "plant")
    rows = [f"{item},{t},{40 + 5 * (t % (item - 97))}" for item in range(100, 104) for t in range(50)]
    (tmp_path / "plant/demand.csv").write_text("\n".join(["item,period,quantity", *rows]), encoding="utf-8")
    return read_plant(tmp_path / "plant")


def replications():
    return pd.read_csv("out/replications.csv")


def test_the_defaults_are_the_headline_case(command):
    printed = command("run.replications=2", plot=True).out
    expected = evaluate("cf_ideal", Scenario(ps1(0.9, 0.2), Forecasts(0.75, 0), 200), replications=2, workers=1)
    assert replications().equals(expected)
    assert f"{expected['total_cost'].mean():,.1f}" in printed
    assert "solver_handovers 0, solver_time_limits 0" in printed
    assert f"Files: {Path('out').resolve()}" in printed
    config = yaml.safe_load(Path("out/config.yaml").read_text(encoding="utf-8"))
    assert (config["run"]["periods"], config["run"]["warmup"]) == (200, 40)
    assert json.loads(Path("out/versions.json").read_text(encoding="utf-8"))["pandas"] == pd.__version__
    assert Path("out/costs.png").read_bytes().startswith(b"\x89PNG")


def disturbed():
    shop = ps1()
    machines = [replace(m, mtbf=500 if m.name == "M11" else None, mttr=60) for m in shop.machines]
    return replace(shop, machines=machines, items=[replace(item, unit_time_cv=0.3) for item in shop.items])


@pytest.mark.parametrize(
    ("keys", "world", "settings"),
    [
        ("shop=ps2 shop.utilization=0.8 shop.setup_cv=1.2", {"shop": ps2(0.8, 1.2)}, {}),
        ("shop.mtbf={M11:500} shop.mttr=60 shop.unit_time_cv=0.3", {"shop": disturbed()}, {}),
        ("demand.alpha={100:0.5} demand.beta=0.25 seed=3", {"demand": Forecasts({"100": 0.5}, 0.25)}, {"seed": 3}),
        (
            "demand.sigma=0.2 demand.updates_before_run=true demand.partial_shipments=true",
            {"demand": Forecasts(sigma=0.2, updates_before_run=True), "partial_shipments": True},
            {},
        ),
        (
            "policy.safety_stock={101:0.5} policy.lead_time=[2,1] policy.pull_in=true policy.separate_past_due=true",
            {},
            {"safety_stock": {"101": 0.5}, "lead_time": [2, 1], "pull_in": True, "separate_past_due": True},
        ),
    ],
)
def test_keys_reach_the_run(command, keys, world, settings):
    command(f"policy=mrp {SHORT} {keys}")
    assert replications().equals(evaluate("mrp", Scenario(periods=12, **world), replications=2, warmup=2, **settings))


def test_the_approximate_planner_says_so(command):
    assert "cf_fifo (approximate)" in command(f"policy=cf_fifo {SHORT} policy.segments=[[1,0],[0,0.9]]").out
    row = read_results("out").iloc[0]
    assert (row["label"], json.loads(row["policy.segments"])) == ("cf_fifo (approximate)", [[1, 0], [0, 0.9]])


def test_a_history_is_replayed_with_no_other_key(command, plant):
    printed = command("policy=mrp shop=file shop.path=plant").out
    assert "10 replications of 50 periods with 10 of warm-up" in printed
    assert "replayed; the planner saw only the mean demand" in printed
    assert replications().equals(evaluate("mrp", Scenario(plant.shop, History(plant.orders)), warmup=10))
    row = read_results("out").iloc[0]
    assert row["demand.history"] == "replay"
    assert pd.isna(row["demand.alpha"])


@pytest.mark.parametrize(
    ("keys", "arguments", "said"),
    [
        ("demand.history=resample demand.block=3 demand.foresight=2", ("resample", 3, 2), "orders of the next 2"),
        ("demand.history=fit", ("fit",), "fitted to the plant's history"),
        ("demand.history=ignore", None, "alpha 0.75"),
    ],
)
def test_the_other_uses_of_a_history(command, plant, keys, arguments, said):
    assert said in command(f"policy=mrp shop=file shop.path=plant {SHORT} {keys}").out
    scenario = Scenario(plant.shop, plant.demand(*arguments) if arguments else Forecasts(), periods=12)
    assert replications().equals(evaluate("mrp", scenario, replications=2, warmup=2))


def test_an_overloaded_plant_gets_a_warning_and_a_flag(command):
    write_plant(ps1(1.3), "plant")
    printed = command("policy=mrp shop=file shop.path=plant")
    assert "warning: The mean load of machine 'M11' exceeds" in printed.err
    assert "the backlog keeps growing" in printed.out


def test_names_stay_text(command):
    shop = ps1()
    write_plant(replace(shop, items=[replace(shop.items[0], name="=1+1")], bom=[]), "[red]$x^$")
    printed = command(f"policy=mrp shop=file \"shop.path='[red]$x^$'\" {SHORT} run.trace=true", plot=True)
    assert "mrp on [red]$x^$" in printed.out
    assert set(pd.read_csv("out/trace_lots.csv")["item"]) == {"'=1+1"}


def test_a_trace_adds_up_to_the_results_and_can_be_made_again(command):
    command(f"policy=mrp {SHORT} run.trace=true run.report=true")
    periods = pd.read_csv("out/trace_periods.csv")
    measured = periods[periods["period"] >= 2].groupby("replication")["total_cost"].mean()
    assert measured.tolist() == pytest.approx(replications()["total_cost"].tolist())
    assert len(pd.read_csv("out/trace_lots.csv")) == periods["lots"].sum()
    again = job_from(read_configurations("out")[0]).trace(1).periods()
    assert again["total_cost"].tolist() == pytest.approx(periods.query("replication == 1")["total_cost"].tolist())
    assert Path("out/report.html").exists()
    command(f"policy=mrp {SHORT}")
    assert not [*Path("out").glob("trace*"), *Path("out").glob("*.html")]


def test_precision_adds_replications_or_says_that_it_gave_up(command):
    assert "not reached" not in command("policy=mrp run.precision=0.08 run.store=null").out
    table = replications()
    assert len(table) > 10
    assert table.equals(evaluate("mrp", replications=len(table)))
    assert (
        "not reached within run.max_replications=25"
        in command("policy=mrp run.precision=0.001 run.max_replications=25").out
    )


def test_a_time_limit_is_reported(command, monkeypatch):
    from cfmrp_baselines.planners.clearing.mip import MipSolver

    solve = MipSolver.solve
    monkeypatch.setattr(MipSolver, "solve", lambda *arguments: solve(*arguments) and False)
    printed = command("policy.solver=pyomo policy.model_periods=3 run.periods=2 run.warmup=0 run.replications=1").out
    assert f"{replications()['solver_time_limits'][0]} solves reached policy.time_limit" in printed


def test_a_failed_model_is_saved_in_the_output_folder(command):
    with pytest.raises(SystemExit, match=r"release model of machine 'M\d+' in period \d+ failed"):
        command(f"policy.solver=pyomo policy.time_limit=1e-9 {SHORT}")
    assert list(Path("out").glob("*.lp"))


def test_a_users_class_from_the_current_folder(command):
    Path("own_policy.py").write_text(
        "from cfmrp_baselines.planners import MrpPlanner\nclass Own(MrpPlanner): ...", encoding="utf-8"
    )
    Path("conf/policy").mkdir(parents=True)
    Path("conf/policy/own.yaml").write_text("_target_: own_policy.Own\nfop: 2", encoding="utf-8")
    expected = evaluate("mrp", Scenario(periods=12), replications=2, warmup=2, fop=2)
    for keys, name in (
        ("-cd conf policy=own", "own"),
        ("policy=custom policy._target_=own_policy.Own +policy.fop=2", "Own"),
    ):
        command(f"{keys} {SHORT}")
        pd.testing.assert_frame_equal(replications(), expected)
        assert set(read_results("out")["policy"]) == {name}


def test_an_experiment_gets_its_keys_and_a_stable_folder(command):
    Path("own_study.py").write_text(
        "def run(size, output, store, workers): print(size, output, store, workers)", encoding="utf-8"
    )
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/own.yaml").write_text("_target_: own_study.run\nsize: 1", encoding="utf-8")
    printed = command("-cd conf experiment=own experiment.size=2", folder="").out
    assert f"2 {Path.cwd() / 'outputs/own'} {Path.cwd() / 'outputs/store'} 1" in printed
    with pytest.raises(SystemExit, match=r"demand\.alpha has no effect on an experiment, which takes experiment\.size"):
        command("-cd conf experiment=own demand.alpha=1")


def test_results_of_a_newer_format_are_refused(tmp_path):
    (tmp_path / "results.csv").write_text("format_version\n2\n", encoding="utf-8")
    (tmp_path / "configurations.json").write_text('{"format_version": 2}', encoding="utf-8")
    for read in read_results, read_configurations:
        with pytest.raises(InputError, match="has format version 2"):
            read(tmp_path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("demand.alpha=-1", "demand.alpha must be a finite number of at least 0 and at most 100, got -1"),
        ("demand.alpah=1", "unknown key demand.alpah (nearest: 'alpha'): demand has alpha, beta"),
        ("+demand.alpah=1", "unknown key demand.alpah (nearest: 'alpha')"),
        ("policy=cf_low policy.lead_time=2", "policy=cf_low has safety_stock, fop"),
        ("+policy.lead_time=2", "cf_ideal has no setting 'lead_time'"),
        ("policy.fop=[1,2,3]", "policy.fop as a list needs one value for each of 2 levels"),
        ("shop=ps3", "ps1, ps2, suite, got 'ps3'"),
        ("shop=3", "the config cannot be composed"),
        ("shop=file", "shop.path must be given"),
        ("shop.mtbf=100", "shop.mtbf needs shop.mttr"),
        ("shop.mttr={M13:1}", "shop.mttr names the unknown machine 'M13'"),
        ("policy=mrp,cf_fifo", "add -m to sweep"),
        ("policy", "write key=value"),
        ("~run.store", "run.store must be given"),
        ("run.periods=20", "run.warmup must be below the run length of 20 periods, got 40"),
        ("run.periods=1000001", "run.periods must be a whole number from 1 to 1,000,000, got 1000001"),
        ("run.replications=100001", "run.replications must be a whole number from 1 to 100,000, got 100001"),
        ("run.store=plant/items.csv", "run.store must be a folder"),
        ("demand.history=fit", "needs shop=file with a demand table"),
        ("shop=file shop.path=plant demand.alpha=0.5", "demand.alpha=0.5 needs demand.history=ignore"),
        ("shop=file shop.path=plant run.periods=60", "run.periods may be at most the history's 50, got 60"),
        ("policy=custom policy._target_=no_such.Policy", "policy._target_ must name a class or function"),
    ],
)
def test_bad_input_gets_one_line(command, plant, capsys, keys, message):
    with pytest.raises(SystemExit) as stop:
        command(keys)
    assert message in stop.value.code
    assert "\n" not in stop.value.code
    assert capsys.readouterr() == ("", "")
