"""`cfmrp-tune`: choose a policy's settings, and compare them with the untuned ones on other demand."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from cfmrp_env import InputError
from cfmrp_env.support.checks import MAX_REPLICATIONS, choice, flag, whole
from cfmrp_env.support.files import atomic

from ..catalog import PolicySpec, instantiated, locate
from ..commands import command_line
from ..evaluation.evaluating import evaluate
from ..evaluation.results import Result, write_results, write_table
from ..evaluation.statistics import backlog_grows, estimate, paired_difference
from ..evaluation.store import write_json
from ..reports.page import TUNING, write_report
from ..tuning import PAPER_GRID, LeastStock, Tuning, tune
from ..tuning.procedure import search_space
from .common import Config, output_folder, run_command, scenario_from, spec_from
from .single_run import write_provenance

ROLES = {"grid": "tuned on the grid", "level": "tuned per level", "item": "tuned per item"}
KEYS = (
    *("method", "grid", "widen", "trials", "screen", "service_level", "objective"),
    *("tuning_seed", "tuning_replications", "finalists", "final_replications"),
)


def main() -> None:
    run_command("tune", _tune)


def _tune(config: Config) -> None:
    scenario, spec, folder, run = scenario_from(config), spec_from(config), output_folder(), config["run"]
    keys = {choice("a key of tune", key, KEYS): value for key, value in config["tune"].items()}
    keys |= _search(keys, spec) | {"screen": flag("screen", keys.get("screen"))}
    keys["objective"] = _objective(keys.pop("service_level", None), keys.get("objective"))
    count = whole("run.replications", run["replications"], 1, MAX_REPLICATIONS)
    terms = {"replications": count, "seed": config["seed"], "workers": run["workers"], "store": run["store"]}
    with _progress() as on_trial:
        tuning = tune(spec, scenario, **keys, **terms, warmup=run["warmup"], on_trial=on_trial)

    config = {**config, "run": run | {"periods": scenario.run_length, "warmup": tuning.warmup}}

    def result(settings: Mapping[str, Any]) -> Result:
        is_chosen = settings is tuning.settings
        policy = spec.with_settings(**settings)
        table = tuning.results if is_chosen else evaluate(policy, scenario, warmup=tuning.warmup, **terms)
        return Result({**config, "policy": {**config["policy"], **settings}}, table)

    results = {ROLES[keys["method"]]: result(tuning.settings)}
    if keys["method"] != "grid":
        results[ROLES["grid"]] = result(tuning.grid_settings)
    results["untuned"] = result({})
    _write_files(folder, tuning, results)
    write_provenance(config, folder)
    _print(tuning, results, config["seed"])
    print(f"Report: {write_report(folder)}")
    print(f"To use the settings, add {command_line(['--config-dir', str(folder), 'policy=tuned'])} to a command.")


def _objective(service_level: Any, objective: Any) -> Any:
    if service_level is None:
        return locate(objective, "tune.objective") if isinstance(objective, str) else instantiated(objective)
    if objective is not None:
        raise InputError("give either tune.service_level or tune.objective, got both")
    return LeastStock(service_level)


def _search(keys: Config, policy: PolicySpec) -> dict[str, Any]:
    """The arguments of `tune` for the grid, and the settings that the command line fixes."""
    if not isinstance(given := keys.get("grid"), Mapping):
        raise InputError(f"tune.grid must map settings to lists of values, got {given!r}")
    typed = {override.partition("=")[0].lstrip("+") for override in HydraConfig.get().overrides.task}
    is_usual = {name: values == list(PAPER_GRID.get(name, ())) for name, values in given.items()}
    asked = {name: given[name] for name in given if f"tune.grid.{name}" in typed or not is_usual[name]}
    fixed = {name: value for name, value in policy.settings.items() if f"policy.{name}" in typed}
    for name in (name for name in fixed if asked.get(name) is not None):
        raise InputError(f"give either tune.grid.{name} or policy.{name}, got both")
    grid = {**search_space(policy), **asked}
    grid = {name: values for name, values in grid.items() if values is not None and name not in fixed}
    widen = not any(asked.values()) if keys.get("widen") is None else keys["widen"]
    options = getattr(policy.factory, "search_options", ())
    return {"grid": grid, "widen": widen, **{name: value for name, value in fixed.items() if name in options}}


@contextmanager
def _progress() -> Iterator[Callable[[dict[str, Any]], None]]:
    """One line for each stage, which counts up in a terminal."""
    costs: dict[str, list[float]] = {}

    def show(end: str) -> None:
        if costs:
            stage, tried = list(costs.items())[-1]
            print(f"{stage}: {len(tried)} tried, lowest cost {min(tried):,.1f} ", end=end, file=sys.stderr, flush=True)

    def on_trial(trial: dict[str, Any]) -> None:
        if trial["stage"] == "final":
            return
        if trial["stage"] not in costs:
            show("\n")
        costs.setdefault(trial["stage"], []).append(trial["total_cost"])
        if sys.stderr.isatty():
            show("\r")

    try:
        yield on_trial
    finally:
        show("\n")


def _write_files(folder: Path, tuning: Tuning, results: dict[str, Result]) -> None:
    numbered = dict(enumerate(results.values()))
    config = numbered[0].config
    write_results(folder, numbered)
    trials = tuning.trials.map(lambda cell: json.dumps(cell) if isinstance(cell, list | tuple | dict) else cell)
    write_table(folder / "trials.csv", trials)
    summary = {
        "roles": dict(enumerate(results)),
        "configurations": {number: result.config for number, result in numbered.items()},
        "tuning_seed": config["tune"]["tuning_seed"],
        "objective": "objective" in trials,
        "screened": config["tune"]["screen"],
        "candidates": int((trials["stage"] != "final").sum()),
        "notes": tuning.notes,
        "grid": json.loads(trials[trials["stage"].isin(["grid", "wider"])].to_json(orient="records")),
    }
    write_json(folder / TUNING, summary)
    with atomic(folder / "policy" / "tuned.yaml") as draft:
        OmegaConf.save(dict(config["policy"]), draft)


def _print(tuning: Tuning, results: dict[str, Result], seed: int) -> None:
    print(f"Chosen for {tuning.policy.name}:")
    for name, value in tuning.settings.items():
        print(f"  {name}: {json.dumps(value, ensure_ascii=False)}")
    print(f"Cost per period on seed {seed}, n = {len(tuning.results)}, with 95 % intervals:")
    for role, (_, table) in results.items():
        line = f"  {role:<18} {estimate(table['total_cost']):,.1f}"
        if table is not tuning.results:
            difference = paired_difference(table, tuning.results)
            verdict = difference.verdict if difference.n > 1 else "no interval"
            line += f"   against the first: {difference:+,.1f}, {verdict}"
        print(line + "; the backlog keeps growing" * backlog_grows(table))
    for note in tuning.notes:
        print(f"Note: {note}")


if __name__ == "__main__":
    main()
