"""What users meet round the commands: shared folders, full disks, reloads, encodings and other solves."""

import importlib
import os
import shlex
import subprocess
import sys
from pathlib import Path

import highspy
import pytest
from cfmrp_baselines import evaluate, plan_releases
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.commands import command_line, hydra_text
from cfmrp_baselines.evaluation.results import read_results
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import page

from cfmrp_env import CfmrpError, InputError, Item, Machine, Scenario, Shop
from cfmrp_env.plant import Plant, write_plant

SHORT = {"scenario": Scenario(periods=6), "replications": 1, "warmup": 0, "workers": 1}
POLICY = """import numpy as np
class Mine:
    action_mode = "quantity"
    def __init__(self, shop): pass
    def predict(self, *given): return np.full(6, {}), None
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", ["evaluate.py", *shlex.split(line)])
        main()
        return capsys.readouterr()

    return run


def test_runs_of_one_second_get_folders_of_their_own(command, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda *given: "day/second")
    for fop in 1, 2:
        command(f"policy=mrp policy.fop={fop} run.replications=1")
    assert [read_results(folder)["policy.fop"][0] for folder in sorted(Path("outputs/day").iterdir())] == [1, 2]


@pytest.mark.parametrize("name", ["mine", "cfmrp_mine"])
def test_the_store_follows_an_edit_and_a_reload(name, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / f"{name}.py").write_text(POLICY.format(0), encoding="utf-8")
    module = importlib.import_module(name)
    monkeypatch.setitem(sys.modules, name, module)
    first = evaluate(module.Mine, store=tmp_path / "store", **SHORT)["total_cost"][0]
    (tmp_path / f"{name}.py").write_text(POLICY.format(0.75), encoding="utf-8")
    assert evaluate(module.Mine, store=tmp_path / "store", **SHORT)["total_cost"][0] == first
    stored = evaluate(importlib.reload(module).Mine, store=tmp_path / "store", **SHORT)["total_cost"][0]
    assert stored == evaluate(module.Mine, **SHORT)["total_cost"][0] != first


@pytest.mark.parametrize(("policy", "settings"), [("cf_ideal", {"solver": "pyomo"}), ("lot_sizing", {})])
def test_the_users_own_highs_solves_work_before_and_after(policy, settings):
    def solve():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 2)
        highs.maximize(highs.addIntegral(0, 3.5))
        return highs.getObjectiveValue()

    assert solve() == 3
    assert evaluate(policy, **SHORT, **settings)["total_cost"][0] > 0
    assert solve() == 3


def plant():
    return Plant(Shop([Machine("旋盤", 10)], [Item("部品", "旋盤", 1)]), {"部品": (30, 5)})


def test_a_failed_write_keeps_the_whole_earlier_plan_and_names_the_file(tmp_path, monkeypatch):
    plan_releases(plant(), MrpPlanner(plant().shop)).write(tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    def full(plan, path):
        path.write_text("half", encoding="utf-8")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(page, "write_page", full)
    with pytest.raises(CfmrpError, match=r"plan\.html cannot be written: No space"):
        plan_releases(plant(), MrpPlanner(plant().shop, safety_stock=9, fop=2), 1).write(tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_names_that_the_output_cannot_encode(tmp_path, pytestconfig):
    write_plant(plant(), tmp_path / "plant")
    line = [sys.executable, pytestconfig.rootpath / "plan.py", "shop.path=plant"]
    printed = subprocess.check_output(line, cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u90e8\u54c1" in printed


@pytest.mark.parametrize("cut", [lambda text: text[:-9], lambda text: "".join(text.splitlines(True)[:-1])])
def test_results_that_were_cut_short_are_refused(command, cut):
    command("policy=mrp run.replications=3 hydra.run.dir=run")
    Path("run/results.csv").write_text(cut(Path("run/results.csv").read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(InputError, match=r"cut off|incomplete"):
        read_results("run")


def test_a_report_says_when_planners_were_not_tuned_and_its_command_tunes_them(command, monkeypatch):
    keys = "policy=mrp,pretrained demand.beta=0.25 run.periods=30 run.warmup=5 run.replications=3"
    printed = command(f"-m {keys} hydra.sweep.dir=a").out
    assert "untuned planners (mrp)" in Path("a/report.html").read_text(encoding="utf-8")
    fair = printed.partition("For a fair comparison: python evaluate.py ")[2].splitlines()[0]
    assert "untuned" not in command(f"{fair} hydra.sweep.dir=b").out
    untuned, tuned = (read_results(folder).query("policy == 'mrp'") for folder in "ab")
    assert tuned["total_cost"].mean() < untuned["total_cost"].mean()
    assert set(tuned["label"]) == {"mrp, tuned"}

    monkeypatch.setattr("cfmrp_baselines.tuning.automatic.tune", None)  # the store has the settings
    command(f"{fair} hydra.sweep.dir=c")


def test_tuning_on_the_way_keeps_a_given_setting(command):
    command("policy=mrp policy.fop=3 run.tune=true run.periods=20 run.warmup=5 run.replications=1 hydra.run.dir=run")
    assert read_results("run")["policy.fop"].tolist() == [3]


def test_open_orders_are_used_on_request_and_never_dropped_in_silence(command):
    tables = {"machines": "machine,capacity\nm,500", "items": "item,machine,unit_time,on_hand\na,m,1,0"}
    tables |= {"demand": "period,a\n0,0\n1,200\n2,0", "open_orders": "item,quantity,due\na,200,1"}
    Path("plant").mkdir()
    for name, text in tables.items():
        Path("plant", f"{name}.csv").write_text(text, encoding="utf-8")
    line = "shop=file shop.path=plant policy=mrp run.replications=1 run.warmup=0"
    assert "does not use the plant's open_orders" in command(f"{line} hydra.run.dir=a").err
    assert "open_orders" not in command(f"{line} shop.use_open_orders=true hydra.run.dir=b").err
    assert [read_results(folder)["service_level"][0] for folder in "ab"] == [0, 1]


QUICK = "run.replications=2 run.periods=12 run.warmup=2 run.store=null"


def test_a_section_that_nothing_reads_is_named(command):
    said = command(f"policy=mrp +train.steps=1 +mine.fop=2 'policy.fop=${{mine.fop}}' {QUICK}").err
    assert "train has no effect" in said and "mine" not in said


def test_a_mapping_may_take_the_place_of_a_list(command):
    command(f"policy=cf_fifo 'policy.segments={{M11:[[0.5,0],[0,1]]}}' {QUICK} hydra.run.dir=run")
    terms = {"scenario": Scenario(periods=12), "replications": 2, "warmup": 2}
    expected = evaluate("cf_fifo", **terms, segments={"M11": [[0.5, 0], [0, 1]]})["total_cost"].tolist()
    assert read_results("run")["total_cost"].tolist() == pytest.approx(expected)
    assert expected != evaluate("cf_fifo", **terms)["total_cost"].tolist()


@pytest.mark.skipif(sys.platform == "win32", reason="it would look for that host")
def test_a_windows_share_keeps_its_backslashes(command):
    with pytest.raises(SystemExit, match=r"error: \\\\host\\plant.xlsx: there is no such"):
        command(r"shop=file 'shop.path=\\host\plant.xlsx'")


def test_on_windows_commands_have_double_quotes_and_submitit_is_refused(command, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    words = ["cfmrp-plan", "shop.path=" + hydra_text("my plant.xlsx"), "rows=[a,b]", r"dir=C:\out"]
    assert command_line(words) == r"""cfmrp-plan "shop.path='my plant.xlsx'" "rows=[a,b]" dir=C:\out"""
    with pytest.raises(SystemExit, match="must be joblib or basic on Windows"):
        command("-m hydra/launcher=submitit_local")


@pytest.mark.parametrize("locked", ["plan.html", "plan.xlsx", "load.csv", "releases.csv"])
def test_a_file_that_is_held_open_leaves_all_of_the_old_plan(locked, tmp_path, monkeypatch):
    shop, replace = Shop([Machine("saw", 480)], [Item("door", "saw", unit_time=1)]), Path.replace
    plan_releases(Plant(shop, {"door": (0, 10)}), MrpPlanner(shop)).write(tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    def refusing(draft, target):
        if target.name == locked:
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(CfmrpError, match="is it open in another program"):
        plan_releases(Plant(shop, {"door": (0, 99)}), MrpPlanner(shop)).write(tmp_path)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before
