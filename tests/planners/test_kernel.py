from types import SimpleNamespace

import numpy as np
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import KernelPolicy, Lookahead

from cfmrp_env import InputError, Scenario, ShopEnv, ps1

SCENARIO = Scenario(periods=50)


class EveryOther(KernelPolicy):
    def __init__(self, shop, cover=4.0):
        super().__init__(shop, level=cover * shop.usage, every=2)

    @staticmethod
    def decide(seen, lots, own):
        if seen.period[0] % own.every == 0:
            lots[:, 1] = np.maximum(0.0, own.level - (seen.stock + seen.wip + seen.waiting - seen.backlog - seen.owed))


def plain_cost(replication):
    env, cost = ShopEnv(SCENARIO, action_mode="lots", observation_mode="dict"), 0.0
    seen, _ = env.reset(seed=0, options={"replication": replication})
    own = SimpleNamespace(level=4 * env.shop.usage, every=2)
    for _ in range(50):
        lots = np.zeros(env.action_space.shape)
        EveryOther.decide(SimpleNamespace(**seen), lots, own)
        seen, reward, *_ = env.step(lots)
        cost -= reward / 50
    return cost


def test_it_runs_compiled_and_costs_what_its_python_does():
    assert Runner(SCENARIO, EveryOther(ps1()), 0).is_compiled
    table = evaluate(EveryOther, SCENARIO, replications=3, warmup=0)
    np.testing.assert_allclose(table["total_cost"], [plain_cost(n) for n in range(3)])


def test_it_acts_in_an_env_too():
    env, policy = ShopEnv(SCENARIO, action_mode="lots", observation_mode="dict"), EveryOther(ps1())
    seen, cost = env.reset(seed=0)[0], 0.0
    for _ in range(50):
        seen, reward, *_ = env.step(policy.predict(seen)[0])
        cost -= reward / 50
    assert cost == pytest.approx(plain_cost(0))


def test_lookahead_rolls_it_out_compiled_with_the_result_that_python_gives():
    class Steady(KernelPolicy):
        @staticmethod
        def decide(seen, lots, own):
            lots[:, 1] = np.maximum(0.0, own.level - seen.stock - seen.wip - seen.waiting + seen.backlog + seen.owed)

    class InPython(Steady):
        def predict(self, *arguments, **more):
            return super().predict(*arguments, **more)

    short = Scenario(ps1(setup_cv=0), periods=6)
    bases = [kind(short.shop, level=2 * short.shop.usage) for kind in (Steady, InPython)]
    planners = [Lookahead(short.shop, short, base, futures=4, depth=4) for base in bases]
    assert [type(planner._futures).__name__ for planner in planners] == ["_CompiledFutures", "_Futures"]
    costs = [evaluate(each, short, replications=1, warmup=0)["total_cost"][0] for each in (*planners, bases[0])]
    assert costs[0] == pytest.approx(costs[1]) and costs[0] < costs[2]


def test_lookahead_takes_a_class_as_its_base():
    terms = {"scenario": Scenario(periods=4), "replications": 1, "warmup": 0, "futures": 2, "depth": 2}
    by_class = evaluate("lookahead", base=EveryOther, base_settings={"cover": 3.0}, **terms)
    assert by_class.equals(evaluate("lookahead", base=EveryOther(ps1(), 3.0), **terms))


def cheating(seen, lots, own):
    seen.stock[0] = 1e6


def remembering(seen, lots, own):
    own.calls[0] += 1


def counting(seen, lots, own):
    own.calls += 1


def returning(seen, lots, own):
    return lots + 1


def undefined(seen, lots, own):
    lots[0, 0] = np.nan


@pytest.mark.parametrize(
    ("decide", "own", "message"),
    [
        (staticmethod(cheating), {}, "cheating cannot be compiled"),
        (staticmethod(remembering), {"calls": [0]}, "remembering cannot be compiled.*writes only into lots"),
        (staticmethod(counting), {"calls": 0}, "counting cannot be compiled.*writes only into lots"),
        (staticmethod(returning), {}, "and return nothing"),
        (staticmethod(undefined), {}, "and no NaN"),
        (undefined, {}, "Bad needs a @staticmethod decide"),
        (staticmethod(undefined), {"name": "text"}, "name must be a number or an array of numbers"),
    ],
)
def test_a_bad_one_is_named(decide, own, message):
    with pytest.raises(InputError, match=message):
        evaluate(type("Bad", (KernelPolicy,), {"decide": decide})(ps1(), **own), SCENARIO, replications=1)
