"""A user's code in the commands that the Extending page does not show, and in a notebook."""

import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

MINE = """
import numpy as np
from cfmrp_baselines.planners import KernelPolicy
from cfmrp_env import DemandProcess, Forecasts, Scenario, dispatch_rule, lot_rule, ps1

class Noise(DemandProcess):
    def first_state(self, shop, generator):
        return generator.uniform(0.5, 1.5, (len(shop.items), 1))
    def next_state(self, shop, state, generator):
        return self.first_state(shop, generator)
    def forecast(self, shop, state, period):
        return shop.mean_demand[:, None] * state

@dispatch_rule
def largest(lot):
    return -lot.quantity

@lot_rule
def padded(net, lots, item):
    lots[:] = 1.1 * net

class Steady(KernelPolicy):
    def __init__(self, shop):
        super().__init__(shop, lots=2.0 * shop.usage)
    @staticmethod
    def decide(seen, lots, own):
        lots[:, 1] = own.lots

def varied(generator):
    return Scenario(ps1(utilization=generator.uniform(0.6, 0.9)), Forecasts(0.5), periods=60)
"""
WORLDS = [
    "demand=custom demand._target_=seams_mine.Noise shop.dispatch=seams_mine.largest",
    "shop=generator shop._target_=seams_mine.varied",
    "demand=whole_units demand.updates={3:0.5} shop.lost_sale_cost=50",
]
SHORT = "policy.futures=2 policy.depth=2 run.periods=3 run.warmup=0"
CHECKS = "validation.replications=2 validation.baselines=false workers=1"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("seams_mine.py").write_text(MINE, encoding="utf-8")

    def run(name, line):
        monkeypatch.setattr(sys, "argv", ["cfmrp", *shlex.split(line)])
        importlib.import_module(f"cfmrp_baselines.cli.{name}").main()
        return capsys.readouterr().out

    yield run
    sys.modules.pop("seams_mine", None)


@pytest.mark.parametrize("world", WORLDS[:2])
@pytest.mark.parametrize(
    "agent",
    [
        "agent=es agent.generations=2 agent.population=4 agent.item_periods=300",
        "agent=ppo agent.item_periods=384 agent.shops=2 agent.batch_size=384",
    ],
)
def test_an_agent_is_trained_and_its_printed_command_evaluates_it(command, world, agent):
    printed = command("train", f"{world} {agent} {CHECKS} hydra.run.dir=out")
    suggested = next(line for line in printed.splitlines() if "policy=agent" in line)
    assert set(world.split()) <= set(shlex.split(suggested))
    command("evaluate", f"{world} policy=agent policy.path=out run.replications=2 hydra.run.dir=test")
    assert (pd.read_csv("test/replications.csv")["total_cost"] > 0).all()


@pytest.mark.parametrize("world", WORLDS)
def test_tuning_writes_a_policy_and_a_report(command, world):
    quick = "tune.grid.safety_stock=[0.0,1.0] tune.grid.fop=null tune.tuning_replications=2 run.replications=2"
    printed = command(
        "tune", f"{world} {quick} policy.lot_rule=seams_mine.padded tune.service_level=0.5 hydra.run.dir=out"
    )
    assert "the target of 50.0%" in printed
    assert "by an objective of their own" in Path("out/report.html").read_text(encoding="utf-8")
    command("evaluate", f"--config-dir out {world} policy=tuned run.replications=2 hydra.run.dir=test")
    tuned = pd.read_csv("out/results.csv").query("configuration == 0")
    assert pd.read_csv("test/replications.csv")["total_cost"].tolist() == tuned["total_cost"].tolist()


@pytest.mark.parametrize(
    ("line", "old", "new"),
    [
        ("demand=custom demand._target_=seams_mine.Noise", "0.5, 1.5", "0.25, 1.75"),
        ("shop.dispatch=seams_mine.largest policy.lead_time=2", "-lot.quantity", "lot.quantity"),
        (f"policy=lookahead policy.base=seams_mine.Steady {SHORT}", "2.0 * shop", "0.25 * shop"),
        ("policy.lot_rule=seams_mine.padded", "1.1 * net", "1.25 * net"),
        ("shop=generator shop._target_=seams_mine.varied", "Forecasts(0.5)", "Forecasts(0.25)"),
    ],
)
def test_the_store_notices_an_edit(command, line, old, new):
    def run():
        sys.modules.pop("seams_mine", None)
        printed = command("evaluate", f"policy=mrp {line} run.replications=2 run.workers=1 hydra.run.dir=out")
        return "from the store" in printed, pd.read_csv("out/replications.csv")["total_cost"].tolist()

    first, again = run(), run()
    Path("seams_mine.py").write_text(MINE.replace(old, new), encoding="utf-8")
    edited = run()
    assert (first[0], again[0], edited[0]) == (False, True, False)
    assert first[1] == again[1] != edited[1]


@pytest.mark.parametrize("rule", ["edd", "seams_mine.largest"])
def test_a_plan_is_checked_under_a_dispatch_rule(command, rule):
    command("plan", f"shop=example shop.dispatch={rule} policy=mrp runs=5 hydra.run.dir=out")
    assert len(pd.read_csv("out/releases.csv"))


def test_a_sweeps_table_shows_a_feature_that_is_on_or_off(command):
    varied = "demand=default,whole_units shop.lost_sale_cost=null,30"
    printed = command("evaluate", f"-m policy=mrp {varied} run.replications=1 hydra.sweep.dir=out")
    assert len(re.findall(r"^ +3 +mrp +30 +cfmrp_env.WholeUnits ", printed, re.MULTILINE)) == 1


NOTEBOOK = """
from dataclasses import replace
from cfmrp_baselines import evaluate
from cfmrp_baselines.evaluation import parallel
from cfmrp_baselines.planners import MrpPlanner

class Slow(MrpPlanner):
    def predict(self, *arguments, **more):
        __import__("time").sleep(0.003)
        return super().predict(*arguments, **more)

def draw(generator):
    shop = varied(generator).shop
    return Scenario(replace(shop, machines=[replace(m, dispatch=largest) for m in shop.machines]), Noise(), 50)

alone = evaluate("mrp", draw, replications=40, workers=1, lot_rule="padded")
shared = evaluate(Slow, draw, replications=40, workers=2, lot_rule="padded", store="store")
assert parallel.are_ready(1) and shared.equals(alone)
assert evaluate(Slow, draw, replications=40, lot_rule="padded", store="store").attrs["reused"] == 40
"""


def test_code_without_a_file_reaches_other_processes_and_the_store(tmp_path):
    terms = {"input": MINE + NOTEBOOK, "cwd": tmp_path, "capture_output": True, "encoding": "utf-8"}
    done = subprocess.run([sys.executable, "-"], **terms, check=False)
    assert done.returncode == 0 and "could not start" not in done.stderr, done.stderr
