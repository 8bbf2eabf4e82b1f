import shlex
import sys

import minari
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.cli import record


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))

    def run(line):
        monkeypatch.setattr(sys, "argv", ["cfmrp-record", *shlex.split(line)])
        record.main()

    return run


@pytest.mark.filterwarnings("ignore:.*[Pp]ackage cfmrp")
@pytest.mark.parametrize(("shop", "mode"), [("ps1", "positions"), ("assembly", "dict"), ("lumpy", "positions_graph")])
def test_minari_loads_a_data_set_and_its_env_gives_the_same_episodes(command, shop, mode):
    command(f"dataset=cfmrp/mrp-v0 shop={shop} observation_mode={mode} episodes=2 seed=4")
    data = minari.load_dataset("cfmrp/mrp-v0")
    env, episode = data.recover_environment(), data[1]
    assert (data.total_episodes, data.total_steps, env.spec.id) == (2, 400, "CFMRP-v2")
    assert "'safety_stock': 0" in data.storage.metadata["description"]
    env.reset(seed=4, options={"replication": 1})
    seen, rewards, _, ends, _ = zip(*map(env.step, episode.actions), strict=True)
    assert (list(rewards), list(ends)) == (episode.rewards.tolist(), episode.truncations.tolist())
    last = episode.observations[-1] if mode == "positions" else {k: v[-1] for k, v in episode.observations.items()}
    np.testing.assert_equal(seen[-1], last)
    own = evaluate("mrp", env.unwrapped.scenario, replications=2, seed=4, warmup=0)["total_cost"][1]
    assert -np.mean(rewards) * env.unwrapped.reward_scale == pytest.approx(own, rel=0.03)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dataset=cfmrp/mrp", "ends in a version"),
        ("dataset=a/mrp-v0", "one letter"),
        ("dataset=cfmrp/mrp-v0 seed=100000000000000000000", "seed must be"),
        ("dataset=cfmrp/old-v0", "must be new"),
        ("dataset=cfmrp/mrp-v0 seed=900001", "test seeds"),
        ("dataset=cfmrp/mrp-v0 episodes=0", "episodes"),
        ("dataset=cfmrp/mrp-v0 observation_mode=flat", "observation_mode"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(command, line, message, tmp_path):
    (tmp_path / "data/cfmrp/old-v0").mkdir(parents=True)
    with pytest.raises(SystemExit, match=message):
        command(line)
    assert [path.name for path in tmp_path.rglob("*")] == ["data", "cfmrp", "old-v0"]
