"""Roll-outs over a base policy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cfmrp_env import InputError, Scenario, Shop, ShopEnv, Snapshot
from cfmrp_env.engine.rollout import Driver
from cfmrp_env.engine.simulation import Simulation
from cfmrp_env.engine.state import COST_KINDS
from cfmrp_env.jit import Rederived, SelfContained, pack
from cfmrp_env.mrp.planning import empty_plan, legal_lot
from cfmrp_env.mrp.rules import item_rules
from cfmrp_env.shop.arrays import shop_arrays
from cfmrp_env.support.checks import MAX_PERIODS, mapping, number, whole

from ..catalog import base_spec, without_future
from ..policy import ask, declares, env_for, first_lots, runs_compiled

BATCH = 4  # futures, after each of which a candidate must be ahead
MAX_GROUPS = 16  # of items that change together
MAX_STRETCH = 6  # times `depth`, under a backlog
EVIDENCE = 1.0  # the standard errors by which a candidate must be cheaper


class Lookahead(SelfContained):
    """Improve the action of a `base` policy by simulation.

    Item by item, or in a large shop machine by machine, it tries to release `step` periods of usage more or less, to
    leave the last lot out, and to put the lots first. Each candidate meets the same `futures` sampled futures of
    `depth` periods, in which the base takes all later decisions. It is kept if it is clearly cheaper, and dropped as
    soon as it is behind.

    Idling a busy machine saves stock at once and is paid for over many periods, some of them beyond any depth. So
    what a candidate loses in a future's second half counts twice.

    `base` is a policy, or the name or class of one with its `base_settings`. The futures are drawn from `world`.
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
        base: Any = "mrp",
        base_settings: Mapping[str, Any] | None = None,
        futures: int = 48,
        depth: int = 24,
        step: float = 0.3,
    ) -> None:
        world = replace(without_future(world or Scenario(shop)), periods=MAX_PERIODS, start=None)
        if spec := base_spec(base, mapping("base_settings", base_settings)):
            base = spec.build(world)
        elif hasattr(base, "observation_space") and not hasattr(base, "action_mode"):
            raise InputError("to be a base, a model must be saved: give base='agent', and its path in base_settings")
        elif base_settings or not hasattr(base, "predict"):
            raise InputError(f"base must be a policy's name, or a policy without base_settings, got {base!r}")
        self.label = f"lookahead over {getattr(base, 'label', type(base).__name__)}"
        self.horizon = max(world.offsets, getattr(base, "horizon", 0))
        self.shop, self._rules, self._seed = shop, item_rules(shop), 0
        self._step, self._groups = number("step", step, high=100, strict=True) * shop.usage, _groups(shop)
        self._count, terms = whole("futures", futures, 2, 100_000), (base, replace(world, horizon=self.horizon))
        self._futures = (_CompiledFutures if runs_compiled(base, world.shop) else _Futures)(*terms)
        self.is_repeatable = declares(base, "is_repeatable")
        self._depth = whole("depth", depth, 1, 1000)

    def seed(self, seed: int) -> None:
        self._seed = seed
        if callable(seed_base := getattr(self._futures.base, "seed", None)):
            seed_base(seed)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        if not isinstance(observation, Snapshot):
            raise InputError("lookahead needs the observation of an env made with observation_mode='snapshot'")
        best = self._futures.begin(observation, self._seed * MAX_PERIODS + observation.period)
        best = np.pad(best, [(0, 0), (0, self.horizon - best.shape[1])])
        depth, known = self._depth_for(observation), list[np.ndarray]()
        for group in self._groups:
            for candidate in list(self._candidates(best, group)):
                if costs := self._costs_if_cheaper(candidate, best, known, depth):
                    best, known = candidate, costs
        width = len(next(iter((observation.forecast or {}).values()), best[0]))
        return np.pad(best, [(0, 0), (0, max(0, width - best.shape[1]))]), state

    def _costs_if_cheaper(self, lots: np.ndarray, rival: np.ndarray, known: list[np.ndarray], depth: int) -> list[Any]:
        """By batch, or none. `known` has the rival's, and grows as they are needed."""
        costs, gains = [], np.zeros(0)
        for n, first in enumerate(range(0, self._count, BATCH)):
            if n == len(known):
                known.append(self._futures.costs(rival, first, depth))
            costs.append(self._futures.costs(lots, first, depth))
            halfway, whole_way = (known[n] - costs[n])[:, : self._count - first]
            gains = np.append(gains, whole_way + np.minimum(0, whole_way - halfway))
            if gains.mean() <= 1e-9 * known[0].mean():
                return []
        return costs if gains.mean() > EVIDENCE * gains.std(ddof=1) / np.sqrt(len(gains)) else []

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

    def __init__(self, base: Any, world: Scenario) -> None:
        self.base = base
        self._first, self._rest = ShopEnv(world, action_mode="lots", observation_mode="snapshot"), env_for(base, world)

    def begin(self, snapshot: Snapshot, seed: int) -> np.ndarray:
        """Return the base's lots."""
        self._snapshot, self._seed = snapshot, seed
        return first_lots(self.base, self._rest, seed, snapshot)

    def costs(self, lots: np.ndarray, first: int, depth: int) -> np.ndarray:
        """2 × a batch of futures from number `first`: the costs up to halfway, and in all."""
        costs = np.zeros((depth, BATCH))
        for n in range(BATCH):
            self._first.reset(seed=self._seed, options={"snapshot": self._snapshot, "replication": first + n})
            then, reward, *_ = self._first.step(lots)
            seen, _ = self._rest.reset(seed=self._seed, options={"snapshot": then, "replication": first + n})
            costs[0, n], memory = -reward, None
            for period in range(1, depth):
                action, memory = ask(self.base, seen, memory, period == 1)
                seen, reward, *_ = self._rest.step(action)
                costs[period, n] = -reward
        return costs.cumsum(axis=0)[[(depth - 1) // 2, -1]]


class _CompiledFutures(Rederived):
    def __init__(self, base: Any, world: Scenario) -> None:
        self.base, self._run = base, Simulation(world, BATCH)

    def begin(self, snapshot: Snapshot, seed: int) -> np.ndarray:
        self._origin, self._seed = self._run.origin_of(snapshot), seed
        self._run.reset(seed, 0, self._origin)
        for function, own in self.base.routines(self._run.seen):
            function(self._run.shop, self._run.packed.seen, self.base._plan, own)
        return self.base._plan.action

    def costs(self, lots: np.ndarray, first: int, depth: int) -> np.ndarray:
        (given, following), found = self._drivers, []
        given.plans.action[:] = lots
        self._run.name_run(self._seed, first + np.arange(BATCH)[:, None])
        given.start(self._origin)
        given.play(1)
        for periods in (depth - 1) // 2, depth // 2:
            following.play(periods)
            found.append(self._run.states.totals[:, : len(COST_KINDS)].sum(axis=1))
        return np.array(found)

    @cached_property
    def _drivers(self) -> tuple[Driver, Driver]:
        run, widths = self._run, (self._run.scenario.offsets, self.base.horizon)
        given, own = (pack(empty_plan(len(run.shop.items), width, (BATCH,)), BATCH) for width in widths)
        return Driver(run, given, []), Driver(run, own, self.base.routines(run.seen))
