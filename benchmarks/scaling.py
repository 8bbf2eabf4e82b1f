"""Time and memory of evaluating MRP with ten times the periods, the replications or the items."""

import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from cfmrp_baselines.evaluation.evaluating import evaluate
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import BomLine, Scenario, Shop, ps1, ps2

from .measuring import Result, Row, Trial, interleaved, seconds

PERIODS, REPLICATIONS = 200, 10


def scaling(repeats: int) -> list[Result]:
    """PS2 is the usual size, since in PS1 the fixed cost of a call would hide how the work grows."""
    usual = _evaluation()
    larger = {
        "periods": _evaluation(periods=10 * PERIODS),
        "replications": _evaluation(replications=10 * REPLICATIONS),
        "items": _evaluation(copies=10),
    }
    usual_time, *times = interleaved(repeats, *(partial(seconds, work) for work in (usual, *larger.values())))
    against, results = f"PS2, {REPLICATIONS} × {PERIODS} periods", []
    for (what, work), time in zip(larger.items(), times, strict=True):
        results += [
            Result(f"10 × the {what}, time", against, 1e3 * time, 1e3 * usual_time, "ms"),
            Result(f"10 × the {what}, peak memory", against, _peak_kb(work), _peak_kb(usual), "kB"),
        ]
    return results


def overload(repeats: int) -> list[Result]:
    """Its queues and its backlog grow for as long as it runs."""

    def run(periods: int) -> Trial:
        runner = Runner(Scenario(ps1(1.3), periods=periods), MrpPlanner(ps1(1.3)), 0)
        return partial(seconds, lambda: [runner.run(0, n) for n in range(REPLICATIONS)])

    long, short = 1e3 * interleaved(repeats, run(50_000), run(5_000))
    return [Result("PS1 at 130 % load, 50,000 periods", "5,000 periods", long, short, "ms")]


def side_by_side(shop: Shop, copies: int) -> Shop:
    """One plant of several copies of a shop, each on machines of its own."""
    tags = [f"/{n}" for n in range(copies)]
    return Shop(
        [replace(machine, name=machine.name + tag) for tag in tags for machine in shop.machines],
        [replace(item, name=item.name + tag, machine=f"{item.machine}{tag}") for tag in tags for item in shop.items],
        [BomLine(line.parent + tag, line.component + tag, line.quantity) for tag in tags for line in shop.bom],
    )


def _evaluation(periods: int = PERIODS, replications: int = REPLICATIONS, copies: int = 1) -> Callable[[], object]:
    scenario = Scenario(side_by_side(ps2(), copies), periods=periods)
    return partial(evaluate, "mrp", scenario, replications=replications, workers=1)


def _peak_kb(work: Callable[[], object]) -> float:
    """What the work allocates at its peak. Compiled code allocates nothing, so Python's tracer sees it all."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e3
    finally:
        tracemalloc.stop()


ROWS = [Row("scaling", scaling), Row("overload", overload)]
