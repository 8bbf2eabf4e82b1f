"""`cfmrp-evaluate`: one evaluation, a sweep with -m, or an experiment."""

import inspect
import sys
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from cfmrp_env import CfmrpError, InputError
from cfmrp_env.support.checks import whole

from ..catalog import locate
from ..evaluation.configuration import check_keys
from ..evaluation.evaluating import MAX_WORKERS
from ..evaluation.results import Result
from ..evaluation.store import Store
from .common import Config, naming_keys, one_line_errors, output_folder, plain, run_hydra
from .single_run import evaluate_config, write_extras, write_provenance
from .summary import print_summary
from .sweep import the_sweep

RUN_KEYS = (
    *("replications", "periods", "warmup", "horizon", "precision", "max_replications"),
    *("workers", "store", "trace", "report", "tune"),
)
EXPERIMENT_KEYS = ("experiment", "run.store", "run.workers")


def main() -> None:
    the_sweep.cache_clear()
    sweep = the_sweep()

    def job(composed: DictConfig) -> None:
        if sweep.jobs:
            sweep.run_job(lambda workers: _run(composed, workers))
        else:
            with one_line_errors():  # here too, or Hydra adds a line of its own
                _run(composed)

    with one_line_errors("evaluate"):
        try:
            run_hydra("evaluate", job)
        except Exception as error:
            if not sweep.collect():
                raise
            # Jobs catch their own errors, so the launcher has lost a process.
            raise CfmrpError(f"the launcher stopped: {' '.join(str(error).split())}") from error
        if failed := sweep.collect():
            sys.exit(f"error: {failed} of {sweep.jobs} jobs failed; they are listed in {sweep.folder}/failures.csv")


def _run(composed: DictConfig, share_of_cores: int | None = None) -> Result | None:
    """A job of a sweep has its share of the cores, and leaves the printing to the sweep."""
    config, folder, alone = plain(composed), output_folder(), share_of_cores is None
    run = config.get("run", {})
    check_keys("run", run, RUN_KEYS, required=True)
    asked = None if run["workers"] is None else whole("run.workers", run["workers"], 1, MAX_WORKERS)
    workers = min(filter(None, (asked, share_of_cores)), default=None)
    if "experiment" in config:
        _refuse_unused_overrides(composed)
        _run_experiment(config, folder, workers)
        return None
    with naming_keys(config):
        result, job = evaluate_config(config, folder, workers, progress=alone)
    if alone:
        print_summary(result, job)
    write_extras(result, job, folder)
    if alone:
        print(f"Files: {folder}")
    return result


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
