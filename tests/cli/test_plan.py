"""`cfmrp-template` and `cfmrp-plan`, as the guide uses them."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from cfmrp_baselines.cli import evaluate, plan, template
from openpyxl import load_workbook

from cfmrp_env import ps1, ps2
from cfmrp_env.plant import read_plant

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "baselines/examples/workshop"
COMMANDS = {"cfmrp-plan": plan, "cfmrp-template": template, "cfmrp-evaluate": evaluate}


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
    guide = (ROOT / "docs/own-plant.md").read_text(encoding="utf-8").partition("\n## The plan's files")[0]
    printed = "".join(run(line) for line in re.findall(r"^cfmrp-(?:template|plan) .*", guide, re.MULTILINE))
    (shown,) = re.findall(r"```text\n(.*?)```", guide, re.DOTALL)
    assert shown in printed
    assert "policy=lot_sizing" in printed.partition("For a plan that fits the machines: ")[2].splitlines()[0]
    comparison = Path("what_if/comparison.html").read_text(encoding="utf-8")
    assert re.findall(r'<a href="(.*?)">(.*?)<', comparison) == [
        ("0/plan.html", "policy=mrp"),
        ("1/plan.html", "policy=cf_ideal"),
    ]
    assert "123% Finishing" in comparison
    assert {file.name for file in Path("this_week").glob("[!.]*")} == {
        "releases.csv",
        *(f"{name}.csv" for name in ("load", "purchases", "messages", "pegging", "promises")),
        "plan.xlsx",
        "plan.html",
    }
    assert len(list(load_workbook("this_week/plan.xlsx")["MRP records"].values)) == 1 + 11 * 6


def test_the_guide_s_python_runs(run):
    run("cfmrp-template path=my_plant.xlsx")
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/own-plant.md").read_text(encoding="utf-8"), re.DOTALL)
    exec(code, {})
    assert Path("this_week/plan.html").is_file()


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
