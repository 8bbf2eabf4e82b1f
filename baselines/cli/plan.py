"""`cfmrp-plan`: one plan from today's stock, open orders and forecast, or with -m several side by side."""

import gc
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from hydra.utils import to_absolute_path
from omegaconf import DictConfig

from cfmrp_env import InputError, Scenario
from cfmrp_env.plant import Plant
from cfmrp_env.support.checks import flag, whole

from ..commands import command_line
from ..evaluation.store import read_json, write_json
from ..release_plan import ReleasePlan, plan_releases
from ..release_plan.asking import checked
from ..release_plan.comparison import COMPARISON, summary_of, write_comparison
from ..release_plan.findings import KINDS
from ..release_plan.markup import change_counts
from ..release_plan.pegging import ACTIONS
from ..release_plan.release_plan import FILES
from ..release_plan.today import EARLY, plan_periods
from ..release_plan.wording import count, start_of, tables_read
from .common import Config, one_line_errors, output_folder, plant_from, run_command, spec_from

MAX_PRINTED = 3  # findings of each kind
ASKED = ("item", "quantity", "date")
SUMMARY = ".summary.json"


class WhatIf(Callback):
    """Hydra tells it when a sweep starts."""

    folder: Path | None = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folder = Path(config.hydra.sweep.dir).absolute()
        for earlier in [*self.folder.rglob(SUMMARY), self.folder / COMPARISON]:
            earlier.unlink(missing_ok=True)


@cache
def the_what_if() -> WhatIf:
    return WhatIf()


def main() -> None:
    gc.set_threshold(100_000)  # a large plan makes millions of objects, and hardly any in cycles
    the_what_if.cache_clear()
    run_command("plan", _plan)
    if folder := the_what_if().folder:
        with one_line_errors():
            _compare(folder)


def _plan(config: Config) -> None:
    plant, folder = plant_from(config), output_folder()
    _check_not_overwritten(config["shop"].get("path"), folder)
    plan_periods(plant, config["periods"])
    seed, spec = whole("seed", config["seed"]), spec_from(config)
    question, plain_ids = _question(config.get("ask"), plant), flag("plain_ids", config.get("plain_ids", False))
    # With a demand table there is no forecast model to offer a policy.
    policy = spec.build(Scenario(plant.shop, plant.demand()) if plant.orders else Scenario(plant.shop), folder)
    if callable(seed_policy := getattr(policy, "seed", None)):
        seed_policy(seed)
    terms = {"early": config["shop"].get("early", EARLY), "seed": seed, "runs": config.get("runs")}
    previous = None if config.get("previous") is None else to_absolute_path(os.path.expanduser(str(config["previous"])))  # noqa: PTH111
    plan = plan_releases(plant, policy, config["periods"], **terms, previous=previous)
    plan.label = plan.label if spec.name in plan.label.replace(" ", "_") else f"{spec.name} ({plan.label})"
    plan.write(folder, plain_ids)
    if hasattr(policy, "write_fit"):
        policy.write_fit(folder)
    _print_summary(plan, plant)
    words = list(HydraConfig.get().overrides.task)
    if spec.name != "lot_sizing" and any(finding.kind == "overloaded" for finding in plan.findings):
        kept = (word for word in words if not word.lstrip("+~").startswith("policy"))
        print(f"For a plan that fits the machines: {command_line(['cfmrp-plan', *kept, 'policy=lot_sizing'])}")
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        write_json(folder / SUMMARY, summary_of(plan, plan.label) | {"words": words, "job": HydraConfig.get().job.num})
    print(f"Files: {folder}\nOpen {folder / 'plan.html'}", flush=True)
    if question:
        print(f"\n{plan.promise(*question)}")


def _question(ask: Any, plant: Plant) -> tuple[Any, ...] | None:
    if ask is None:
        return None
    if not isinstance(ask, dict) or ask.keys() != set(ASKED):
        raise InputError(
            f"ask must give an order, such as 'ask={{item:Lamp,quantity:300,date:2027-03-15}}', got {ask!r}"
        )
    if type(ask["item"]) not in (str, int):  # 1.10 would be the item 1.1
        raise InputError(
            f"""ask: put the item's name in quotes, as in 'ask={{item:"1.10",...}}', got {ask["item"]!r}"""
        )
    try:
        return checked(plant, *map(ask.get, ASKED))
    except InputError as error:
        raise InputError(f"ask: {error}") from None


def _compare(folder: Path) -> None:
    """A plan is named by the words of its command that the others do not share."""
    links = {path: quote(f"{path.parent.relative_to(folder).as_posix()}/plan.html") for path in folder.rglob(SUMMARY)}
    summaries: list[Any] = [read_json(path) | {"link": link, "folder": path.parent} for path, link in links.items()]
    found = sorted(summaries, key=lambda each: each["job"])
    if found:
        shared = set.intersection(*(set(summary["words"]) for summary in found))
        for summary in found:
            summary["name"] = " ".join(word for word in summary["words"] if word not in shared) or summary["name"]
        print(f"To compare the plans, open {write_comparison(found, folder)}")


def _check_not_overwritten(path: str | None, folder: Path) -> None:
    if path and Path(str(path)).resolve() == folder.resolve():
        raise InputError(f"the plan's files would be read as tables of the plant {path}; choose another hydra.run.dir")
    for name in FILES:
        if path and Path(str(path)).resolve() == (folder / name).resolve():
            raise InputError(f"the plan would replace the plant {path}; choose another hydra.run.dir")


def _print_summary(plan: ReleasePlan, plant: Plant) -> None:
    today, lots, actions = plan._today, plan._decision.lots, plan._tables.messages["action"]
    horizon = count(plan._periods, plant.period or "period")
    print(f"{plan.label} on {plant.shop.name}: {count(len(lots), 'lot')} in {horizon} from {start_of(today)}.")
    for warning in plan.warnings:
        if warning not in plant.warnings or not sys.stdout.isatty():  # a terminal has just shown the plant's own
            print(f"Warning: {warning}")
    starts, bought = plan._tables.releases["release_period"].count(0), plan._tables.purchases["order_period"].count(0)
    counts = {"release": starts - bought, "buy": bought, **{name: actions.count(name) for name in ACTIONS}}
    print(f"Today: {', '.join(f'{name} {number:,}' for name, number in counts.items())}.")
    for kind in KINDS:
        findings = [finding for finding in plan.findings if finding.kind == kind]
        print(f"{kind.capitalize()}:{'' if findings else ' nothing.'}")
        for finding in findings[:MAX_PRINTED]:
            print(f"  {finding.name}: {finding.what}")
        if len(findings) > MAX_PRINTED:
            print(f"  and {len(findings) - MAX_PRINTED:,} more")
    if plan._tables.changes:
        print(f"Since the previous plan: {change_counts(plan._tables.changes)}")
    if plant.tables:
        print(f"Read: {'; '.join(tables_read(plant))}.")
    if unused := [part for part in plant.unused if not any(part in warning for warning in plan.warnings)]:
        print(f"Not used: {'; '.join(unused)}.")
    for note in (note for note in plan.notes if note not in plan.warnings):
        print(f"Note: {note}")


if __name__ == "__main__":
    main()
