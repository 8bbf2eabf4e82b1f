import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents import loading
from cfmrp_baselines.agents.saved import read_agent, scenario_record
from cfmrp_baselines.cli import evaluate as evaluate_command
from cfmrp_baselines.cli.train import main
from cfmrp_baselines.seeds import VALIDATION_SEED
from cfmrp_baselines.training import validation
from cfmrp_baselines.training.validation import Validation
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cfmrp_env import Forecasts, Scenario, ps1
from cfmrp_env.plant import write_plant

CHECKS = "validation.replications=2 validation.baselines=false"
TINY = f"agent.population=4 agent.item_periods=300 {CHECKS}"
DEFAULT = Scenario(ps1(), Forecasts(0.75, 0.25))


@pytest.fixture
def train(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, plot=False):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "argv", ["train.py", *shlex.split(line)])
            if not plot:
                patch.setattr("cfmrp_baselines.training.loop.write_curve", lambda *arguments: None)
            main()
        return capsys.readouterr()

    return run


def scalars(folder, tag):
    return EventAccumulator(str(Path(folder) / "tensorboard")).Reload().Scalars(tag)


def test_a_run_writes_its_agent_curve_and_logs(train, monkeypatch, capsys):
    briefly = partial(validation.tuned_settings, tuning_replications=1, widen=False)
    monkeypatch.setattr(validation, "tuned_settings", briefly)
    line = "agent.generations=4 agent.population=4 agent.item_periods=300 validation.replications=2"
    printed = train(f"{line} workers=1 hydra.run.dir=out", plot=True).out
    agent, curve = read_agent("out"), pd.read_csv("out/learning_curve.csv")
    assert agent.scenario == scenario_record(DEFAULT.shop, DEFAULT.demand)
    assert agent.config["agent"]["generations"] == 4
    assert agent.training[0]["command"] == f"python train.py {line}"
    assert agent.training[0]["periods"] == curve["periods"].iloc[-1] > 0
    assert list(curve)[-2:] == ["tuned MRP", "tuned cf_fifo (approximate)"]
    assert Path("out/learning_curve.png").read_bytes().startswith(b"\x89PNG")
    logged = [event.value for event in scalars("out", "cost/validation")]
    assert logged == pytest.approx(curve["validation_cost"].tolist())
    validated = evaluate("agent", DEFAULT, path="out/agent", seed=VALIDATION_SEED, replications=2)
    assert validated["total_cost"].mean() == pytest.approx(curve["validation_cost"].min())

    hint = shlex.split(printed.partition("To evaluate it: python ")[2])
    monkeypatch.setattr(sys, "argv", [*hint, f"seed={VALIDATION_SEED}", "run.replications=2", "hydra.run.dir=test"])
    evaluate_command.main()
    assert pd.read_csv("test/replications.csv")["total_cost"].tolist() == pytest.approx(
        validated["total_cost"].tolist()
    )


def test_the_best_agent_is_kept_and_not_the_last(train, monkeypatch):
    costs, seen = iter([5.0, 3.0, 4.0]), []
    monkeypatch.setattr(Validation, "cost_of", lambda self, agent, workers: seen.append(agent) or next(costs))
    train(f"agent.generations=2 {TINY} hydra.run.dir=out")
    agent = read_agent("out")
    assert (agent.validation["round"], agent.validation["cost"]) == (1, 3.0)
    np.testing.assert_equal(agent.weights, seen[1].weights)
    assert not np.array_equal(agent.weights["weight_1"], seen[2].weights["weight_1"])


def test_the_same_command_resumes_after_a_kill_and_ends_as_an_unbroken_run(train):
    line = f"agent.generations=120 agent.hidden=[4] validation.times=12 {TINY}"
    code = "import os, sys; sys.addaudithook(lambda event, of: event == 'import' and of[0] == 'torch' and os._exit(3))"
    code += "; from cfmrp_baselines.cli.train import main; main()"
    with subprocess.Popen([sys.executable, "-c", code, *line.split(), "workers=1"], stderr=subprocess.PIPE) as process:
        reached = any(said.startswith(b"20/120") for said in process.stderr)
        process.kill()
    assert reached
    (folder,) = Path("outputs/train").iterdir()
    assert not (folder / "learning_curve.png").exists()

    resumed = train(" ".join(["workers=2", *reversed(line.split())])).err
    assert 10 <= int(resumed.partition("Resuming after round ")[2].split()[0]) < 120
    train(f"{line} workers=1 hydra.run.dir=unbroken")
    np.testing.assert_equal(read_agent(folder).weights, read_agent("unbroken").weights)
    steps = [[(event.step, event.value) for event in scalars(run, "cost/training")] for run in (folder, "unbroken")]
    assert steps[0] == steps[1]


@pytest.mark.parametrize("change", ["seed=1", "agent.sigma=0.3", "demand.alpha=0.5", "validation.times=1"])
def test_a_changed_config_starts_afresh_and_keeps_the_earlier_run(train, change):
    line = f"agent.generations=2 {TINY} hydra.run.dir=out"
    train(line)
    first = Path("out/agent/agent.json").read_text(encoding="utf-8")
    assert "Resuming after round 2 of 2" in train(line).err
    said = train(f"{line} {change}").err
    assert "starts afresh" in said
    assert "Resuming" not in said
    assert (
        Path("out/earlier-1/agent/agent.json").read_text(encoding="utf-8")
        == first
        != Path("out/agent/agent.json").read_text(encoding="utf-8")
    )


def test_a_damaged_checkpoint_starts_afresh(train):
    train(line := f"agent.generations=1 {TINY} hydra.run.dir=out")
    Path("out/checkpoint.pickle").write_bytes(Path("out/checkpoint.pickle").read_bytes()[:500])
    assert "checkpoint is damaged" in train(line).err


@pytest.mark.parametrize("start", ["shipped/first/agent", "agent"], ids=["by path", "by name"])
def test_a_warm_start_begins_at_that_agent_and_adds_to_its_cost(train, monkeypatch, start):
    train(f"agent.generations=3 {TINY} hydra.run.dir=shipped/first")
    monkeypatch.setattr(loading, "SHIPPED", Path("shipped/first"))
    train(f"agent.generations=1 agent.start={start} {TINY} hydra.run.dir=out")
    first = read_agent("shipped/first")
    assert scalars("out", "cost/validation")[0].value == pytest.approx(first.validation["cost"])
    assert read_agent("out").training[:-1] == first.training


def test_a_generalist_is_validated_by_the_geometric_mean_over_other_shops(train):
    train(f"agent.generations=1 agent.random_shops=2 validation.random_shops=2 {TINY} hydra.run.dir=out")
    scenarios = Validation.on_random_shops(2, 2).scenarios
    tables = [evaluate("agent", each, path="out", seed=VALIDATION_SEED, replications=2) for each in scenarios]
    agent = read_agent("out")
    assert agent.scenario is None
    assert agent.validation["cost"] ** 2 == pytest.approx(np.prod([table["total_cost"].mean() for table in tables]))


def test_training_on_a_plant_never_sees_the_second_half_of_its_history(train):
    for name, late in ("a", 10), ("b", 90):
        write_plant(ps1(), name)
        rows = [f"{item},{t},{30 + t % 7 if t < 20 else late}" for item in range(100, 104) for t in range(40)]
        Path(name, "demand.csv").write_text("\n".join(["item,period,quantity", *rows]), encoding="utf-8")
        printed = train(f"shop=file shop.path={name} agent.generations=2 {TINY} hydra.run.dir=out-{name}").out
        assert "run.warmup=20" in printed
    np.testing.assert_equal(read_agent("out-a").weights, read_agent("out-b").weights)
    assert read_agent("out-a").validation == read_agent("out-b").validation


@pytest.mark.parametrize(
    "line", ["agent=ppo agent.shops=32 agent.batch_size=2048", "agent=sac agent.learning_starts=1900 agent.mrp={fop:1}"]
)
def test_ppo_and_sac_train_and_resume(train, line):
    line += f" agent.periods=2000 {CHECKS} hydra.run.dir={line[6:9]}"
    train(line)
    assert read_agent(line[6:9]).kind == ("mlp" if "mrp" in line else "shared" if "sac" in line else "levels")
    assert scalars(line[6:9], "train/learning_rate")[0].value == pytest.approx(0.002 if "ppo" in line else 0.001)
    assert "Resuming" in train(line).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("agent=dqn", "agent must be one of es, imitation, ppo, sac, twins"),
        ("agent.generations=0", "agent.generations must be a whole number"),
        ("+agent.speed=2", "a key of agent must be one of"),
        ("agent.start=nowhere", "agent.start must be a saved agent's folder"),
        ("agent.random_shops=2 shop=ps2", "shop=ps2 has no effect"),
        ("validation.times=0", "validation.times must be"),
        ("seed=-1", "seed must be"),
    ],
)
def test_bad_input_is_refused_before_any_training(train, line, message):
    with pytest.raises(SystemExit, match=message):
        train(f"{line} hydra.run.dir=out")
    assert not Path("out/checkpoint.pickle").exists()


def test_without_the_extra_the_error_says_how_to_get_it(tmp_path):
    code = "import sys; sys.modules.update(dict.fromkeys(['torch', 'stable_baselines3', 'cma', 'tensorboard']))"
    code += "; sys.modules['threadpoolctl'] = None"
    code += "; from cfmrp_baselines.cli.train import main; main()"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error: training needs ")
    assert "make train" in done.stderr
