"""The Gymnasium environment."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from ..engine.snapshot import Snapshot
from ..engine.state import COST_KINDS
from ..engine.trace import Trace
from ..jit import SelfContained
from ..scenario import Generated, Scenario, ScenarioOrGenerator, make_scenario
from ..support.checks import choice, flag, whole
from ..support.errors import InputError, ResetNeeded
from .batch import Shops, reset_options
from .v1.profile import reward_scale

RENDER_PERIODS = 12


class ShopEnv(SelfContained, gymnasium.Env[Any, Any]):
    """A multi-item, multi-stage shop under rolling-horizon planning. One step is one period.

    ## Description

    At the start of each period the agent releases lots. A lot waits for its components, passes its machines and
    is booked to stock when it ends. Customer orders, whose forecasts change as they near, ship from stock or wait as
    backlog. Releasing early costs stock and WIP; releasing late costs tardiness.

    Below, n is the number of items, in the order of `shop.items`, and h the horizon. Offset k means k periods from
    now. An item's usage is what customers and parents need of it in a mean period.

    ## Action Space

    | `action_mode` | space | meaning |
    |---|---|---|
    | `"levels"` | `Box(-64, 64, (6 n,), float32)` | six numbers for each item; the default of the v2 ids |
    | `"controls"` | `Box(-1, 1, (5 n,), float32)` | five numbers for each item; the default of the v1 ids |
    | `"quantity"` | `Box(-1, 1, (n,), float32)` | MRP, with 2 × action × usage added to each item's safety stock |
    | `"lead_time"` | `MultiDiscrete([5] * n)` | MRP, with each item's planned lead time set to action + 1 |
    | `"lots"` | `Box(0, 1e15, (n, h), float64)` | each entry above 0 releases a lot of that item, due at that offset |

    An action holds for one period. A `quantity` of zeros is classic MRP. `levels`, `controls` and `quantity` are
    clipped to their space. Any other action outside it raises `InputError` and changes nothing.

    With `levels`, an item can release any quantity, in one lot or two. Its *need* is what it must release now to be in
    time, and σ the standard deviation of its requirements until then. Zero is a base-stock rule:

    | number | 0 means | and else |
    |---|---|---|
    | level | the need and 2 σ | each unit is another σ. From −2 to −2.5 it is the need, and by −7 it falls to nothing |
    | cover | no more | if it releases, half a period's usage more for each unit |
    | overrun | what passes the need is cut to the machine's free time | each unit allows an eighth of a period more |
    | split | one lot | at 2 what is late is a first lot, at 4 the need, and at 6 all |
    | first_due | the first lot is due now | its due offset, which ranks it among the lots of the period |
    | due | the other lot is due after its lead time | so many periods later |

    The first three grow faster beyond about 8. `lots_for` and `action_for` translate between actions and lots.

    With `controls`, what an item needs for its next requirement is always released, and zero is a decent policy:

    | control | −1 to 1 sets |
    |---|---|
    | extra | how far above the need the item is stocked, round its safety stock and the work that must start early |
    | cover | how many further periods a lot covers; at the low end, what is late gets a lot of its own |
    | overrun | how far the extras may fill the machine past the end of this period |
    | patience | how much of a lot may wait for components that are not in stock |
    | priority | its place in the machine's queue |

    ## Observation Space

    `observation_mode="dict"` gives float64 arrays, in units of the item unless stated:

    | key | shape | meaning |
    |---|---|---|
    | `period` | 1 | the time |
    | `stock` | n | on hand, after the orders due now have shipped |
    | `backlog` | n | orders that are due and have not shipped |
    | `oldest_order` | n | what the first of them needs to ship |
    | `owed` | n | what waiting lots need of this component |
    | `waiting` | n | in released lots that wait for components |
    | `wip` | n | in lots that are queued, running or with a supplier |
    | `processed` | n | the finished part of the running lot |
    | `pending_setups` | n | the number of open lots whose setup has not begun |
    | `order_std` | n | the standard deviation of an order about its mean, before truncation; constant |
    | `next_order_std` | n | the same about its forecast one period ahead; constant |
    | `forecast` | n × h | customer orders by due offset; 0 at offset 0, whose orders have shipped or are backlog |
    | `receipts` | n × h | open lots by due offset; those past due are at 0 |
    | `machine_work` | machines | minutes of queued and running work, at mean times |
    | `step_wip`, `step_processed`, `step_setups` | steps | with routings: units and setups still to pass each step |
    | `set_up_for` | single machines | with changeovers: the item that each ran last, or −1 |
    | `capacity` | machines × h | with a calendar: the minutes of the coming periods |

    `"positions"`, the default of the v2 ids, gives 38 netted and scaled values for each item in a `Box(-8, 8)`.
    `"positions_graph"` gives a matrix with 81 more, on its neighbours and its fixed data, beside the BOM and the
    routings. `"features"` and `"graph"` are their forerunners in v1, with 21 and 40 values. `"snapshot"` gives a
    `Snapshot`.

    `observation_mode="flat"` gives a `Box(0, 20, float32)`, cut off at 20. For each item it holds `stock`, `backlog`,
    `owed`, `waiting`, `wip` and `processed`, and with a mean demand the `forecast` at offsets 1 to 9, all divided by
    the item's usage. Each machine's work follows, in periods. That makes 75 values in PS1 and 664 in PS2.

    ## Rewards

    The reward is minus the period's cost, integrated over continuous time. `info` holds its parts:

    | key | charged on | per unit and period in PS1 and PS2 |
    |---|---|---|
    | `fgi_cost` | end-item stock | 2 |
    | `wip_cost` | end-item WIP | 1 |
    | `component_stock_cost` | component stock | 1 |
    | `component_wip_cost` | component WIP | 0.5 |
    | `tardiness_cost` | backlog | 38 |
    | `setup_cost` | each setup or purchase; only in a shop that has such costs, or loses sales | |
    | `lost_sale_cost` | each unit that is lost as the period ends; only in a shop that loses sales | |

    With `scale_reward` it is divided by `reward_scale`, which depends on the shop alone. With `item_costs`, `info` has
    the cost of each item under that key. The v1 and v2 ids set both. With `order_counts`, `info` has the `orders`
    that fell due as the period began, and the `orders_on_time` among them.

    ## Starting State

    Each item has its `on_hand` in stock, by default one period's usage, and no lot is open. The orders due at time 0
    have been taken. `reset(seed=s)` begins replication 0 of seed s, and each `reset()` after it the next one.
    `options={"replication": r}` picks one. Its demand depends on s and r alone, never on the actions.
    `options={"snapshot": snapshot}` begins from any state.

    A function that draws scenarios gets a NumPy generator that depends on s and r alone. `scenario` and `shop` are then
    those of the present run, which a reset to a snapshot keeps. A scenario with other spaces or periods is refused.

    ## Episode End

    A run is truncated after `periods` steps. It never terminates.

    ## Arguments

    | argument | default | meaning |
    |---|---|---|
    | `shop` | the id's | `"ps1"`, `"ps2"`, a generated plant's name, a `Shop`, or the path of a plant's tables |
    | `utilization` | 0.9 | the mean load of each machine of PS1 or PS2 |
    | `setup_cv` | 0.2 | the coefficient of variation of their setups |
    | `alpha`, `beta` | 0.75, 0 | the forecast updates ten periods and one period ahead, as shares of mean demand |
    | `demand` | | `Forecasts`, `WholeUnits`, a `History` or a `DemandProcess`, in place of `alpha` and `beta` |
    | `periods` | 200 | the length of a run; a replayed history brings its own |
    | `partial_shipments` | `False` | whether an order may ship in parts |
    | `horizon` | 21 in PS1 | h; by default it follows from the BOM and `mrp` |
    | `start` | | a `Snapshot` from which every run begins |
    | `scenario` | | in place of all the above: a `Scenario`, or a function that draws one for each run |
    | `action_mode` | the id's | see above |
    | `observation_mode` | the id's | see above |
    | `mrp` | | a dict of `MrpPlanner`'s settings, for the MRP in the actions `quantity` and `lead_time` |
    | `render_mode` | `None` | `"ansi"` or `"rgb_array"`: a Gantt chart of the last 12 periods, with stock and backlog |
    | `trace` | `False` | whether `env.unwrapped.trace` keeps every period and lot |

    ## Version History

    - v2: as v1, with the defaults `levels` and `positions`.
    - v1: the same dynamics and costs, with the defaults `controls`, `features`, `scale_reward` and `item_costs`.
    - v0: the defaults `quantity` and `flat`, which are also those of this class.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioOrGenerator | None = None,
        *,
        action_mode: str = "quantity",
        observation_mode: str = "flat",
        mrp: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        trace: bool = False,
        scale_reward: bool = False,
        item_costs: bool = False,
        order_counts: bool = False,
        **world: Any,
    ) -> None:
        self.render_mode = choice("render_mode", render_mode, [None, *self.metadata["render_modes"]])
        scenario = make_scenario(scenario, **world)
        self._modes, self.mrp, self._keeps_trace = (action_mode, observation_mode), mrp, trace
        self._scales_reward = flag("scale_reward", scale_reward)
        self._shows_item_costs, self._counts_orders = flag("item_costs", item_costs), flag("order_counts", order_counts)
        self._generated = scenario if isinstance(scenario, Generated) else None
        self._use(self._shops_for(scenario.of_run(0, 0)))
        self.action_space, self.observation_space = self._shops.action.space, self._shops.view.space
        self._spec: EnvSpec | None = None
        self._seed: int | None = None
        self._replication = self._periods_left = 0
        self.runs_begun: dict[int, int] = {}  # by seed, for `evaluate` to tell training from test demand

    @property  # type: ignore[misc]
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        # An id cannot declare the length of a run, which depends on the arguments. Wrappers look for it here.
        self._spec = spec and replace(spec, max_episode_steps=self.scenario.run_length, kwargs=_for_json(spec.kwargs))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin replication 0 of `seed`, or with no seed the next one.

        `options["replication"]` picks another. `options["snapshot"]` is the state to begin from.
        """
        replication, snapshot = reset_options(options)
        if replication is None:
            replication = 0 if seed is not None or self._seed is None else self._replication + 1
        seed = None if seed is None else whole("seed", seed)
        run_seed = self._seed if seed is None else seed
        run_seed = int(self.np_random.integers(2**63)) if run_seed is None else run_seed
        if self._generated and not snapshot:
            self._draw(self._generated, run_seed, replication)
        simulation = self._shops.simulation
        origin = simulation.origin_of(snapshot) if snapshot else None
        super().reset(seed=seed)
        self._seed = run_seed
        if not origin:
            self.runs_begun[self._seed] = max(replication + 1, self.runs_begun.get(self._seed, 0))
        simulation.name_run(self._seed, replication)
        self._shops.start(origin)
        self._replication, self._periods_left = replication, self.scenario.run_length - simulation.period
        if self.trace:
            self.trace.start(simulation)
        return self._shops.view.read(0), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self._periods_left:
            stage = "not begun" if self._seed is None else "ended"
            raise ResetNeeded(f"call reset() before step(): the run has {stage}")
        observation, cost, info = self._shops.step_first(action, self._shows_item_costs)
        self._periods_left -= 1
        if self._counts_orders:
            info |= self._shops.order_counts(0)
        if self.trace:
            self.trace.record(self._shops.simulation)
        return observation, -cost / self.reward_scale, False, not self._periods_left, info

    @property
    def _extras(self) -> dict[str, bool]:
        """The arguments that shape the reward and `info`."""
        return {
            "scale_reward": self._scales_reward,
            "item_costs": self._shows_item_costs,
            "order_counts": self._counts_orders,
        }

    def snapshot(self) -> Snapshot:
        """What is known now, and nothing of the future. `reset(options={"snapshot": ...})` goes on from it."""
        return self._begun("snapshot").simulation.snapshot()

    def lots_for(self, action: Any) -> np.ndarray:
        """The lots that `step(action)` would release now, as items × due offset."""
        return self._begun("lots_for").lots_for(action)

    def action_for(self, lots: Any, near: Any = None) -> np.ndarray:
        """The action that comes closest to these lots now. Of all that do, it is one near zero, or near `near`.

        It gives each item's first two lots, rounded up as the item's lot rules say. Any others join the second,
        or wait a period if the item has several steps.
        """
        return self._begun("action_for").action_for(lots, near)

    def _begun(self, method: str) -> Shops:
        if self._seed is None:
            raise ResetNeeded(f"call reset() before {method}()")
        return self._shops

    def render(self) -> Any:
        if self.render_mode is None or self.trace is None:
            raise InputError("render() needs an env made with render_mode='ansi' or 'rgb_array'")
        self._begun("render")
        from . import rendering

        return (rendering.text if self.render_mode == "ansi" else rendering.image)(self.trace, RENDER_PERIODS)

    def _draw(self, generated: Generated, seed: int, replication: int) -> None:
        shops = self._shops_for(generated.of_run(seed, replication))
        if fault := shops.unlike(self._shops):
            raise generated.refusal(shops.scenario, seed, replication, fault)
        self._use(shops)

    def _shops_for(self, scenario: Scenario) -> Shops:
        shops = Shops(scenario, 1, *self._modes, self.mrp, bool(self._keeps_trace or self.render_mode))
        if self._generated:  # the keys of `info` stay the same
            shops.cost_kinds = COST_KINDS
        return shops

    def _use(self, shops: Shops) -> None:
        self._shops, self.scenario, self.shop = shops, shops.scenario, shops.scenario.shop
        self.reward_scale = reward_scale(self.shop) if self._scales_reward else 1.0
        is_traced = self._keeps_trace or self.render_mode
        self.trace = Trace(self.shop, None if self._keeps_trace else RENDER_PERIODS) if is_traced else None


def _for_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _for_json(each) for key, each in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value.tolist() if hasattr(value, "tolist") else value
