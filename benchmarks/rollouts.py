"""Periods per second of compiled MRP runs on one core, against a SimPy model of the same shop."""

import random

from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import Forecasts, Scenario, Shop, ps1, ps2
from cfmrp_env.instances import plant_world

from .measuring import Result, Row, interleaved, rate
from .simpy_plant import SimpyPlant
from .simpy_shop import SimpyShop, forecast_orders

ALPHA, PERIODS, WARMUP = 0.75, 200, 40


def rollouts(repeats: int) -> list[Result]:
    return [
        _compare(repeats, ps1(), 10),
        _compare(repeats, ps2(), 2),
        _compare(repeats, plant_world("job_shop")[0], 2, SimpyPlant),
    ]


def _compare(repeats: int, shop: Shop, replications: int, model: type[SimpyShop] = SimpyShop) -> Result:
    runner = Runner(Scenario(shop, Forecasts(ALPHA), PERIODS), MrpPlanner(shop), WARMUP)

    def in_simpy(replication: int) -> list[float]:
        rng = random.Random(replication)
        return model(shop, forecast_orders(ALPHA, rng), rng).run(PERIODS, WARMUP)

    more = 100 * replications  # so that both sides run for about as long
    compiled, simpy = interleaved(
        repeats,
        rate(more * PERIODS, lambda: [runner.run(0, r) for r in range(more)]),
        rate(replications * PERIODS, lambda: [in_simpy(r) for r in range(replications)]),
    )
    return Result(f"MRP roll-outs, {shop.name}, one core", "SimPy model", compiled, simpy, "periods/s")


ROWS = [Row("rollouts", rollouts)]
