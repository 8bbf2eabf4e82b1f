"""`cfmrp-train`: train an agent, or go on with the run that the same command began."""

import hashlib
import inspect
import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from cfmrp_env import InputError, Scenario
from cfmrp_env.scenario import PAPER_SHOPS
from cfmrp_env.support.checks import MAX_REPLICATIONS, flag, whole

from ..agents.learner import Learner
from ..agents.saved import scenario_record
from ..catalog import locate, with_code
from ..commands import command_line, hydra_text
from ..evaluation.configuration import check_keys
from ..evaluation.evaluating import MAX_WORKERS
from ..evaluation.parallel import cores
from ..seeds import VALIDATION_SEED
from ..training.checkpoint import AGENT, CURVE, TENSORBOARD, Run, run_key
from ..training.validation import Validation
from ..tuning.split import split
from .common import Config, output_folder, run_command, scenario_from, warn
from .single_run import write_provenance

DEFAULT_BETA = 0.25
MAX_SEED = 1_000_000
VALIDATION_KEYS = ("times", "replications", "random_shops", "baselines")


def main() -> None:
    OmegaConf.register_new_resolver("cfmrp.beta", _default_beta, replace=True)
    OmegaConf.register_new_resolver("cfmrp.run_name", _run_name, replace=True)
    run_command("train", _train)


def _train(config: Config) -> None:
    from ..training.loop import Training  # needs the train extra

    checks: Any = config.get("validation")
    check_keys("validation", checks, VALIDATION_KEYS, required=True)
    seed, folder = whole("seed", config.get("seed"), 0, MAX_SEED), output_folder()
    workers = cores() if config.get("workers") is None else whole("workers", config["workers"], 1, MAX_WORKERS)
    whole_scenario = scenario_from(config)
    (scenario, _, _), reporting = split(whole_scenario, None, VALIDATION_SEED, 0)
    settings = with_code(config.get("agent") or {})
    target = settings.pop("_target_", "???")
    learner = _learner(target, scenario, seed, settings)
    title = f"{HydraConfig.get().runtime.choices['agent']} on {_describe(config, scenario, learner)}, seed {seed}"
    is_drawn = learner.on_random_shops or scenario.is_generated
    training = Training(
        folder,
        key=run_key(learner, scenario, seed, [settings, checks]),
        validation=_validation(checks, scenario, learner),
        validations=whole("validation.times", checks["times"], 1),
        with_baselines=flag("validation.baselines", checks["baselines"]),
        workers=workers,
        title=title,
        command=command_line(["python", "train.py", *filter(_decides_outcome, HydraConfig.get().overrides.task)]),
        config={key: value for key, value in config.items() if key != "workers"},
        scenario=None if is_drawn else scenario_record(scenario.shop, scenario.demand),
    )
    _say(f"Training {title}, in {folder}")
    run = training.begin(learner, _say, warn)
    write_provenance(config, folder)
    training.finish(run)

    _print_outcome(run, training.validation, folder)
    words = _scenario_words(config, learner)
    if scenario is not whole_scenario:
        print(f"Training resampled the history's first {whole_scenario.run_length // 2} periods; the rest is unseen.")
        words.append(f"run.warmup={reporting.warmup}")
    path = "policy.path=" + hydra_text(str(folder / AGENT))
    print(f"To evaluate it: {_evaluate_command()} {command_line([*words, 'policy=agent', path])}")


def _learner(target: str, scenario: Scenario, seed: int, settings: dict[str, Any]) -> Learner:
    factory = locate(target)
    try:
        inspect.signature(factory).bind(scenario, seed, **settings)
    except TypeError as error:
        raise InputError(f"the keys of agent do not fit {target}: {error}") from None
    return factory(scenario, seed, **settings)


def _validation(keys: Config, scenario: Scenario, learner: Learner) -> Validation:
    count = keys["replications"]
    replications = None if count is None else whole("validation.replications", count, 1, MAX_REPLICATIONS)
    shops = whole("validation.random_shops", keys["random_shops"], 1, 10_000)
    if not learner.on_random_shops:
        return Validation.on(scenario, replications)
    for word in _scenario_overrides():
        raise InputError(f"{word} has no effect with agent.random_shops, which draws its own shops and demand")
    return Validation.on_random_shops(shops, replications)


def _describe(config: Config, scenario: Scenario, learner: Learner) -> str:
    if learner.on_random_shops:
        return "random shops"
    shop = f" at utilization {config['shop']['utilization']}" if "utilization" in config["shop"] else ""
    return scenario.name + shop + f", with {scenario.demand.describe().partition(';')[0]}" * (not scenario.is_generated)


def _print_outcome(run: Run, validation: Validation, folder: Path) -> None:
    best = run.best_point
    print(f"Trained for {run.learner.periods:,} periods and {run.cpu_seconds:,.0f} CPU seconds.")
    over = f"the geometric mean over {len(validation.scenarios)} random shops of " * run.learner.on_random_shops
    print(f"Validation cost per period, {over}{validation.replications} replications:")
    print(f"  {f'the agent of round {best.round}':<28} {best.validation_cost:>10,.1f}")
    for label, cost in run.baselines.items():
        change = f"   the agent costs {best.validation_cost / cost - 1:+.1%}" if cost else ""
        print(f"  {label:<28} {cost:>10,.1f}{change}")
    print(f"Files: {folder} ({AGENT}/, {CURVE}.png, {TENSORBOARD}/)")


def _scenario_words(config: Config, learner: Learner) -> list[str]:
    """The overrides that give the evaluate command this scenario."""
    words = _scenario_overrides() + [word for word in HydraConfig.get().overrides.task if word.startswith("imports=")]
    is_default = config["demand"].get("beta") == DEFAULT_BETA and not any("demand.beta=" in word for word in words)
    return words + [f"demand.beta={DEFAULT_BETA}"] * (is_default and not learner.on_random_shops)


def _scenario_overrides() -> list[str]:
    return [word for word in HydraConfig.get().overrides.task if word.lstrip("+~").startswith(("shop", "demand"))]


def _evaluate_command() -> str:
    return "cfmrp-evaluate" if Path(sys.argv[0]).stem == "cfmrp-train" else "python evaluate.py"


def _default_beta(shop: str, sigma: Any) -> float:
    return DEFAULT_BETA if shop in PAPER_SHOPS and sigma is None else 0.0


def _run_name(agent: str, overrides: list[str]) -> str:
    """The same command gets the same folder, in whatever order its words come."""
    words = sorted(word for word in overrides if _decides_outcome(word) and not word.startswith("agent="))
    return f"{agent}-{hashlib.sha256(repr(words).encode()).hexdigest()[:8]}" if words else agent


def _decides_outcome(override: str) -> bool:
    return not override.startswith("workers=")


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
