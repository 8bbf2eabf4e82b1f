from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.agents.legacy.itemwise import ItemwiseAgent
from cfmrp_baselines.agents.legacy.itemwise.network import FIXED_FEATURES, PRIORITY, initial_vector, split
from cfmrp_baselines.planners import ClearingFunctionPlanner, FifoPlanner, MrpPlanner, RandomPolicy
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import BomLine, History, InputError, Item, Scenario, ShopEnv
from cfmrp_env.plant import OpenOrder, Plant


class Fixed:
    """Answers with a function of the observation, and keeps what it saw."""

    def __init__(self, answer, **attributes):
        self.answer = answer
        vars(self).update(attributes)

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        self.seen = observation
        return self.answer(observation), state


def rows(plan):
    return list(plan.releases().itertuples(index=False, name=None))


@pytest.fixture
def plant(plant_of):
    items = [Item("A", "M", 1, mean_demand=10, on_hand=12), Item("B", "M", 1, on_hand=16)]
    return plant_of(items, {"A": (10, 10, 10, 10)}, [BomLine("A", "B", 2)])


def test_a_quantity_of_zero_is_the_plan_of_mrp(plant):
    plan = plan_releases(plant, Fixed(lambda _: np.zeros(2), action_mode="quantity", observation_mode="flat"))
    assert rows(plan) == rows(plan_releases(plant, MrpPlanner(plant.shop)))
    assert "later releases come from classic MRP" in plan.notes[0]


def test_lead_times_of_the_policy_hold_for_period_0_only(plant):
    # With a lead time of 2, A's lots of 8 and 10 start now. They need 36 of B, which has 16.
    # B's lot is due now, so it also covers the 20 for A's third lot, which the policy would start in period 1.
    plan = plan_releases(plant, Fixed(lambda _: [1, 0], action_mode="lead_time"))
    assert rows(plan) == [("B", 40, 0, 0), ("A", 8, 0, 1), ("A", 10, 0, 2), ("A", 10, 2, 3)]


def test_a_policy_s_own_mrp_settings_hold_in_all_periods(plant_of):
    plant = plant_of([Item("A", "M", 1)], {"A": (*[0] * 30, 5, 7)})
    policy = Fixed(lambda _: [0], action_mode="quantity", mrp={"lead_time": 30})
    assert rows(plan_releases(plant, policy)) == [("A", 5, 0, 30), ("A", 7, 1, 31)]


def test_what_a_policy_leaves_out_is_released_in_period_1_and_is_late(plant):
    plan = plan_releases(plant, Fixed(lambda seen: np.zeros_like(seen["forecast"])))
    assert rows(plan) == [("A", 18, 1, 1), ("B", 40, 1, 1), ("A", 10, 2, 3)]
    assert plan.record("A").loc["projected_stock"].tolist() == [2, 10, 0, 0]
    assert plan.findings[0][:3] == ("late", "A", 1)


def test_a_subclass_keeps_its_own_predict_and_may_set_a_date_after_the_forecast(plant):
    class Ahead(MrpPlanner):
        def predict(self, *arguments):
            action, state = super().predict(*arguments)
            action[1, 6] = 7
            return action, state

    plan = plan_releases(plant, Ahead(plant.shop))
    assert ("B", 7, 0, 6) in rows(plan)
    assert plan.record("B").loc["planned_receipts", 6] == 7


@pytest.mark.parametrize(("answer", "message"), [([1, 2, 3], "shape"), ([0, np.nan], "finite numbers, got nan")])
def test_a_bad_action_is_refused(plant, answer, message):
    with pytest.raises(InputError, match=message):
        plan_releases(plant, Fixed(lambda _: answer, action_mode="quantity"))


@pytest.mark.parametrize("mode", ["dict", "flat"])
@pytest.mark.parametrize("seed", range(4))
def test_a_policy_sees_what_it_would_see_in_the_env(random_shop, seed, mode):
    shop, rng = random_shop(seed), np.random.default_rng(seed)
    shop = replace(shop, items=[replace(item, on_hand=rng.uniform(0, 20)) for item in shop.items])
    orders = {item.name: tuple(rng.uniform(0, 20, 100)) for item in shop.items if item.mean_demand}
    policy = Fixed(lambda _: np.zeros(len(shop.items)), action_mode="quantity", observation_mode=mode)
    plan_releases(Plant(shop, orders), policy)
    env = ShopEnv(Scenario(shop, History(orders, foresight=99)), observation_mode=mode)
    seen = env.reset(seed=0)[0]
    for key in seen if mode == "dict" else [...]:
        assert policy.seen[key] == pytest.approx(seen[key]), key


@pytest.mark.parametrize("planner", [ClearingFunctionPlanner, FifoPlanner])
def test_a_clearing_function_planner_looks_past_its_ten_periods(plant_of, planner):
    # Each lot takes two and a half periods.
    plant = plant_of([Item("A", "M", 1)], {"A": (*[0] * 5, 250, *[0] * 9, 250)})
    plan = plan_releases(plant, planner(plant.shop))
    assert rows(plan) == [("A", 250, 2, 5), ("A", 250, 12, 15)]
    assert not any(finding.kind == "late" for finding in plan.findings)


@pytest.mark.parametrize("policy", [MrpPlanner, FifoPlanner, ClearingFunctionPlanner, RandomPolicy])
@pytest.mark.parametrize("seed", range(8))
def test_every_plan_balances(random_shop, seed, policy, tmp_path):
    shop, rng = random_shop(seed), np.random.default_rng(seed)
    orders = {item.name: tuple(item.mean_demand * rng.choice([0, 0.7, 3.3], 14)) for item in shop.items}
    open_orders = tuple(OpenOrder(item.name, rng.uniform(1, 40), int(rng.integers(-2, 16))) for item in shop.items[::2])
    plan = plan_releases(Plant(shop, orders, open_orders), policy(shop))
    records = {item.name: plan.record(item.name) for item in shop.items}
    for item in shop.items:
        gross, scheduled, stock, _, planned, released, _ = records[item.name].to_numpy()
        uses = [x.quantity * records[x.parent].loc["planned_releases"] for x in shop.bom if x.component == item.name]
        assert gross == pytest.approx(np.array(sum(uses, np.array(orders[item.name]))))
        assert planned.sum() == pytest.approx(released.sum())
        if not item.always_there:
            assert stock == pytest.approx((item.on_hand or 0) + np.cumsum(scheduled + planned - gross), abs=1e-6)
            is_expedited = (plan.messages().query("action == 'expedite'")["item"] == item.name).any()
            assert is_expedited or stock[1 if policy is RandomPolicy else 0 :].min() >= 0
    lots = plan.releases()
    assert (lots["release_period"] <= lots["due_period"]).all()
    plan.write(tmp_path)


def test_an_agent_s_ranks_are_no_due_dates(plant_of):
    plant = plant_of([Item(name, "M", 1, mean_demand=10) for name in "ABC"], dict.fromkeys("ABC", (0, 10, 10)))
    weights = split(initial_vector(np.random.default_rng(0)))
    weights["direct"][FIXED_FEATURES.index("holding_per_minute"), PRIORITY] = 1
    shop = replace(plant.shop, items=[replace(item, holding_cost=n + 1) for n, item in enumerate(plant.shop.items)])
    plan = plan_releases(replace(plant, shop=shop), ItemwiseAgent(shop, weights))
    assert rows(plan) == [(name, 10, 0, 1) for name in "CBA"] + [(name, 10, 1, 2) for name in "ABC"]
