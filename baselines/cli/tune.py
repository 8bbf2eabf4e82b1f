"""`cfmrp-tune`: choose a policy's settings, and compare them with the untuned ones on other demand."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from cfmrp_env import InputError, Scenario
from cfmrp_env.plant.formats.safe_output import write_csv
from cfmrp_env.support.checks import MAX_REPLICATIONS, whole
from cfmrp_env.support.files import atomic

from ..catalog import PolicySpec
from ..commands import command_line
from ..evaluation.evaluating import evaluate
from ..evaluation.results import Result, write_results, write_table
from ..evaluation.statistics import backlog_grows, estimate, paired_difference
from ..evaluation.store import write_json
from ..reports.page import TUNING, remove_report, write_report
from ..tuning import LeastStock, Tuning, tune
from ..tuning.advice import COLUMNS, PLANNERS, advise
from ..tuning.automatic import search_arguments
from ..tuning.objectives import score_of
from .common import Config, is_sweep, naming_keys, output_folder, plain, scenario_from, spec_from
from .single_run import write_provenance
from .summary import job_line, record_of, summarize_results
from .sweep import Done, run_or_sweep, workers_for
from .tune_keys import asked_of

ITEM_SETTINGS = "item_settings.csv"
SEARCH_KEYS = ("trials", "tuning_seed", "tuning_replications", "finalists", "final_replications")
ROLES = {"grid": "tuned on the grid", "level": "tuned per level", "item": "tuned per item"}


def main() -> None:
    run_or_sweep("tune", _run, summarize_results)


def _run(composed: DictConfig, share_of_cores: int | None) -> Done:
    with naming_keys(config := plain(composed)):
        return _tune(config, share_of_cores)


def _tune(config: Config, share_of_cores: int | None) -> Done:
    scenario, spec, folder, run = scenario_from(config), spec_from(config), output_folder(), config["run"]
    ranges, fixed, asked = asked_of(config, spec)
    if not (keys := search_arguments(spec, ranges, fixed, **asked)):
        raise InputError(f"the policy {spec.name} has nothing to tune: tune.grid must map its settings to lists")
    direction = HydraConfig.get().sweeper.get("direction")
    if is_sweep() and direction and isinstance(keys.get("objective"), LeastStock) and not OmegaConf.is_list(direction):
        hint = "add hydra.sweeper.direction=[minimize,minimize]"
        raise InputError(f"tune.service_level gives two objectives, the shortfall and the stock's cost; {hint}")
    count = whole("run.replications", run["replications"], 1, MAX_REPLICATIONS)
    workers = workers_for("run.workers", run["workers"], share_of_cores)
    terms = {"replications": count, "seed": config["seed"], "workers": workers, "store": run["store"]}
    warmup = run["warmup"]
    with _progress() as on_trial:
        tuning = tune(spec, scenario, **keys, **terms, warmup=warmup, on_trial=on_trial)

    config = {**config, "run": run | {"periods": scenario.run_length, "warmup": tuning.warmup}}

    def result(settings: Mapping[str, Any]) -> Result:
        is_chosen = settings is tuning.settings
        policy = spec.with_settings(**settings)
        table = tuning.results if is_chosen else evaluate(policy, scenario, warmup=tuning.warmup, **terms)
        return Result({**config, "policy": {**config["policy"], **settings}}, table)

    method = keys.get("method", "grid")
    results = {ROLES[method]: (chosen := result(tuning.settings))}
    if method != "grid":
        results[ROLES["grid"]] = result(tuning.grid_settings)
    results["untuned"] = result({})
    remove_report(folder)
    (folder / ITEM_SETTINGS).unlink(missing_ok=True)
    _write_files(folder, tuning, results, keys.get("screen", False))
    write_provenance(config, folder)
    report = write_report(folder)
    if share_of_cores is None:
        _print(tuning, results, config["seed"])
        print(f"Report: {report}")
        print(f"To use the settings, add {command_line(['--config-dir', str(folder), 'policy=tuned'])} to a command.")
    if config["shop"]["name"] == "file" and share_of_cores is None:
        sizes = {key: asked[key] for key in SEARCH_KEYS}
        _advise(spec, scenario, keys.get("objective"), warmup, folder, **terms, **sizes)
    score = score_of(keys.get("objective", lambda table: table["total_cost"].mean()), tuning.results)
    tuned = Result({**chosen.config, "run": config["run"] | {"tune": True}}, chosen.table)
    return Done(score if score[1:] else score[0], " ".join([f"{job_line(tuned)}.", *tuning.notes]), record_of(tuned))


def _advise(
    spec: PolicySpec, scenario: Scenario, objective: Any, warmup: int | None, folder: Path, **terms: Any
) -> None:
    if not isinstance(objective, LeastStock):
        print("For each item's safety stock and order period, and the planner to use, add tune.service_level=0.95.")
        return
    print(f"\nTuning each item for {' and '.join(PLANNERS)} ...", flush=True)
    advice = advise(spec, scenario, objective.service_level, warmup, **terms)
    with atomic(folder / ITEM_SETTINGS) as draft:
        write_csv(draft, COLUMNS, advice.rows())
    print(*advice.lines(), f"Paste the columns of {folder / ITEM_SETTINGS} into the table items.", sep="\n")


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


def _write_files(folder: Path, tuning: Tuning, results: dict[str, Result], is_screened: bool) -> None:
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
        "screened": is_screened,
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
