"""`cfmrp-evaluate`: one evaluation, a sweep with -m, or an experiment."""

import inspect
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from cfmrp_env import InputError

from ..catalog import locate
from ..evaluation.configuration import check_keys
from ..evaluation.store import Store
from .common import Config, naming_keys, output_folder, plain
from .single_run import evaluate_config, write_extras, write_provenance
from .summary import job_line, print_summary, record_of, summarize_results
from .sweep import Done, run_or_sweep, workers_for

RUN_KEYS = (
    *("replications", "periods", "warmup", "horizon", "precision", "max_replications"),
    *("workers", "store", "trace", "explain", "report", "tune"),
)
EXPERIMENT_KEYS = ("experiment", "run.store", "run.workers")


def main() -> None:
    run_or_sweep("evaluate", _run, summarize_results)


def _run(composed: DictConfig, share_of_cores: int | None) -> Done:
    config, folder, alone = plain(composed), output_folder(), share_of_cores is None
    run = config.get("run", {})
    check_keys("run", run and {"explain": None, **run}, RUN_KEYS, required=True)  # a stored config may lack it
    workers = workers_for("run.workers", run["workers"], share_of_cores)
    if "experiment" in config:
        _refuse_unused_overrides(composed)
        _run_experiment(config, folder, workers)
        return Done()
    with naming_keys(config):
        result, job = evaluate_config(config, folder, workers, progress=alone)
    if alone:
        print_summary(result, job)
    write_extras(result, job, folder)
    if alone:
        print(f"Files: {folder}")
    return Done(float(result.table["total_cost"].mean()), job_line(result), record_of(result))


def _run_experiment(config: Config, folder: Path, workers: int | None) -> None:
    settings = dict(config["experiment"])
    experiment = locate(settings.pop("_target_", "???"))
    store = None if config["run"]["store"] is None else Store(config["run"]["store"])
    arguments = settings | {"output": folder, "store": store and store.folder, "workers": workers}
    try:
        inspect.signature(experiment).bind(**arguments)
    except TypeError as error:
        raise InputError(f"the experiment must take its keys, `output`, `store` and `workers`, but: {error}") from None
    write_provenance({"experiment": config["experiment"]}, folder)
    with naming_keys({"experiment": settings}):
        experiment(**arguments)
    print(f"Files: {folder}")


def _refuse_unused_overrides(composed: DictConfig) -> None:
    unresolved = OmegaConf.to_yaml(composed.experiment)
    for override in HydraConfig.get().overrides.task:
        key = override.partition("=")[0].lstrip("+~")
        if not key.startswith(EXPERIMENT_KEYS) and "${" + key.partition(".")[0] not in unresolved:
            keys = ", ".join(f"experiment.{key}" for key in composed.experiment if key != "_target_")
            raise InputError(f"{key} has no effect on an experiment, which takes {keys or 'no keys of its own'}")


if __name__ == "__main__":
    main()
