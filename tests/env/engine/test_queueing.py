"""The engine against queueing theory. Periods are short against the lots, so Poisson releases are nearly continuous."""

import math

import numpy as np
import pytest

from cfmrp_env import Item, Machine, Operation, Scenario, Shop, VectorShopEnv

SHOPS, PERIODS, WARMUP, SERVICE = 200, 4_000, 600, 10.0


def lots_in_the_shop(machines, rate, is_exponential=False, **item):
    shop = Shop(machines, [Item("job", wip_cost=0, **item)])
    env = VectorShopEnv(SHOPS, Scenario(shop, periods=PERIODS, horizon=11), action_mode="lots", observation_mode="flat")
    env.reset(seed=0)
    generator, found, clock = np.random.default_rng(0), [], env._shops.simulation.states.clock
    for _ in range(PERIODS):
        sizes = generator.exponential(size=(SHOPS, 1, 11)) if is_exponential else 1.0
        arrivals = generator.poisson(rate, (SHOPS, 1, 1))
        before = clock["open_lots"].mean() + arrivals.mean()
        env.step((np.arange(11) < arrivals) * sizes)
        found.append((before + clock["open_lots"].mean()) / 2)
    return np.mean(found[WARMUP:])


@pytest.mark.parametrize("cv", [0.3, 1.2])
def test_pollaczek_khinchine(cv):
    load = 0.6
    found = lots_in_the_shop([Machine("m", 1)], load / SERVICE, machine="m", setup_time=SERVICE, setup_cv=cv)
    assert found == pytest.approx(load + load**2 * (1 + cv**2) / (2 * (1 - load)), rel=0.04)


def test_erlang_c():
    count, offered = 3, 2.1
    queue = offered**count / math.factorial(count) / (1 - offered / count)
    waits = queue / (sum(offered**n / math.factorial(n) for n in range(count)) + queue)
    found = lots_in_the_shop([Machine("m", 1, count=count)], offered / SERVICE, True, machine="m", unit_time=SERVICE)
    assert found == pytest.approx(offered + waits * offered / (count - offered), rel=0.03)


@pytest.mark.parametrize("times", [(10, 6.5), (6.5, 10)])
def test_a_tandem_line_with_fixed_times_waits_as_its_bottleneck_alone_would(times):
    """Friedman (1965)."""
    load, routing = 0.7, [Operation(name, time) for name, time in zip("ab", times, strict=True)]
    found = lots_in_the_shop([Machine("a", 1), Machine("b", 1)], load / SERVICE, routing=routing)
    assert found == pytest.approx(load**2 / (2 * (1 - load)) + load / SERVICE * sum(times), rel=0.035)
