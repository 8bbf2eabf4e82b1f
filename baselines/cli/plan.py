"""`cfmrp-plan`: one plan from today's stock, open orders and forecast."""

from pathlib import Path

from cfmrp_env import InputError, Scenario
from cfmrp_env.checks import whole
from cfmrp_env.plant import Plant

from ..release_plan import ReleasePlan, plan_releases
from ..release_plan.findings import KINDS
from ..release_plan.release_plan import FILES
from ..release_plan.today import plan_periods
from ..release_plan.wording import count
from .common import Config, output_folder, plant_from, run_command, spec_from

MAX_PRINTED = 3  # findings of each kind


def main() -> None:
    run_command("plan", _plan)


def _plan(config: Config) -> None:
    plant, folder = plant_from(config), output_folder()
    _check_not_overwritten(config["shop"].get("path"), folder)
    plan_periods(plant, config["periods"])
    seed = whole("seed", config["seed"])
    spec = spec_from(config)
    # With a demand table there is no forecast model to offer a policy.
    policy = spec.build(Scenario(plant.shop, plant.demand()) if plant.orders else Scenario(plant.shop), folder)
    if callable(seed_policy := getattr(policy, "seed", None)):
        seed_policy(seed)
    plan = plan_releases(plant, policy, config["periods"])
    plan.label = plan.label if spec.name in plan.label else f"{spec.name} ({plan.label})"
    plan.write(folder)
    if hasattr(policy, "write_fit"):
        policy.write_fit(folder)
    _print_summary(plan, plant)
    print(f"Files: {folder}\nOpen {folder / 'plan.html'}")


def _check_not_overwritten(path: str | None, folder: Path) -> None:
    for name in FILES:
        if path and Path(str(path)).resolve() == (folder / name).resolve():
            raise InputError(f"the plan would replace the plant {path}; choose another hydra.run.dir")


def _print_summary(plan: ReleasePlan, plant: Plant) -> None:
    releases = plan._decision.lots["release"]
    print(
        f"{plan.label} on {plant.shop.name}: {count(len(releases), 'lot')} in "
        f"{count(plan._periods, plant.period or 'period')}, {(releases == 0).sum():,} to release now."
    )
    for kind in KINDS:
        findings = [finding for finding in plan.findings if finding.kind == kind]
        print(f"{kind.capitalize()}:{'' if findings else ' nothing.'}")
        for finding in findings[:MAX_PRINTED]:
            print(f"  {finding.name}: {finding.what}")
        if len(findings) > MAX_PRINTED:
            print(f"  and {len(findings) - MAX_PRINTED:,} more")
    for note in plan.notes:
        print(f"Note: {note}")


if __name__ == "__main__":
    main()
