import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents import load_agent, loading, pretrained_agent
from cfmrp_baselines.agents.legacy.itemwise.network import SHAPES
from cfmrp_baselines.agents.legacy.shared import layer_shapes
from cfmrp_baselines.agents.saved import SavedAgent, read_agent, scenario_record
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.evaluation.runner import Runner

from cfmrp_env import Forecasts, History, InputError, Scenario, ShopEnv, ps1, ps2

SHORT = Scenario(ps1(0.8), Forecasts(0.75, 0.25), periods=50)


def itemwise(seed=0, **record):
    generator = np.random.default_rng(seed)
    weights = {name: 0.1 * generator.normal(size=shape).astype(np.float32) for name, shape in SHAPES.items()}
    return SavedAgent("itemwise", weights, **record)


def mlp():
    weights = {"weight_0": np.full((6, 75), 0.01, np.float32), "bias_0": np.zeros(6, np.float32)}
    network = {"activations": ["clip"], "items": [item.name for item in ps1().items], "mrp": {"lead_time": 2}}
    return SavedAgent("mlp", weights, network, {"mean": [1.0] * 75, "std": [2.0] * 75, "clip": 10.0})


def edit(folder, **changes):
    (folder / "agent.json").write_text(
        json.dumps(json.loads((folder / "agent.json").read_text(encoding="utf-8")) | changes), encoding="utf-8"
    )


@pytest.mark.parametrize("agent", [itemwise(), mlp()], ids=["itemwise", "mlp"])
def test_a_saved_agent_acts_as_it_did_before_saving(agent, tmp_path):
    agent.save(tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["agent.json", "weights.safetensors"]
    before = evaluate(agent.policy(SHORT.shop), SHORT, replications=2)
    assert evaluate("agent", SHORT, replications=2, path=tmp_path).equals(before)


def test_an_mlp_normalizes_and_keeps_its_mrp_settings():
    policy = mlp().policy(ps1())
    assert policy.predict(np.full(75, 2.0))[0] == pytest.approx(np.full(6, 75 * 0.01 * 0.5))
    assert policy.mrp == {"lead_time": 2}


def test_a_run_folder_or_a_file_of_the_agent_names_it_too(tmp_path):
    itemwise(config={"seed": 7}).save(tmp_path / "agent")
    for path in tmp_path, tmp_path / "agent/weights.safetensors", tmp_path / "agent/agent.json":
        assert read_agent(path).config == {"seed": 7}


def test_loading_needs_no_library_of_the_train_extra_and_no_pickle(tmp_path):
    mlp().save(tmp_path)
    code = f"""
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "cma", "tensorboard"]))
from cfmrp_baselines.agents import load_agent
from cfmrp_env import ps1
shop = ps1()
sys.addaudithook(lambda event, arguments: event == "pickle.find_class" and sys.exit("unpickled"))
print(load_agent(shop, {str(tmp_path)!r}).label)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("MLP agent\n", "")


def test_an_mlp_that_does_not_fit_the_shop_is_refused(tmp_path):
    mlp().save(tmp_path)
    with pytest.raises(InputError, match=r"does not fit the shop.* 6 items .* 75 .* PS2 has 60 items .* 664"):
        load_agent(ps2(), tmp_path)
    with pytest.raises(InputError, match="does not fit"):
        load_agent(replace(ps1(), items=ps1().items[::-1]), tmp_path)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: edit(folder, format_version=2), "format version 2.*upgrade"),
        (lambda folder: edit(folder, kind="tree"), "kind must be one of levels, shared, itemwise, mlp"),
        (lambda folder: edit(folder, kind="itemwise"), "needs finite weights of the shapes"),
        (lambda folder: edit(folder, normalization=None), "damaged"),
        (lambda folder: edit(folder, training=[{}]), "damaged"),
        (lambda folder: (folder / "agent.json").write_text("[]", encoding="utf-8"), "damaged"),
        (lambda folder: (folder / "weights.safetensors").write_bytes(b"cut"), "damaged"),
        (lambda folder: (folder / "weights.safetensors").unlink(), "weights.safetensors cannot be read"),
        (lambda folder: (folder / "agent.json").unlink(), "must name a folder with agent.json"),
    ],
)
def test_a_damaged_or_newer_agent_is_refused(damage, message, tmp_path):
    mlp().save(tmp_path)
    damage(tmp_path)
    with pytest.raises(InputError, match=message):
        load_agent(ps1(), tmp_path)


def test_a_zip_is_not_opened_without_the_request(tmp_path):
    with pytest.raises(InputError, match="trust_pickle must be true"):
        load_agent(ps1(), tmp_path / "model.zip")


def test_the_record_of_a_history_holds_no_orders():
    record, other = (scenario_record(ps1(), History({"100": [last, 4711]})) for last in (1, 2))
    assert "4711" not in json.dumps(record)
    assert record != other


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "SHIPPED", tmp_path)
    itemwise(1).save(tmp_path / "generalist-v2")
    older = {name: np.zeros(shape) for name, shape in layer_shapes([]).items()}
    SavedAgent("shared", older, scenario=scenario_record(SHORT.shop, SHORT.demand)).save(tmp_path / "older")
    itemwise(2, scenario=scenario_record(SHORT.shop, SHORT.demand)).save(tmp_path / "scenario-3")
    return tmp_path


@pytest.mark.parametrize(
    ("scenario", "settings", "name"),
    [
        (SHORT, {}, "scenario-3"),
        (replace(SHORT, shop=replace(SHORT.shop, name="a copy"), periods=60), {}, "scenario-3"),
        (SHORT, {"name": "older"}, "older"),
        (replace(SHORT, demand=Forecasts(0.75, 0.3)), {}, "generalist-v2"),
        (replace(SHORT, demand=Forecasts(0.75, 0.25, updates_before_run=True)), {}, "generalist-v2"),
        (replace(SHORT, shop=ps1(0.8, setup_cv=0.3)), {}, "generalist-v2"),
        (replace(SHORT, demand=History({"100": [40] * 50})), {}, "generalist-v2"),
    ],
)
def test_pretrained_picks_the_specialist_of_the_scenario_or_else_the_generalist(shipped, scenario, settings, name):
    table = evaluate("pretrained", scenario, replications=1, **settings)
    assert table.attrs["label"] == f"pretrained ({name})"
    assert table.equals(evaluate("agent", scenario, replications=1, path=shipped / name))
    assert Runner(scenario, policy_spec("pretrained", **settings).build(scenario), 0).is_compiled


def test_an_unknown_name_lists_the_shipped_agents(shipped):
    with pytest.raises(InputError, match="name must be one of generalist-v2, older, scenario-3, got 'best'"):
        pretrained_agent(ps1(), name="best")


def test_an_item_wise_agent_cannot_tell_that_the_run_is_ending():
    policy = itemwise().policy(SHORT.shop)
    env = ShopEnv(SHORT, action_mode="lots", observation_mode="dict")
    observation, _ = env.reset(seed=0)
    for _ in range(20):
        action = policy.predict(observation)[0]
        assert np.array_equal(policy.predict(observation | {"period": np.array([199.0])})[0], action)
        observation = env.step(action)[0]
