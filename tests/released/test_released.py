"""The two promises, held against what each release exported and wrote. Its files are never edited."""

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
from cfmrp_baselines.agents import load_agent
from cfmrp_baselines.agents.saved import read_agent
from cfmrp_baselines.studies.benchmark.records import read_rows
from cfmrp_baselines.studies.benchmark.suite import PARTS, cases_in
from cfmrp_baselines.studies.report import write_report
from cfmrp_baselines.studies.results import job_from, read_configurations, read_results
from cfmrp_baselines.studies.store import Store

from cfmrp_env import Forecasts, Scenario, Snapshot
from cfmrp_env.plant import read_plant

from . import freeze

FIRST, SECOND = RELEASES = [Path(__file__).parent / commit for commit in ("f8d1698", "b0ff890")]
RUNS, V1_RUNS = (json.loads((release / "runs.json").read_bytes()) for release in RELEASES)
FIGURES = json.loads((SECOND / "figures.json").read_bytes())


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def stored(request):
    return request.param


@pytest.fixture
def released(stored):
    return json.loads((stored / "names.json").read_bytes())


def test_every_module_imports(released):
    for module in released["modules"]:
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


def test_every_name_takes_its_arguments(released):
    assert [name for name, parameters in released["names"].items() if breaks(name, parameters)] == []


@pytest.mark.parametrize("parameters", [["shop", "gone="], ["path"], ["path", "shop"]])
def test_a_lost_a_new_or_a_moved_argument_would_be_seen(parameters):
    assert breaks("cfmrp_env.plant:write_plant", parameters)


def test_every_config_has_its_keys(released, pytestconfig):
    def load(name):
        return yaml.safe_load((pytestconfig.rootpath / "conf" / f"{name}.yaml").read_bytes())

    for name, keys in released["config_keys"].items():
        config = load(name) | ({"demand": load("demand/training/default")} if name == "train" else {})
        config |= {"tune": load("tune/default")} if name == "tune" else {}
        for key in keys:
            node = config
            for part in key.split("."):
                assert part in node, (name, key)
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


@pytest.mark.parametrize("id_", V1_RUNS)
def test_the_v1_ids_give_the_same_run(id_):
    run = freeze.run(id_)
    assert run["rewards"] == pytest.approx(V1_RUNS[id_]["rewards"], rel=1e-9)
    assert run["observed"] == pytest.approx(V1_RUNS[id_]["observed"])
    assert run["info"] == V1_RUNS[id_]["info"]


def test_a_snapshot_goes_on_as_it_did():
    env = gym.make("CFMRP-Assembly-v1")
    env.reset(seed=4, options={"snapshot": Snapshot.load(SECOND / "snapshot.json")})
    rewards = [env.step(np.zeros(env.action_space.shape))[1] for _ in range(10)]
    assert rewards == pytest.approx(FIGURES["rewards_from_snapshot"], rel=1e-9)


def test_the_benchmark_has_its_cases_and_opens_its_results():
    assert {case.name: case.digest for part in PARTS for case in cases_in(2, part)} == FIGURES["digests"]
    assert all(read_rows(SECOND / "benchmark")["lookahead"].cell(case) for case in cases_in(2, "suite"))


def test_a_sweep_opens_reports_and_repeats(stored, tmp_path):
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    table = read_results(folder)
    for number, config in read_configurations(folder).items():
        job = job_from(config)
        again = evaluate(job.policy, job.scenario, replications=2)["total_cost"]
        assert table[table["configuration"] == number]["total_cost"].tolist() == pytest.approx(again.tolist())
    assert "3,571.1" in write_report(folder).read_text(encoding="utf-8")


def test_a_store_opens(stored, tmp_path):
    store = Store(shutil.copytree(stored / "store", tmp_path / "store"))
    costs = [row["total_cost"] for file in store.folder.glob("*/*.json") for row in store.load(file.stem).values()]
    assert sorted(costs) == pytest.approx(sorted(read_results(stored / "sweep")["total_cost"]))


@pytest.mark.parametrize("kind", ["itemwise", "mlp"])
def test_an_agent_costs_what_it_did(kind):
    validation = read_agent(FIRST / kind).validation
    terms = {"replications": validation["replications"], "seed": validation["seed"], "workers": 1}
    table = evaluate("agent", Scenario(demand=Forecasts(beta=0.25)), path=FIRST / kind, **terms)
    assert table["total_cost"].mean() == pytest.approx(validation["cost"], rel=1e-4)


@pytest.mark.parametrize("kind", FIGURES["agents"])
def test_an_agent_acts_as_it_did(kind):
    scenario = gym.make(FIGURES["agents"][kind]["id"]).unwrapped.scenario
    agent, seen = load_agent(scenario.shop, SECOND / kind), dict(np.load(SECOND / kind / "decisions.npz"))
    actions = seen.pop("action")
    assert actions.any()
    np.testing.assert_allclose(agent.predict(seen.get("flat", seen))[0], actions, rtol=1e-4, atol=1e-3)
    # Whole runs of a float32 network differ by up to 1 % between processors.
    cost = evaluate(agent, scenario, replications=20)["total_cost"].mean()
    assert cost == pytest.approx(FIGURES["agents"][kind]["cost"], rel=0.02)


@pytest.mark.parametrize("name", ["plant", "plant.xlsx", "plant.yaml"])
def test_a_plant_of_version_2_opens_whole(name):
    plant = read_plant(SECOND / name)
    assert (len(plant.shop.items), len(plant.shop.calendar), len(plant.customer_orders)) == (11, 2, 7)
    assert plant == read_plant(SECOND / "plant")
    table = evaluate("mrp", Scenario(plant.shop, plant.demand()), replications=1)
    assert table["total_cost"][0] == pytest.approx(2520.37290)


@pytest.mark.parametrize("name", ["plant", "plant.xlsx", "plant.yaml"])
def test_a_plant_opens_whole(name):
    plant = read_plant(FIRST / name)
    assert (len(plant.shop.items), len(plant.shop.bom), len(plant.open_orders), plant.period) == (11, 14, 4, "week")
    assert plant == read_plant(FIRST / "plant")
    table = evaluate("mrp", Scenario(plant.shop, plant.demand()), replications=1)
    assert table["total_cost"][0] == pytest.approx(2475.84762)
