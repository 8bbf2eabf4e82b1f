"""A user's subclass has the rights of our own planners."""

import pytest
from cfmrp_baselines import evaluate, plan_releases
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.policy import runs_compiled

from cfmrp_env import InputError, Scenario, ps1
from cfmrp_env.plant import Plant

TERMS = {"scenario": Scenario(periods=12), "replications": 1, "warmup": 0, "workers": 1}


def with_doubled_lots(name):
    class Doubled(policy_spec(name).factory):
        def size_lots(self, plan, level, seen):
            super().size_lots(plan, level, seen)
            plan.lots[self.items_on(level)] *= 2

    return Doubled


@pytest.mark.parametrize("name", ["mrp", "conwip", "cf_fifo", "cf_ideal"])
def test_a_replaced_step_counts_and_an_inherited_one_changes_nothing(name):
    class Same(policy_spec(name).factory):
        def size_lots(self, plan, level, seen):
            super().size_lots(plan, level, seen)

    usual = evaluate(policy_spec(name).factory, **TERMS)["total_cost"][0]
    assert evaluate(Same, **TERMS)["total_cost"][0] == pytest.approx(usual)
    assert evaluate(with_doubled_lots(name), **TERMS)["total_cost"][0] != pytest.approx(usual)


@pytest.mark.parametrize("name", ["base_stock", "reorder_point"])
def test_a_rule_without_steps_refuses_a_replaced_one(name):
    with pytest.raises(InputError, match="never calls size_lots"):
        evaluate(with_doubled_lots(name), **TERMS)


def test_a_subclass_runs_compiled_unless_it_replaces_what_is_compiled():
    class Renamed(MrpPlanner):
        label = "mine"

    assert runs_compiled(Renamed(ps1()), ps1())
    assert not runs_compiled(with_doubled_lots("mrp")(ps1()), ps1())


def test_any_policy_can_plan_ahead_and_a_planner_stays_as_it_was():
    class Delegating:
        def __init__(self, shop):
            self.mrp = MrpPlanner(shop, lead_time=2)
            self.predict, self.plan_ahead = self.mrp.predict, self.mrp.plan_ahead

    policy, plant = Delegating(ps1()), Plant(ps1())
    before = evaluate(policy.mrp, **TERMS)
    assert plan_releases(plant, policy).releases().equals(plan_releases(plant, policy.mrp).releases())
    assert evaluate(policy.mrp, **TERMS).equals(before)
