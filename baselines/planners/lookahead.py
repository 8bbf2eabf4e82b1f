"""Roll-outs over a base policy."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from cfmrp_env import InputError, Scenario, Shop, ShopEnv, Snapshot
from cfmrp_env.demand.evolution import DemandArrays
from cfmrp_env.engine.dynamics import has_room, step
from cfmrp_env.engine.rollout import Decide
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.start import Origin, start
from cfmrp_env.engine.state import State
from cfmrp_env.jit import SelfContained, kernel
from cfmrp_env.mrp.planning import Plan, legal_lot
from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.shop.arrays import shop_arrays
from cfmrp_env.support.checks import MAX_PERIODS, mapping, number, whole

from ..catalog import policy_spec, without_future
from ..policy import LotPolicy, Policy, is_ours

MAX_GROUPS = 16  # of items that change together
MAX_STRETCH = 6  # times `depth`, under a backlog
EVIDENCE = 1.0  # the standard errors by which a candidate must be cheaper


class Lookahead(SelfContained):
    """Improve the action of a `base` policy by simulation.

    Item by item, or in a large shop machine by machine, it tries to release `step` periods of usage more or less, to
    leave the last lot out, and to put the lots first. Each candidate meets the same `futures` sampled futures of
    `depth` periods, in which the base takes all later decisions. A candidate that is clearly cheaper is kept.

    `base` is a policy, or the name of one with its `base_settings`. The futures are drawn from `world`.
    """

    action_mode = "lots"
    observation_mode = "snapshot"
    search_space: ClassVar = {"step": (0.15, 0.3, 0.6)}
    per_item_settings = ()
    is_slow = True

    def __init__(
        self,
        shop: Shop,
        world: Scenario | None = None,
        base: str | Policy = "mrp",
        base_settings: Mapping[str, Any] | None = None,
        futures: int = 24,
        depth: int = 8,
        step: float = 0.3,
    ) -> None:
        world = replace(without_future(world or Scenario(shop)), periods=MAX_PERIODS, start=None)
        if isinstance(base, str):
            base = policy_spec(base, **mapping("base_settings", base_settings)).build(world)
        elif base_settings or not hasattr(base, "predict"):
            raise InputError(f"base must be a policy's name, or a policy without base_settings, got {base!r}")
        self.label = f"lookahead over {getattr(base, 'label', type(base).__name__)}"
        self.horizon = max(world.offsets, getattr(base, "horizon", 0))
        self.shop, self._rules, self._seed = shop, item_rules(shop), 0
        self._step, self._groups = number("step", step, high=100, strict=True) * shop.usage, _groups(shop)
        terms = base, replace(world, horizon=self.horizon), whole("futures", futures, 2, 100_000)
        is_compiled = isinstance(base, LotPolicy) and is_ours(type(base)) and base._compiled(Simulation(terms[1]).seen)
        self._futures = (_CompiledFutures if is_compiled else _Futures)(*terms)
        self._depth = whole("depth", depth, 1, 1000)

    def seed(self, seed: int) -> None:
        self._seed = seed

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        if not isinstance(observation, Snapshot):
            raise InputError("lookahead needs the observation of an env made with observation_mode='snapshot'")
        best = self._futures.begin(observation, self._seed * MAX_PERIODS + observation.period)
        depth = self._depth_for(observation)
        lowest = self._futures.costs(best, depth)
        for group in self._groups:
            for candidate in list(self._candidates(best, group)):
                costs = self._futures.costs(candidate, depth)
                gain = lowest - costs
                if gain.mean() > EVIDENCE * gain.std(ddof=1) / np.sqrt(len(gain)) + 1e-9 * lowest.mean():
                    best, lowest = candidate, costs
        width = len(next(iter((observation.forecast or {}).values()), best[0]))
        return np.pad(best, [(0, 0), (0, max(0, width - best.shape[1]))]), state

    def _depth_for(self, snapshot: Snapshot) -> int:
        """Work on a late order that cannot ship within the futures would look like waste, and be put off for ever."""
        late = [sum(order.quantity for order in snapshot.backlog if order.item == i.name) for i in self.shop.items]
        periods = np.divide(late, self.shop.usage, out=np.zeros(len(late)), where=self.shop.usage > 0)
        return min(self._depth + int(periods.max()), MAX_STRETCH * self._depth)

    def _candidates(self, lots: np.ndarray, group: np.ndarray) -> Iterator[np.ndarray]:
        more, less, without, first = (lots.copy() for _ in range(4))
        for i in group:
            dues = np.flatnonzero(lots[i])
            last = dues[-1] if len(dues) else min(lots.shape[1] - 1, self._rules["lead_time"][i] + 1)
            more[i, last] = legal_lot(shop_arrays(self.shop), self._rules, i, lots[i, last] + self._step[i])
            less[i, last] = legal_lot(shop_arrays(self.shop), self._rules, i, lots[i, last] - self._step[i])
            without[i, last], first[i], first[i, 0] = 0.0, 0.0, lots[i].sum()
        return (candidate for candidate in (more, less, without, first) if (candidate != lots).any())


def _groups(shop: Shop) -> list[np.ndarray]:
    order = [i for i in shop_arrays(shop).plan_order if not shop.items[i].phantom]
    return np.array_split(order, min(len(order), MAX_GROUPS)) if order else []


class _Futures:
    """For any base: an env of its kind takes over after the candidate's period."""

    def __init__(self, base: Any, world: Scenario, count: int) -> None:
        self._base, self._count = base, count
        modes: dict[str, Any] = {"action_mode": "lots", "observation_mode": "dict", "mrp": None}
        self._first = ShopEnv(world, action_mode="lots", observation_mode="snapshot")
        self._rest = ShopEnv(world, **{key: getattr(base, key, usual) for key, usual in modes.items()})

    def begin(self, snapshot: Snapshot, seed: int) -> np.ndarray:
        """Return the base's lots."""
        self._snapshot, self._seed = snapshot, seed
        self._follow(snapshot, 0, 1)
        lots = self._rest._shops.actions.translation.plan.action[0]
        return np.pad(lots, [(0, 0), (0, self._first.scenario.offsets - lots.shape[1])])

    def costs(self, lots: np.ndarray, depth: int) -> np.ndarray:
        costs = np.zeros(self._count)
        for n in range(self._count):
            self._first.reset(seed=self._seed, options={"snapshot": self._snapshot, "replication": n})
            then, reward, *_ = self._first.step(lots)
            costs[n] = self._follow(then, n, depth - 1) - reward
        return costs

    def _follow(self, snapshot: Snapshot, future: int, periods: int) -> float:
        seen, _ = self._rest.reset(seed=self._seed, options={"snapshot": snapshot, "replication": future})
        cost = 0.0
        for _ in range(periods):
            seen, reward, *_ = self._rest.step(self._base.predict(seen, None, None, True)[0])
            cost -= reward
        return cost


class _CompiledFutures:
    def __init__(self, base: Any, world: Scenario, count: int) -> None:
        self._base, self._run, self._count = base, Simulation(world), count

    def begin(self, snapshot: Snapshot, seed: int) -> np.ndarray:
        run, plan = self._run, self._base._plan
        self._origin = run.origin_of(snapshot)
        run.reset(seed, 0, self._origin)
        self._base._decide(run.seen, plan)
        return np.pad(plan.action, [(0, 0), (0, run.scenario.offsets - plan.action.shape[1])])

    def costs(self, lots: np.ndarray, depth: int) -> np.ndarray:
        run, plan, costs = self._run, self._base._plan, np.zeros(self._count)
        decide, own = self._base._compiled(run.seen)
        while not _trial_of(decide)(run.shop, run.demand, run.packed, self._origin, lots, plan, own, depth, costs):
            run.make_room(np.hstack([lots, plan.action]))
        return costs


@cache
def _trial_of(decide: Decide) -> Callable[..., bool]:
    @kernel
    def trial(
        shop: Any, demand: DemandArrays, state: State, origin: Origin, lots: np.ndarray, plan: Plan, own: Any,
        depth: int, costs: np.ndarray,
    ) -> bool:  # fmt: skip
        """False if Python must make room first."""
        for future in range(len(costs)):
            state.clock[0].replication, costs[future] = future, 0.0
            start(shop, demand, state, origin)
            if not has_room(shop, state, lots):
                return False
            costs[future] += step(shop, demand, state, lots)
            for _ in range(depth - 1):
                decide(shop, state.seen, plan, own)
                if not has_room(shop, state, plan.action):
                    return False
                costs[future] += step(shop, demand, state, plan.action)
        return True

    return trial
