"""The two promises, held against what commit f8d1698 exported and wrote. Its files are never edited."""

import importlib
import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import yaml
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents.saved import read_agent
from cfmrp_baselines.studies.report import write_report
from cfmrp_baselines.studies.results import job_from, read_configurations, read_results
from cfmrp_baselines.studies.store import Store

from cfmrp_env import Forecasts, Scenario
from cfmrp_env.plant import read_plant

STORED = Path(__file__).parent / "f8d1698"
RELEASED = json.loads((STORED / "names.json").read_text())
RUNS = json.loads((STORED / "runs.json").read_text())


def test_every_module_imports():
    for module in RELEASED["modules"]:
        importlib.import_module(module)


def breaks(name, parameters):
    """A parameter is `name`, with `=` if it has a default, after `:` if it is keyword-only, or after `*` or `**`."""
    owner, _, attribute = name.rpartition(".")
    if ":" in owner and parameters is None:
        cls = pkgutil.resolve_name(owner)
        return not (hasattr(cls, attribute) or attribute in cls.__annotations__)
    found = pkgutil.resolve_name(name)
    if parameters is None:
        return False
    signature = inspect.signature(found)
    named = [parameter for parameter in parameters if "*" not in parameter]
    positional = [parameter.rstrip("=") for parameter in named if ":" not in parameter]
    try:
        for given in named, [parameter for parameter in named if "=" not in parameter]:
            keywords = {parameter.strip(":="): 0 for parameter in given if ":" in parameter}
            signature.bind(*(parameter for parameter in given if ":" not in parameter), **keywords)
        return signature.bind_partial(*positional).arguments != {name: name for name in positional}
    except TypeError:
        return True


def test_every_name_takes_its_arguments():
    assert [name for name, parameters in RELEASED["names"].items() if breaks(name, parameters)] == []


@pytest.mark.parametrize("parameters", [["shop", "gone="], ["path"], ["path", "shop"]])
def test_a_lost_a_new_or_a_moved_argument_would_be_seen(parameters):
    assert breaks("cfmrp_env.plant:write_plant", parameters)


@pytest.mark.parametrize("name", RELEASED["config_keys"])
def test_every_config_has_its_keys(name, pytestconfig):
    config = yaml.safe_load((pytestconfig.rootpath / "conf" / f"{name}.yaml").read_text(encoding="utf-8"))
    for key in RELEASED["config_keys"][name]:
        node = config
        for part in key.split("."):
            assert part in node, key
            node = node[part]


@pytest.mark.parametrize("run", RUNS)
def test_the_v0_ids_give_the_same_run(run):
    id_, mode = run.split()
    env, generator = gym.make(id_, beta=0.25, action_mode=mode), np.random.default_rng(0)
    env.reset(seed=1)
    n = len(env.unwrapped.shop.items)
    actions = (
        generator.uniform(-0.3, 0.5, n) if mode == "quantity" else generator.integers(0, 5, n) for _ in range(200)
    )
    observations, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    assert sum(rewards) == pytest.approx(RUNS[run]["return"], rel=1e-11)
    assert np.sum(observations, 0, float) @ np.arange(len(observations[0])) == pytest.approx(RUNS[run]["observed"])
    assert list(infos[-1]) == RUNS[run]["info"]


def test_a_sweep_opens_reports_and_repeats(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    table = read_results(folder)
    for number, config in read_configurations(folder).items():
        job = job_from(config)
        again = evaluate(job.policy, job.scenario, replications=2)["total_cost"]
        assert table[table["configuration"] == number]["total_cost"].tolist() == pytest.approx(again.tolist())
    assert "3,571.1" in write_report(folder).read_text(encoding="utf-8")


def test_a_store_opens(tmp_path):
    store = Store(shutil.copytree(STORED / "store", tmp_path / "store"))
    costs = [row["total_cost"] for file in store.folder.glob("*/*.json") for row in store.load(file.stem).values()]
    assert sorted(costs) == pytest.approx(sorted(read_results(STORED / "sweep")["total_cost"]))


@pytest.mark.parametrize("kind", ["itemwise", "mlp"])
def test_an_agent_costs_what_it_did(kind):
    validation = read_agent(STORED / kind).validation
    terms = {"replications": validation["replications"], "seed": validation["seed"], "workers": 1}
    table = evaluate("agent", Scenario(demand=Forecasts(beta=0.25)), path=STORED / kind, **terms)
    assert table["total_cost"].mean() == pytest.approx(validation["cost"], rel=1e-4)


@pytest.mark.parametrize("name", ["plant", "plant.xlsx", "plant.yaml"])
def test_a_plant_opens_whole(name):
    plant = read_plant(STORED / name)
    assert (len(plant.shop.items), len(plant.shop.bom), len(plant.open_orders), plant.period) == (11, 14, 4, "week")
    assert plant == read_plant(STORED / "plant")
    table = evaluate("mrp", Scenario(plant.shop, plant.demand()), replications=1)
    assert table["total_cost"][0] == pytest.approx(2475.84762)
