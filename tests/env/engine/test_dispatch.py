import pickle
from dataclasses import replace

import numpy as np
import pytest

from cfmrp_env import InputError, Item, Machine, Operation, Scenario, Shop, ShopEnv, VectorShopEnv, dispatch_rule
from cfmrp_env.instances import plant_world


def order_under(rule, dues):
    """In which the saw starts three lots that queue behind a blocker for two periods. Only `long` has a second step."""
    saw, oven = Operation("saw", 10), Operation("oven", 90, wait=100)
    routings = {"blocker": [Operation("saw", 200)], "short": [saw], "long": [saw, oven], "big": [Operation("saw", 50)]}
    items = [Item(name, routing=routing) for name, routing in routings.items()]
    shop = Shop([Machine("saw", 100, dispatch=rule), Machine("oven", 100)], items)
    env = ShopEnv(shop=shop, action_mode="lots", trace=True)
    env.reset(seed=0)
    for released in {0: 1}, dict(enumerate(dues, 1)), {}, {}:
        lots = np.zeros(env.action_space.shape)
        lots[list(released), list(released.values())] = 1
        env.step(lots)
    return env.trace.lots().query("machine == 'saw'").sort_values("started")["item"].tolist()[1:]


def test_the_critical_ratio_counts_the_work_left_and_the_time_of_each_dispatch():
    assert order_under("edd", (2, 5, 3)) == ["short", "big", "long"]
    assert order_under("critical_ratio", (2, 5, 3)) == ["long", "big", "short"]
    # As they arrive, the ratios are 10, 1.5 and 4. By the time that the saw is free, they are 0, 1 and 2.
    assert order_under("critical_ratio", (1, 3, 2)) == ["short", "long", "big"]


def test_a_rule_sees_each_of_its_fields():
    def checking(lot):
        times = lot.now >= 2 and lot.released == lot.arrived == 1 and lot.due == 6 and lot.setup == 0
        own = lot.machine == 0 and lot.quantity == 1 and lot.holding_cost == 2 and lot.tardiness_cost == 38
        work = lot.minutes == 10 and abs(lot.work - 0.1) + abs(lot.work_left - 2) < 1e-9 and lot.steps_left == 2
        return 0.0 if lot.item == 2 and times and own and work else 1.0

    assert order_under(checking, (2, 5, 3)) == ["long", "short", "big"]


def job_shop(rule):
    shop, demand = plant_world("job_shop")
    return Scenario(replace(shop, machines=[replace(machine, dispatch=rule) for machine in shop.machines]), demand)


def rewards(env):
    env.reset(seed=0)
    return np.array([env.step(np.zeros(env.action_space.shape))[1] for _ in range(40)])


def test_a_users_rule_gives_what_the_same_built_in_one_gives():
    @dispatch_rule
    def my_edd(lot):
        return np.array([lot.due, -1.0]).max()  # a user's rule may allocate

    expected = rewards(ShopEnv(job_shop("edd")))
    assert (expected != rewards(ShopEnv(job_shop("fifo")))).any()
    np.testing.assert_array_equal(rewards(ShopEnv(job_shop("my_edd"))), expected)
    np.testing.assert_array_equal(rewards(VectorShopEnv(3, job_shop(my_edd)))[:, 0], expected)
    np.testing.assert_array_equal(rewards(pickle.loads(pickle.dumps(ShopEnv(job_shop(my_edd))))), expected)


def test_a_rule_that_is_defined_anew_replaces_the_old_one():
    def orders_with(sign):
        @dispatch_rule
        def by_size(lot):
            return sign * lot.minutes

        return order_under("by_size", (2, 5, 3))

    assert (orders_with(1)[-1], orders_with(-1)[0]) == ("big", "big")


def test_a_rule_follows_a_value_that_has_changed():
    def signed(lot):
        return sign * lot.minutes

    sign = 1
    assert order_under(signed, (2, 5, 3))[-1] == "big"
    sign = -1
    assert order_under(signed, (2, 5, 3))[0] == "big"


def test_a_bad_rule_is_named():
    def edd(lot):
        return 0.0

    def misspelt(lot):
        return lot.deadline

    def undefined(lot):
        return np.nan

    def chance(lot):
        return np.random.random()  # noqa: NPY002

    def silent(lot):
        pass

    cases = [
        (chance, "chance must not draw random numbers"),
        (silent, "silent cannot be compiled. A dispatch rule takes a lot and returns a number"),
        (edd, "edd is the name of a built-in rule"),
        (lambda lot: 0.0, "must be a function with a name"),
        ("os.system", "must be one of fifo, edd, spt, setup, critical_ratio"),
        (misspelt, "(?s)misspelt cannot be compiled.*deadline"),
        (undefined, "gave NaN"),
    ]
    for rule, message in cases:
        with pytest.raises(InputError, match=message):
            order_under(rule, (2, 5, 3))
