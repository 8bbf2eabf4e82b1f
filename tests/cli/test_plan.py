"""`cfmrp-template` and `cfmrp-plan`, as the guide uses them."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines.cli import evaluate, plan, template, tune
from openpyxl import load_workbook

from cfmrp_env import ps1, ps2
from cfmrp_env.plant import read_plant

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "baselines/examples/workshop"
COMMANDS = {"cfmrp-plan": plan, "cfmrp-template": template, "cfmrp-evaluate": evaluate, "cfmrp-tune": tune}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        COMMANDS[sys.argv[0]].main()
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("path", ["tables", "plant.xlsx", "plant.yaml"])
def test_the_template_is_the_example_plant_and_nothing_else(run, path):
    run(f"cfmrp-template path={path}")
    assert read_plant(path) == read_plant(EXAMPLE)
    assert not read_plant(path).warnings
    assert [file.name for file in Path().iterdir()] == [path]


def test_the_mean_demand_of_a_template_follows_its_demand_table(run):
    run("cfmrp-template path=tables")
    assert pd.read_csv("tables/items.csv")["mean_demand"].isna().all()


def test_the_ps1_template_evaluates_like_ps1(run):
    run("cfmrp-template shop=ps1 path=ps1.xlsx")
    run("cfmrp-template shop=ps2 path=2025")
    assert (read_plant("ps1.xlsx").shop, read_plant("2025").shop) == (ps1(), ps2())
    terms = "policy=mrp run.replications=2 run.store=null run.workers=1"
    run(f"cfmrp-evaluate shop=ps1 {terms} hydra.run.dir=a")
    run(f"cfmrp-evaluate shop=file shop.path=ps1.xlsx {terms} hydra.run.dir=b")
    assert Path("a/replications.csv").read_text(encoding="utf-8") == Path("b/replications.csv").read_text(
        encoding="utf-8"
    )


def test_the_printed_command_plans_the_template(run):
    command = run("""cfmrp-template 'path="Tür (neu).yaml"'""").partition("To plan it: ")[2]
    assert run(command).startswith("mrp on Tür (neu):")


def test_the_guide_prints_what_it_shows(run):
    guide = (ROOT / "docs/own-plant.md").read_text(encoding="utf-8").partition("\n## Safety stocks")[0]
    printed = "".join(run(line) for line in re.findall(r"^cfmrp-(?:template|plan) .*", guide, re.MULTILINE))
    summary, answer = re.findall(r"```text\n(.*?)```", guide, re.DOTALL)
    assert summary in printed and answer in printed
    assert "worse,Table,SO-1042" in Path("next_week/changes.csv").read_text(encoding="utf-8")
    assert "policy=lot_sizing" in printed.partition("For a plan that fits the machines: ")[2].splitlines()[0]
    comparison = Path("what_if/comparison.html").read_text(encoding="utf-8")
    assert re.findall(r'<a href="(.*?)">(.*?)<', comparison) == [
        ("0/plan.html", "policy=mrp"),
        ("1/plan.html", "policy=cf_ideal"),
    ]
    assert "123% Finishing" in comparison
    assert {file.name for file in Path("this_week").glob("[!.]*")} == {
        "releases.csv",
        *(f"{name}.csv" for name in ("load", "purchases", "messages", "pegging", "promises", "atp")),
        "plan.xlsx",
        "plan.html",
    }
    assert len(list(load_workbook("this_week/plan.xlsx")["MRP records"].values)) == 1 + 11 * 7


def test_the_guide_s_python_runs(run):
    run("cfmrp-template path=my_plant.xlsx")
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/own-plant.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert Path("this_week/plan.html").is_file()


def test_tuned_columns_reach_the_service_level_once_they_are_pasted(run):
    Path("plant").mkdir()
    orders = "".join(f"{t},{units}\n" for t, units in enumerate(np.random.default_rng(0).integers(5, 35, 120)))
    items = pd.DataFrame({"item": ["007"], "machine": "saw", "unit_time": 1, "setup_cost": 150, "safety_stock": 0})
    items.to_csv("plant/items.csv", index=False)
    for name, text in {"machines": "machine,capacity\nsaw,500", "demand": f"period,007\n{orders}"}.items():
        Path(f"plant/{name}.csv").write_text(text, encoding="utf-8")
    terms = "shop=file shop.path=plant run.workers=1 run.store=null run.replications=2"
    quick = "tune.tuning_replications=4 tune.trials=10 tune.grid.safety_stock=[0,1] tune.grid.lead_time=[1]"
    printed = run(f"cfmrp-tune {terms} {quick} tune.service_level=0.9 hydra.run.dir=tuned")
    assert "use policy=" in printed and "that saves" in printed
    advice = pd.read_csv("tuned/item_settings.csv")
    assert advice["item"].tolist() == ["'007"] and advice["fop"][0] > 1
    items.assign(safety_stock=advice["safety_stock"], fop=advice["fop"]).to_csv("plant/items.csv", index=False)
    run(f"cfmrp-evaluate {terms} policy=mrp hydra.run.dir=check")
    assert pd.read_csv("check/replications.csv")["service_level"].mean() >= 0.9


def test_an_unknown_status_is_in_the_first_lines_and_ids_can_be_plain(run):
    run("cfmrp-template path=plant")
    Path("plant/work_orders.csv").write_text(
        "order,item,quantity,due,status\n0062,Leg,5,2027-09-06,Hold", encoding="utf-8"
    )
    assert "'shop.statuses={Hold:closed}'" in run("cfmrp-plan shop.path=plant").splitlines()[1]
    assert "'Hold'" not in run("cfmrp-plan shop.path=plant shop.statuses={Hold:firm} plain_ids=true hydra.run.dir=out")
    assert ",firm,0062," in Path("out/releases.csv").read_text(encoding="utf-8")


def test_cf_fitted_writes_its_plot(run):
    terms = "shop=example policy=cf_fitted policy.fit_periods=20"
    run(f"cfmrp-plan {terms} hydra.run.dir=a")
    run(f"cfmrp-evaluate {terms} run.replications=1 run.store=null hydra.run.dir=b")
    assert Path("a/clearing_functions.png").read_bytes() == Path("b/clearing_functions.png").read_bytes()


def test_a_random_policy_follows_the_seed(run):
    for folder, seed in zip("abc", (1, 1, 2), strict=True):
        run(f"cfmrp-plan shop=example policy=random seed={seed} hydra.run.dir={folder}")
    a, b, c = (Path(folder, "releases.csv").read_text(encoding="utf-8") for folder in "abc")
    assert a == b != c


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cfmrp-plan", "shop.path must be given"),
        ("cfmrp-plan shop.path=nowhere", "no such file or folder"),
        ("cfmrp-plan shop=example periods=0", "periods must be a whole number"),
        ("cfmrp-plan shop=example policy.fop=0", "policy.fop must be a whole number"),
        ("cfmrp-plan shop.path=plan.xlsx hydra.run.dir=.", "would replace the plant"),
        ("cfmrp-plan shop=example ask=Table", "ask must give an order"),
        ("cfmrp-plan shop=example ask={item:Tabel,quantity:1,date:2027-02-01}", "ask: .*nearest: 'Table'"),
        ("cfmrp-plan shop=example ask={item:1.10,quantity:1,date:2027-02-01}", "name in quotes"),
        ("cfmrp-plan shop=example previous=nowhere", "previous must name the folder of an earlier plan"),
        ("cfmrp-template", "path must be given"),
        ("cfmrp-template path=plan.xlsx", "exists already"),
        ("cfmrp-template path=null", "path must name a folder"),
        ("cfmrp-template path=plant.ods", "is written as .xlsx"),
    ],
)
def test_bad_input_gets_a_message_and_loses_nothing(run, line, message):
    run("cfmrp-template path=plan.xlsx")
    before = Path("plan.xlsx").read_bytes()
    with pytest.raises(SystemExit, match=message):
        run(line)
    assert Path("plan.xlsx").read_bytes() == before


def test_the_script_in_the_root(tmp_path):
    subprocess.run([sys.executable, ROOT / "plan.py", f"shop.path='{EXAMPLE}'"], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("outputs/*/*/releases.csv"))) == 1
