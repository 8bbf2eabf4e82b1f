"""`cfmrp-train`: train an agent or a sweep of them, or go on with what the same command began."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from cfmrp_env import InputError
from cfmrp_env.support.files import write_text

from ..catalog import defaults_of
from ..commands import command_line, hydra_text
from ..evaluation.statistics import HIGHER, LOWER, estimate
from ..training import DEFAULT_BETA
from ..training.checkpoint import AGENT, COMPARISON, CURVE, TENSORBOARD
from ..training.running import Trained, run_training
from ..training.sweeps import CURVES, SWEEP_FILES, write_sweep
from .common import Config, naming_keys, output_folder, plain, scenario_from, warn
from .resolvers import decides_outcome
from .single_run import write_provenance
from .summary import print_rows
from .sweep import Done, run_or_sweep, workers_for

VERDICTS = {LOWER: "cheaper", HIGHER: "dearer"}


def main() -> None:
    run_or_sweep("train", _run, _summarize)


def _run(composed: DictConfig, share_of_cores: int | None) -> Done:
    config, folder, hydra = plain(composed), output_folder(), HydraConfig.get()
    is_random = bool((config.get("agent") or {}).get("random_shops"))
    for word in _scenario_overrides() if is_random else ():
        raise InputError(f"{word} has no effect with agent.random_shops, which draws its own shops and demand")
    with naming_keys(config):
        trained = run_training(
            {key: value for key, value in config.items() if key not in ("workers", "store")},
            scenario := scenario_from(config),
            name=hydra.runtime.choices["agent"],
            command=command_line(["python", "train.py", *filter(decides_outcome, hydra.overrides.task)]),
            folder=folder,
            workers=workers_for("workers", config.get("workers"), share_of_cores),
            store=config.get("store"),
            warn=warn,
            on_start=lambda: write_provenance(config, folder),
        )
    is_replay = bool(scenario.demand.length) and not scenario.is_generated
    words = _scenario_words(config, is_random)
    if share_of_cores is None:
        _print_outcome(trained, config["validation"]["random_shops"] if is_random else 0)
        if is_replay:
            print(f"Training resampled the history's first {scenario.run_length // 2} periods; the rest is unseen.")
        path = "policy.path=" + hydra_text(str(trained.path))
        rest = [*[f"run.warmup={trained.warmup}"] * is_replay, "policy=agent", path]
        print(f"To evaluate it: {_evaluate_command()} {command_line([*words, *rest])}")
    tables = {name: getattr(trained, name).to_dict("list") for name in ("curve", "costs")}
    line = f"cost {estimate(trained.costs[AGENT]):,.1f} on runs that chose no checkpoint"
    return Done(trained.validation_cost, line, {"trained": vars(trained) | tables, "words": words})


def _print_outcome(trained: Trained, random_shops: int) -> None:
    last, best = trained.curve.iloc[-1], trained.saved
    print(f"Trained for {last['periods']:,.0f} periods and {last['cpu_seconds']:,.0f} CPU seconds.")
    print(f"Saved the agent of round {best['round']:.0f}, whose validation cost was {trained.validation_cost:,.1f}.")
    over = f", as the geometric mean over {random_shops} random shops" * bool(random_shops)
    print(f"Cost per period on {len(trained.costs)} runs that chose no checkpoint{over}, with 95 % intervals:")
    for label, costs in trained.costs.items():
        gap = trained.gaps.get(label)
        verdict = f"   the agent costs {gap:+.1f} %: {VERDICTS.get(gap.verdict, gap.verdict)}" if gap else ""
        print(f"  {label:<28} {format(estimate(costs), ',.1f'):>16}{verdict}")
    print(f"Files: {trained.folder} ({AGENT}/, {CURVE}.png, {COMPARISON}, {TENSORBOARD}/)")


def _summarize(folder: Path, records: Mapping[int, Mapping[str, Any]]) -> None:
    """Each agent becomes a policy of the folder, so that one sweep can evaluate them beside planners."""
    for earlier in *folder.glob("policy/agent-*.yaml"), *(folder / name for name in SWEEP_FILES):
        earlier.unlink(missing_ok=True)
    if not records:
        return
    runs = {f"agent-{number}": _trained(**record["trained"]) for number, record in records.items()}
    for name, run in runs.items():
        keys = {"policy_name": "agent", "policy": defaults_of("agent") | {"path": str(run.path).replace("${", r"\${")}}
        write_text(folder / "policy" / f"{name}.yaml", "# @package _global_\n" + OmegaConf.to_yaml(keys))
    print("Cost per period on runs that chose no checkpoint, with 95 % intervals over these runs and the seeds:")
    print_rows(write_sweep(folder, list(runs.values())))
    print(f"Files: {CURVES}.png, {CURVES}.csv and {COMPARISON} in {folder}")
    jobs = pd.DataFrame([dict(word.partition("=")[::2] for word in record["words"]) for record in records.values()])
    words = [
        "-m",
        "--config-dir",
        str(folder),
        *(f"{key}={','.join(jobs[key].unique())}" for key in jobs.dropna(axis=1)),
    ]
    words += [f"policy=mrp,cf_fifo,{','.join(runs)}", "run.tune=true"]
    print(f"To evaluate them: {_evaluate_command()} {command_line(words)}")


def _trained(folder: str, curve: Any, costs: Any, **rest: Any) -> Trained:
    return Trained(Path(folder), pd.DataFrame(curve), pd.DataFrame(costs), **rest)


def _scenario_words(config: Config, is_random: bool) -> list[str]:
    """The overrides that give the evaluate command this scenario."""
    words = _scenario_overrides() + [word for word in HydraConfig.get().overrides.task if word.startswith("imports=")]
    is_default = config["demand"].get("beta") == DEFAULT_BETA and not any("demand.beta=" in word for word in words)
    return words + [f"demand.beta={DEFAULT_BETA}"] * (is_default and not is_random)


def _scenario_overrides() -> list[str]:
    return [word for word in HydraConfig.get().overrides.task if word.lstrip("+~").startswith(("shop", "demand"))]


def _evaluate_command() -> str:
    return "cfmrp-evaluate" if Path(sys.argv[0]).stem == "cfmrp-train" else "python evaluate.py"


if __name__ == "__main__":
    main()
