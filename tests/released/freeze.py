"""Records a release for test_released.py. Run it once from the root, at the released commit: freeze.py COMMIT."""

import ast
import importlib
import inspect
import json
import pkgutil
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import yaml
from cfmrp_baselines import evaluate
from cfmrp_baselines.agents import load_agent
from cfmrp_baselines.studies.benchmark.suite import PARTS, cases

from cfmrp_env.plant import read_plant, write_plant

PACKAGES = ("cfmrp_env", "cfmrp_baselines")
AGENTS = {  # one of each kind and bound, and the id that it acts in
    "shared": ("baselines/agents/pretrained/generalist", "CFMRP-Assembly-v1"),
    "shared_tanh": ("results/benchmark-v2/agents/sac-3", "CFMRP-PS1-v1"),
    "itemwise": ("results/benchmark-v1/agents/generalist", "CFMRP-PS1-v1"),
    "mlp": ("results/benchmark-v1/agents/ppo-3", "CFMRP-PS1-v1"),
}
STEPS = 40


def modules():
    for package in map(importlib.import_module, PACKAGES):
        yield package.__name__
        yield from (found.name for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."))


def used_names():
    """What `__all__` and the configs name, and what the programs in this repository import."""
    for module in modules():
        yield from (f"{module}:{name}" for name in getattr(importlib.import_module(module), "__all__", ()))
    for file in Path("conf").rglob("*.yaml"):
        for line in file.read_text(encoding="utf-8").splitlines():
            if "_target_: cfmrp" in line:
                yield ":".join(line.split()[1].rsplit(".", 1))
    for file in (file for folder in ("tests", "benchmarks", "examples") for file in Path(folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(PACKAGES):
                yield from (f"{node.module}:{each.name}" for each in node.names if not each.name.startswith("_"))


def parameters(thing):
    """In the notation of `breaks` in test_released.py."""
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or not thing.__module__.startswith(PACKAGES):
        return None
    if inspect.isclass(thing) and (issubclass(thing, Exception) or getattr(thing, "_is_protocol", False)):
        return None
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    return [
        marks.get(each.kind.name, "") + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(thing).parameters.values()
    ]


def names():
    found = {}
    for name in sorted(set(used_names())):
        if not inspect.ismodule(thing := pkgutil.resolve_name(name)):
            found[name] = parameters(thing)
            owners = [c for c in getattr(thing, "__mro__", ()) if c.__module__.startswith(PACKAGES)]
            for key in sorted({key for owner in owners for key in vars(owner) if not key.startswith("_")}):
                member = getattr(thing, key)
                found[f"{name}.{key}"] = parameters(member) if inspect.isfunction(member) else None
    return found


def keys(node, prefix=""):
    for key, value in node.items():
        if key not in ("defaults", "hydra", "_target_"):
            yield from keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key}"]


def config_keys():
    return {
        file.relative_to("conf").with_suffix("").as_posix(): list(keys(yaml.safe_load(file.read_bytes())))
        for file in sorted(Path("conf").rglob("*.yaml"))
    }


def run(id_):
    env, generator = gym.make(id_), np.random.default_rng(0)
    env.reset(seed=1)
    steps = [env.step(generator.uniform(-1, 1, env.action_space.shape)) for _ in range(STEPS)]
    observations, rewards, _, _, infos = zip(*steps, strict=True)
    observed = float(np.sum(observations, 0, float) @ np.arange(len(observations[0])))
    return {"rewards": rewards, "observed": observed, "info": list(infos[-1])}


def record_agent(source, id_, folder):
    """Its actions for the observations of its own run, and its cost."""
    shutil.copytree(source, folder)
    scenario = gym.make(id_).unwrapped.scenario
    agent = load_agent(scenario.shop, folder)
    env = gym.make(
        "CFMRP-v0", scenario=scenario, action_mode=agent.action_mode, observation_mode=agent.observation_mode
    )
    seen, pairs = env.reset(seed=2)[0], []
    for _ in range(STEPS):
        action = agent.predict(seen)[0]
        pairs.append({"action": action} | (seen if isinstance(seen, dict) else {"flat": seen}))
        seen = env.step(action)[0]
    np.savez_compressed(folder / "decisions.npz", **{key: [pair[key] for pair in pairs[::4]] for key in pairs[0]})
    return {"id": id_, "cost": evaluate(agent, scenario, replications=20)["total_cost"].mean()}


def record_files(folder):
    plant = read_plant("baselines/examples/workshop")
    for name in "plant", "plant.xlsx", "plant.yaml":
        write_plant(plant, folder / name)
    env = gym.make("CFMRP-Assembly-v1").unwrapped
    env.reset(seed=3)
    for _ in range(12):
        env.step(np.zeros(env.action_space.shape))
    env.snapshot().save(folder / "snapshot.json")
    env.reset(seed=4, options={"snapshot": env.snapshot()})
    rewards = [env.step(np.zeros(env.action_space.shape))[1] for _ in range(10)]
    with tempfile.TemporaryDirectory() as scratch:
        words = ["-m", "policy=mrp,base_stock", "run.replications=2", "run.store=store", "hydra.sweep.dir=sweep"]
        subprocess.run([sys.executable, Path("evaluate.py").absolute(), *words], cwd=scratch, check=True)
        shutil.copytree(Path(scratch, "store"), folder / "store")
        shutil.copytree(
            Path(scratch, "sweep"), folder / "sweep", ignore=shutil.ignore_patterns("[01]", "*.*ml", "*.png")
        )
    (folder / "benchmark").mkdir()
    shutil.copy("results/benchmark-v2/lookahead.json", folder / "benchmark")
    return rewards


if __name__ == "__main__":
    target = Path(__file__).parent / sys.argv[1]
    target.mkdir()
    facts = {
        "names": {"modules": sorted(modules()), "names": names(), "config_keys": config_keys()},
        "runs": {id_: run(id_) for id_ in gym.registry if id_.startswith("CFMRP") and id_.endswith("v1")},
        "figures": {
            "agents": {kind: record_agent(*source, target / kind) for kind, source in AGENTS.items()},
            "digests": {case.name: case.digest for part in PARTS for case in cases(part).values()},
            "rewards_from_snapshot": record_files(target),
        },
    }
    for name, content in facts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        text = "{" + ",\n".join(lines) + "}\n"
        (target / f"{name}.json").write_text(text.replace(', "cfmrp_', ',\n"cfmrp_'), encoding="utf-8")
