"""The lots that a policy plans from today's state."""

from typing import NamedTuple

import numpy as np

from cfmrp_env import Scenario
from cfmrp_env.actions import Actions, Translation, is_allowed, translate
from cfmrp_env.checks import choice
from cfmrp_env.interface import OBSERVATION_MODES, as_dict, show
from cfmrp_env.jit import kernel
from cfmrp_env.mrp.planning import Plan
from cfmrp_env.observation import Observation, flat_size
from cfmrp_env.shop.arrays import ShopArrays

from ..agents.itemwise import ItemwiseAgent
from ..evaluation.replication import _answer
from ..planners import MrpPlanner, Planner
from ..planners.clearing.planner import ClearingFunctionPlanner, FifoPlanner
from ..policy import Policy
from .today import Today, as_orders


class Decision(NamedTuple):
    lots: np.ndarray  # ORDER, by release and then in the order in which they go to their machines
    rules: np.ndarray  # each item's MRP settings; `lead_time` is the least that a lot should be given
    notes: list[str]


def decide(today: Today, policy: Policy) -> Decision:
    # A subclass with a `predict` of its own may release other lots than `plan` shows.
    if isinstance(policy, Planner) and type(policy).predict is Planner.predict:
        return _whole_plan(today, policy)
    return _first_period_then_mrp(today, policy)


def _whole_plan(today: Today, planner: Planner) -> Decision:
    plan = planner.plan(as_dict(today.observation(_offsets(today, planner))))
    rules, notes = planner._rules.copy(), []
    if isinstance(planner, ClearingFunctionPlanner | FifoPlanner):
        notes.append(
            f"The clearing-function model sets the release dates of lots due up to period "
            f"{len(planner._problem.periods)}. Later lots are released one period before they are due, "
            "whatever the load. The lead_time of an item that has a machine is not used."
        )
        rules["lead_time"][today.is_made] = 1
    if unproven := getattr(planner, "counters", {}).get("solver_time_limits"):
        notes.append(f"{unproven} of its models reached the time limit, so their release dates may not be the best.")
    return Decision(_lots_of(plan), rules, notes)


def _first_period_then_mrp(today: Today, policy: Policy) -> Decision:
    """The policy's releases are firm. The rest is the MRP run of one period later, if the forecast holds."""
    action = _action(today, policy) * today.is_planned[:, None]
    mrp = MrpPlanner(today.shop, **(getattr(policy, "mrp", None) or {}))
    seen = today.observation(max(_offsets(today, mrp), action.shape[1]) + 1)
    due, item = np.nonzero(action.T)
    now = as_orders(item=item, quantity=action[item, due], release=0, due=due)
    note = "This policy decides one period at a time. Period 0 is its decision; later releases come from classic MRP."
    if isinstance(policy, ItemwiseAgent):  # its due offsets only rank the lots
        now["due"] = np.minimum(due, np.maximum(today.arrays.items["delivery_time"][item], 1))
        note += " Start the lots of period 0 in the order listed."
    np.add.at(seen.receipts, (item, now["due"]), now["quantity"])
    seen.receipts[:, 1] += seen.receipts[:, 0]
    seen.wip[:] += action.sum(axis=1)
    seen.owed[:] = today.bom.T @ action.sum(axis=1)
    later = _lots_of(mrp.plan(seen._replace(forecast=seen.forecast[:, 1:], receipts=seen.receipts[:, 1:])._asdict()))
    later["release"] += 1
    later["due"] += 1
    return Decision(np.concatenate([now, later]), mrp._rules, [note])


def _action(today: Today, policy: Policy) -> np.ndarray:
    """The lots to release now, items × due offset, whichever modes the policy works in."""
    scenario = Scenario(today.shop)
    if (horizon := getattr(policy, "horizon", 0)) > scenario.offsets:
        scenario = Scenario(today.shop, horizon=horizon)
    actions = Actions(scenario, getattr(policy, "action_mode", "lots"), getattr(policy, "mrp", None))
    seen, flat = today.observation(actions.scenario.offsets), np.zeros(flat_size(today.arrays), np.float32)
    is_flat = choice("observation_mode", getattr(policy, "observation_mode", "dict"), OBSERVATION_MODES) == "flat"
    show(today.arrays, seen, flat)
    action, _ = _answer(policy.predict(flat if is_flat else as_dict(seen), None, np.array([True]), True))
    matrix = actions.as_matrix(action)
    if not _translate(today.arrays, actions.translation, seen, matrix, actions.plan):
        raise actions.refusal(matrix)
    return actions.plan.action


@kernel
def _translate(shop: ShopArrays, translation: Translation, seen: Observation, action: np.ndarray, plan: Plan) -> bool:
    if not is_allowed(translation.mode, action):
        return False
    translate(shop, translation, seen, action, plan)
    return True


def _offsets(today: Today, planner: Planner) -> int:
    """One offset more than the plan has periods, for the open orders that are due after it."""
    return max(today.periods, planner.horizon) + 1


def _lots_of(plan: Plan) -> np.ndarray:
    item, due = np.nonzero(plan.lots)
    lots = as_orders(item=item, quantity=plan.lots[item, due], release=plan.release[item, due], due=due)
    return lots[np.lexsort((item, due, lots["release"]))]
