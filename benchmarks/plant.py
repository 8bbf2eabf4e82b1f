"""Planning a large generated plant: how MRP grows with ten times the items, and what the CF planners add."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import numpy as np
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.planners.clearing.planner import MAX_ITEMS_PER_MODEL
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import BomLine, Item, Machine, Shop
from cfmrp_env.plant import CustomerOrder, OpenOrder, Plant, read_plant, write_plant
from cfmrp_env.plant.periods import Calendar

from .measuring import Result, Row, interleaved

SMALL, LARGE, LEVELS, PERIODS = 500, 5000, 8, 52
ITEMS_PER_MACHINE, BOOKED = 25, 8  # the latter: the periods with orders
UTILIZATION = 0.85
PLAN = Path(__file__).parents[1] / "plan.py"
# A child's peak memory starts at its parent's, so a small process stands between.
USAGE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e3))"
)


def generated_plant(items: int, levels: int = LEVELS, items_per_machine: int = ITEMS_PER_MACHINE) -> Plant:
    """Equal levels, of which the last is bought in. Each item that is made has three components, on any lower level.

    Most items are made lot for lot, which gives the most lots. Stock covers about the first period.
    Demand has a season whose peak overloads the machines, so that the CF planners have work to do.
    """
    generator, width = np.random.default_rng(0), items // levels
    made = width * (levels - 1)
    names = [f"P{i:05}" for i in range(items)]
    rows = [
        Item(
            names[i],
            f"M{i // items_per_machine:03}" if i < made else None,
            unit_time=round(generator.uniform(0.5, 3), 2) * (i < made),
            setup_time=int(generator.integers(5, 30)) * (i < made),
            mean_demand=int(generator.integers(20, 100)) * (i < width),
            lead_time=None if i < made else int(generator.integers(1, 5)),
            lot_multiple=10 * (i % 5 == 0),
            fop=2 if i % 7 == 0 else None,
        )
        for i in range(items)
    ]
    bom = {
        (names[i], names[component]): float(generator.choice([0.25, 0.5, 1]))
        for i in range(made)
        for component in (i + width, *generator.integers((i // width + 1) * width, items, 2))
    }
    machines = [Machine(name) for name in dict.fromkeys(row.machine for row in rows) if name]
    shop = Shop(machines, rows, [BomLine(*pair, quantity) for pair, quantity in bom.items()])
    usage = dict(zip(names, shop.usage.round().tolist(), strict=True))
    shop = replace(
        shop,
        machines=[Machine(m.name, round(load / UTILIZATION)) for m, load in zip(machines, shop.mean_load, strict=True)],
        items=[replace(row, on_hand=usage[row.name] * (row.lead_time or 1)) for row in rows],
    )
    season = 1 - 0.4 * np.cos(2 * np.pi * np.arange(PERIODS) / 13)
    orders = (season * generator.uniform(0, 2, (width, PERIODS))).tolist()
    demand = {names[i]: tuple(round(rows[i].mean_demand * share) for share in orders[i]) for i in range(width)}
    return Plant(shop, demand, tuple(OpenOrder(name, usage[name], n % 4 - 1) for n, name in enumerate(names[::10])))


def with_dates_and_orders(plant: Plant) -> Plant:
    """Weekly, from a Monday. Half the demand of the first weeks is customers' orders, which fall on any working day."""
    calendar = Calendar(date(2027, 3, 1), "week")
    cells = ((item, t, units // 2) for item, series in plant.orders.items() for t, units in enumerate(series[:BOOKED]))
    orders = (
        CustomerOrder(item, units, t, f"SO-{n}", calendar.start + timedelta(7 * t + n % 5), f"Customer {n % 97}")
        for n, (item, t, units) in enumerate(cell for cell in cells if cell[2])
    )
    return replace(plant, calendar=calendar, customer_orders=tuple(orders))


def mrp_plan(repeats: int) -> list[Result]:
    with tempfile.TemporaryDirectory() as scratch:
        paths = [_written(generated_plant(items), Path(scratch, str(items))) for items in (LARGE, SMALL)]
        dated = _written(with_dates_and_orders(generated_plant(LARGE)), Path(scratch, "dated"))
        rounds = [[_command(path, "mrp") for path in (*paths, dated)] for _ in range(repeats + 1)][1:]
        (large_time, large_peak), (small_time, small_peak), (dated_time, dated_peak) = np.moveaxis(rounds, 0, -1)
        large_work, small_work = interleaved(repeats, *(partial(_work, path) for path in paths))
    what, against = f"cfmrp-plan, {LARGE} items, {LEVELS} levels, {PERIODS} periods", f"{SMALL} items"
    return [
        Result(f"{what}, time", against, large_time, small_time, "CPU s"),
        Result(f"{what}, peak memory", against, large_peak, small_peak, "MB"),
        Result(f"{what}, time without start-up", against, large_work, small_work, "CPU s"),
        Result(f"{what}, with dates and orders, time", "without", dated_time, large_time, "CPU s"),
        Result(f"{what}, with dates and orders, peak memory", "without", dated_peak, large_peak, "MB"),
    ]


def clearing_plan(repeats: int) -> list[Result]:
    """Each machine and level has a model of its own, so the items on one machine count for more than the plant's."""
    plants = {
        f"{LARGE} items, {ITEMS_PER_MACHINE} to a machine": generated_plant(LARGE),
        f"{MAX_ITEMS_PER_MODEL} items on one machine": generated_plant(2 * MAX_ITEMS_PER_MODEL, 2, MAX_ITEMS_PER_MODEL),
    }
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        small = _written(generated_plant(2 * LEVELS), Path(scratch, "small"))
        for policy in "mrp", "cf_fifo", "cf_ideal":
            _command(small, policy)  # compiles
        for n, (what, plant) in enumerate(plants.items()):
            path = _written(plant, Path(scratch, str(n)))
            times = {
                policy: [_command(path, policy)[0] for _ in range(min(repeats, 3))]
                for policy in ("mrp", "cf_fifo", "cf_ideal")
            }
            mrp = times.pop("mrp")
            results += [
                Result(f"cfmrp-plan policy={p}, {what}", "policy=mrp", t, mrp, "CPU s") for p, t in times.items()
            ]
    return results


def _written(plant: Plant, path: Path) -> Path:
    write_plant(plant, path)
    return path


def _command(path: Path, policy: str) -> tuple[float, float]:
    """The CPU seconds and the peak MB of the whole command."""
    command = [sys.executable, str(PLAN), f"shop.path='{path.name}'", f"policy={policy}", "hydra.run.dir=plan"]
    seconds, peak = subprocess.check_output([sys.executable, "-c", USAGE, *command], cwd=path.parent).split()
    return float(seconds), float(peak)


def _work(path: Path) -> float:
    start = time.process_time()
    plant = read_plant(path)
    plan_releases(plant, MrpPlanner(plant.shop)).write(path.parent / "plan")
    return time.process_time() - start


ROWS = [Row("plan", mrp_plan), Row("cf_plan", clearing_plan)]
