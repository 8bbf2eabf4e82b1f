"""A whole training run, from Python or from a config."""

import inspect
import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env import Forecasts, InputError, Scenario
from cfmrp_env.scenario import ScenarioOrGenerator, as_scenario
from cfmrp_env.support.checks import MAX_REPLICATIONS, flag, mapping, whole

from ..agents.learner import Learner
from ..agents.saved import scenario_record
from ..catalog import defaults_of, locate, policy_names, with_code
from ..evaluation.configuration import Config, Warn, check_keys
from ..evaluation.evaluating import MAX_WORKERS
from ..evaluation.parallel import cores
from ..evaluation.results import write_table
from ..evaluation.statistics import Estimate, estimate, share_of
from ..evaluation.store import Store
from ..seeds import VALIDATION_SEED
from ..tuning.split import split
from . import DEFAULT_BETA
from .checkpoint import AGENT, COMPARISON, run_key
from .validation import Validation

MAX_SEED = 1_000_000
VALIDATION = {"times": 30, "replications": None, "random_shops": 32, "baselines": True}
Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Trained:
    """What training left in its `folder`.

    `curve` has a row for each validation. `costs` has a row for each run that judged the saved agent, none of which
    chose it, and a column for it and for each tuned planner. They began to count after `warmup` periods.
    """

    folder: Path
    curve: pd.DataFrame
    costs: pd.DataFrame
    warmup: int | None
    trained_with: dict[str, Any]
    saved_row: int | None = None  # of `curve`; else the cheapest

    @property
    def path(self) -> Path:
        """Of the saved agent, for `evaluate("agent", path=...)`."""
        return self.folder / AGENT

    @property
    def saved(self) -> pd.Series:
        """The saved agent's row of `curve`."""
        return self.curve.iloc[self.curve["validation_cost"].argmin() if self.saved_row is None else self.saved_row]

    @property
    def validation_cost(self) -> float:
        """The saved agent's, on the runs that chose it."""
        return float(self.saved["validation_cost"])

    @property
    def gaps(self) -> dict[str, Estimate]:
        """By planner: how much more the agent costs, in per cent."""
        planners = {label: cost for label, cost in self.costs.items() if label != AGENT and cost.mean()}
        return {label: share_of(estimate(self.costs[AGENT] - cost), cost.mean()) for label, cost in planners.items()}


def train(
    agent: str = "es",
    scenario: ScenarioOrGenerator | None = None,
    *,
    folder: Folder | None = None,
    seed: int = 0,
    validation: Mapping[str, Any] | None = None,
    workers: int | None = None,
    store: Folder | None = None,
    **agent_settings: Any,
) -> Trained:
    """Train an agent as `train.py` does, or go on with the run that the same call began.

    `agent` is the name of a file in conf/agent, and other keyword arguments are its settings. `validation` takes the
    keys of that group. `scenario` defaults to PS1 with β 0.25, and `folder` to one in outputs/train that belongs to
    these arguments. With `store`, a folder, the tuning of the planners is kept for other runs.
    """
    if scenario is not None and agent_settings.get("random_shops"):
        raise InputError("scenario has no effect with random_shops, which draws its own shops and demand")
    scenario = as_scenario(scenario or Scenario(demand=Forecasts(beta=DEFAULT_BETA)))
    keys = {
        "agent": defaults_of(agent, "agent") | agent_settings,
        "validation": {**VALIDATION, **mapping("validation", validation)},
    }
    try:
        config = json.loads(
            json.dumps(keys, default=lambda it: it.tolist() if hasattr(it, "tolist") else os.fspath(it))
        )
    except TypeError as error:
        raise InputError(f"an agent's settings are saved with it, so they must be plain values: {error}") from None
    terms = {"periods": scenario.run_length, "partial_shipments": scenario.partial_shipments}
    config |= {"seed": whole("seed", seed, 0, MAX_SEED), "scenario": {"name": _describe(scenario), **terms}}
    words = [repr(agent), *(f"{key}={config['agent'][key]!r}" for key in agent_settings), f"seed={seed}"]
    command = f"cfmrp_baselines.train({', '.join(words)})"
    return run_training(config, scenario, agent, command, folder=folder, workers=workers, store=store)


def run_training(
    config: Config,
    whole_scenario: Scenario,
    name: str,
    command: str,
    *,
    folder: Folder | None,
    workers: int | None,
    store: Folder | None,
    warn: Warn = warnings.warn,
    on_start: Callable[[], Any] = lambda: None,
) -> Trained:
    """`config` has the `seed` and the groups `agent` and `validation`. It is saved with the agent, as `command` is."""
    from .loop import Training  # needs the train extra

    checks: Any = config.get("validation")
    check_keys("validation", checks, tuple(VALIDATION), required=True)
    seed = whole("seed", config.get("seed"), 0, MAX_SEED)
    workers = cores() if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    (scenario, _, _), reporting = split(whole_scenario, None, VALIDATION_SEED, 0)
    settings = with_code(config.get("agent") or {})
    learner = _learner(settings.pop("_target_", "???"), scenario, seed, settings)
    usual = defaults_of(name, "agent") if name in policy_names("agent") else settings
    if settings.get("start") and settings.get("hidden") != usual.get("hidden"):
        warn("agent.hidden is not used, since the agent keeps the layers of agent.start")
    is_random, key = learner.on_random_shops, run_key(learner, scenario, seed, [settings, checks])
    folder = Path(f"outputs/train/{name}-{key[:8]}" if folder is None else folder).expanduser().absolute()
    title = f"{name} on {'random shops' if is_random else _describe(scenario, config.get('shop', {}))}, seed {seed}"
    training = Training(
        folder,
        key,
        validation=_validation(checks, scenario, learner),
        validations=whole("validation.times", checks["times"], 1),
        with_baselines=flag("validation.baselines", checks["baselines"]),
        workers=workers,
        title=title,
        command=command,
        config=dict(config),
        scenario=None if is_random or scenario.is_generated else scenario_record(scenario.shop, scenario.demand),
        store=None if store is None else Store(store).folder,
    )
    folder.mkdir(parents=True, exist_ok=True)
    _say(f"Training {title}, in {folder}")
    run = training.begin(learner, _say, warn)
    on_start()
    training.finish(run)

    judging = training.validation.judging(None if is_random else reporting)
    policies: dict[str, Any] = {AGENT: [run.best.policy] * len(judging.scenarios), **run.planners}
    costs = pd.DataFrame({label: judging.costs(each, workers) for label, each in policies.items()})
    write_table(folder / COMPARISON, costs.rename_axis("replication").reset_index())
    curve, saved_row = pd.DataFrame(run.curve).assign(**run.baselines), run.curve.index(run.best_point)
    return Trained(folder, curve, costs, judging.warmup, training.best_agent(run).trained_with, saved_row)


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
    if learner.on_random_shops:
        return Validation.on_random_shops(shops, replications)
    return Validation.on(scenario, replications)


def _describe(scenario: Scenario, shop: Mapping[str, Any] = {}) -> str:
    load = f" at utilization {shop['utilization']}" if "utilization" in shop else ""
    return scenario.name + load + f", with {scenario.demand.describe().partition(';')[0]}" * (not scenario.is_generated)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
