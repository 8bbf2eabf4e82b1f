"""Evaluating one config, and the files of its output folder."""

import platform
import shutil
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from cfmrp_env.support.checks import MAX_REPLICATIONS, flag, whole
from cfmrp_env.support.files import atomic

from ..evaluation.configuration import Config, spec_from
from ..evaluation.evaluating import evaluate
from ..evaluation.fingerprint import LIBRARIES, version
from ..evaluation.job import Job
from ..evaluation.results import Result, job_from, write_results, write_table
from ..evaluation.statistics import replicate_until
from ..evaluation.store import write_json
from ..explanation import TABLES, Explanation
from ..reports import pictures
from ..reports.page import remove_report, write_report
from ..seeds import TUNING_SEED
from .common import typed_keys, warn
from .summary import title

PACKAGES = (*LIBRARIES, "gymnasium", "pandas", "scipy", "hydra-core")
TRACES = ("periods", "stocks", "lots", "machines")
EXTRAS = ("costs.png", "error.txt", "explain.png", *(f"explain_{name}.csv" for name in TABLES))
MODELS = "explain_models"


def evaluate_config(config: Config, folder: Path, workers: int | None, progress: bool) -> tuple[Result, Job]:
    """Run the config's replications and write their files."""
    for key in "trace", "report", "tune":
        flag(f"run.{key}", config["run"].get(key, False))
    job = job_from(config, warn)
    if (period := config["run"].get("explain")) is not None:
        whole(
            "run.explain", period, job.scenario.start.period if job.scenario.start else 0, job.scenario.run_length - 1
        )
    if config["run"].get("tune"):
        config = _tuned(config, job, workers)
        job = job_from(config)
    elif unused := [key for key in typed_keys() if key.startswith("tune.")]:
        warn(f"{', '.join(unused)} has no effect without run.tune=true")
    config = {**config, "run": config["run"] | {"periods": job.scenario.run_length, "warmup": job.warmup}}
    if job.scenario.demand.is_recorded and config["shop"]["name"] == "file" and "history" in config["demand"]:
        config["demand"] = config["demand"] | {"history": "replay" if job.scenario.demand.length else "resample"}
    result = Result(config, _replicate(job, config["run"], folder, workers, progress))

    write_results(folder, {0: result})
    write_table(folder / "replications.csv", result.table)
    # A folder that is used again must not show an earlier run's files beside these.
    for name in *EXTRAS, *(f"trace_{name}.csv" for name in TRACES):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / MODELS, ignore_errors=True)
    remove_report(folder)
    write_provenance(config, folder)
    return result, job


def _tuned(config: Config, job: Job, workers: int | None) -> Config:
    """Settings that the command line gives stay. A replay is measured on its second half, for an agent too."""
    from ..tuning.automatic import is_tunable, tuned_settings
    from ..tuning.split import split
    from .tune_keys import asked_of

    spec, run, settings = spec_from(config), config["run"], {}
    whole("run.replications", run["replications"], 1, MAX_REPLICATIONS)
    ranges, fixed, terms = asked_of(config, spec)
    tuning, reporting = split(job.scenario, run["warmup"], terms.get("tuning_seed", TUNING_SEED), job.seed)
    if is_tunable(spec) or any(ranges.values()):
        print(f"Tuning {spec.name} on seed {tuning.seed}.", file=sys.stderr, flush=True)
        settings = tuned_settings(spec, job.scenario, fixed, run["warmup"], workers, run["store"], ranges, **terms)
    run = run | {"warmup": reporting.warmup, "tune": bool(settings)}
    return {**config, "policy": config["policy"] | settings, "run": run}


def write_extras(result: Result, job: Job, folder: Path) -> None:
    """The plot, and on request the trace, the explanation and the report."""
    pictures.plot_costs(result.table, title(result, job), folder / "costs.png")
    if hasattr(getattr(job.policy, "factory", None), "write_fit"):
        job.build().write_fit(folder)  # type: ignore[attr-defined]
    if result.config["run"]["trace"]:
        _write_traces(job, len(result.table), folder)
    if (period := result.config["run"].get("explain")) is not None:
        _write_explanation(job.explain(period), title(result, job), folder)
    if result.config["run"]["report"]:
        write_report(folder)


def write_provenance(config: Config, folder: Path) -> None:
    with atomic(folder / "config.yaml") as draft:
        OmegaConf.save(dict(config), draft)
    packages = {name: version(name) for name in PACKAGES}
    write_json(folder / "versions.json", {"python": platform.python_version(), "platform": sys.platform, **packages})


def _replicate(job: Job, run: Config, folder: Path, workers: int | None, progress: bool) -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    terms: dict[str, Any] = {"warmup": job.warmup, "seed": job.seed, "workers": workers, "store": run["store"]}

    def first(count: int) -> pd.DataFrame:
        done = sum(map(len, parts))
        more: dict[str, Any] = {"replications": count - done, "first_replication": done}
        parts.append(evaluate(job.policy, job.scenario, **more, **terms, progress=progress, failure_folder=folder))
        table = pd.concat(parts, ignore_index=True)
        table.attrs = parts[0].attrs | {"reused": sum(part.attrs["reused"] for part in parts)}
        return table

    count = whole("run.replications", run["replications"], 1, MAX_REPLICATIONS)
    if run["precision"] is None:
        return first(count)
    return replicate_until(first, run["precision"], count, run["max_replications"])


def _write_traces(job: Job, replications: int, folder: Path) -> None:
    tables: dict[str, dict[int, pd.DataFrame]] = {name: {} for name in TRACES}
    for replication in range(replications):
        trace = job.trace(replication)
        for name in TRACES:
            tables[name][replication] = getattr(trace, name)()
    for name, parts in tables.items():
        write_table(folder / f"trace_{name}.csv", pd.concat(parts, names=["replication"]).reset_index(level=0))


def _write_explanation(explanation: Explanation, title: str, folder: Path) -> None:
    for name in TABLES:
        if len(table := getattr(explanation, name)):
            write_table(folder / f"explain_{name}.csv", table.reset_index())
    explanation.write_lp(folder / MODELS)
    pictures.plot_explanation(explanation, title, folder / "explain.png")
    print(f"Period {explanation.period} of replication 0 is explained in explain.png and the other explain_ files.")
