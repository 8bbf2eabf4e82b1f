"""Running the studies. conf/experiment/paper.yaml and its relatives call `run`."""

import os
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cfmrp_results
import numpy as np
import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.support.checks import nearest

from ...catalog import policy_spec
from ...evaluation.evaluating import evaluate
from ...evaluation.statistics import estimate
from ...seeds import TUNING_SEED
from ...tuning import PAPER_GRID, tune
from ...tuning.split import split
from .design import Design, Run
from .results import DESIGN, load, save

Folder = str | os.PathLike[str]
STORED = cfmrp_results.FOLDER / "paper"


def run(
    output: Folder,
    store: Folder | None = None,
    workers: int | None = None,
    docs: Folder | None = None,
    seed: int = 0,
    **keys: Any,
) -> None:
    """Write the results, the figures and paper.md to `output`, and with `docs` copy the last two there."""
    for key in keys.keys() - Design.__annotations__.keys():
        raise InputError(f"unknown key experiment.{key}{nearest(key, Design.__annotations__)}")
    design = Design(**keys)
    runs = [(study, one) for study in design.studies for one in design.runs(study)]
    split(runs[0][1].case.scenario, None, TUNING_SEED, seed)  # refuses a seed that may not be reported on
    for folder in filter(None, (output, docs)):
        Path(folder).mkdir(parents=True, exist_ok=True)

    tables: list[pd.DataFrame] = []
    for study, one in runs:
        tables.append(_measure(design, study, one, seed, workers=workers, store=store))
        cost = estimate(tables[-1]["total_cost"])
        print(f"{len(tables)}/{len(runs)} {study}: {one.case}: {one.policy} {cost:.0f}", file=sys.stderr, flush=True)
    save(Path(output), pd.concat(tables, ignore_index=True), asdict(design) | {"seed": seed})

    from .page import write_page

    print(f"wrote {write_page(Path(output), None if docs is None else Path(docs))}")


def rebuild(
    output: Folder, results: Folder | None = None, docs: Folder | None = None, store: Any = None, workers: Any = None
) -> None:
    from .page import write_page

    folder = STORED if results is None else Path(results)
    if not (folder / DESIGN).is_file():
        raise InputError(f"results must name a folder with {DESIGN}, as experiment=paper writes it, got {folder}")
    save(Path(output), *load(folder))
    print(f"wrote {write_page(Path(output), None if docs is None else Path(docs))}")


def _measure(design: Design, study: str, run: Run, seed: int, **how: Any) -> pd.DataFrame:
    case = run.case
    how |= {"scenario": case.scenario, "warmup": case.warmup, "seed": seed}
    fixed = {**case.settings, **run.settings}
    grid = {**PAPER_GRID, "safety_stock": [*map(case.safety_stock, PAPER_GRID["safety_stock"])]}
    if "safety_stock" in fixed:
        fixed["safety_stock"] = case.safety_stock(fixed["safety_stock"])
    policy = policy_spec(run.policy, **fixed)
    if run.settings.keys() < {"safety_stock", "fop"}:
        # One finalist: a few exact replications would choose between two worse than the screening's many did.
        effort: dict[str, Any] = {"tuning_replications": design.tuning_replications[case.shop], "finalists": 1}
        effort["grid"] = {name: grid[name] for name in grid if name in {*policy.settings} - {*fixed}}
        policy = tune(run.policy, screen=run.policy != "mrp", replications=0, **effort, **how, **fixed).policy
    results = evaluate(policy, replications=design.replications[study], **how)
    settings = {name: policy.settings.get(name) for name in PAPER_GRID}
    settings["safety_stock"] = np.max(policy.settings["safety_stock"])  # the end items'
    keys = {"study": study, **asdict(case), "policy": run.policy, "role": run.role, **settings}
    table = pd.DataFrame(keys, index=results.index).astype({"lead_time": float})
    return table.join(results.rename(columns={"utilization": "busy_share"}))
