"""What an env is made of: an action, which becomes lots, and a view, which gives the observation.

These classes are the native pair: the lots themselves, and the engine's arrays.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
from gymnasium import spaces

from ..engine.observation import shown_keys
from ..engine.rollout import Routine
from ..engine.simulation import Simulation
from ..engine.snapshot import Snapshot
from ..jit import Rederived
from ..mrp.lot_rules import kernels_for
from ..mrp.planning import Plan, run_mrp
from ..mrp.rules import item_rules
from ..shop import Shop
from ..support.checks import MAX_QUANTITY, choice, mapping
from ..support.errors import InputError

MRP_SETTINGS = ("safety_stock", "fop", "lead_time", "pull_in", "separate_past_due", "order_quantity", "lot_rule")


class Action(Rederived):
    """A matrix of lots, items × due offset.

    `offsets` is the horizon that an action needs, or 0 if it uses all. `attach` then sets `space`, `values`, which
    have a row for each shop, and the `routines` that turn those into `plans.action`.
    """

    allowed = f"quantities from 0 to {MAX_QUANTITY:g}"
    is_allowed: Any = staticmethod(lambda action: (action >= 0) & (action <= MAX_QUANTITY))
    safe = (0.0, MAX_QUANTITY)  # all values in this range are allowed
    fills_horizon = False  # its lots may be due beyond its `offsets`
    space: spaces.Space[Any]

    def __init__(self, shop: Shop, mrp: Mapping[str, Any] | None) -> None:
        settings = {choice("a key of mrp", key, MRP_SETTINGS): value for key, value in mapping("mrp", mrp).items()}
        self.rules, self.offsets = item_rules(shop, **settings), 0
        self.run_mrp = kernels_for(rule, shop).run_mrp if (rule := settings.get("lot_rule")) is not None else run_mrp
        self.routines: list[Routine] = []

    def attach(self, run: Simulation, plans: Plan, view: "View") -> None:
        self.space, self.values = spaces.Box(0, MAX_QUANTITY, plans.action.shape[1:], np.float64), plans.action

    def take(self, action: Any, target: np.ndarray, name: str = "an action") -> None:
        """Check an action, and put it into `target`: `rows`, or one of them."""
        try:
            array = action if type(action) is np.ndarray and action.dtype.kind == "f" else np.asarray(action, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be an array of numbers with the shape {target.shape}") from None
        if array.shape != target.shape:
            raise InputError(f"{name} must have the shape {target.shape}, got {array.shape}")
        target[...] = array
        if not (is_allowed := self.is_allowed(target)).all():
            index = np.argwhere(~is_allowed)[0].tolist()
            raise InputError(f"{name} must hold {self.allowed}, got {target[tuple(index)]} at {index}")

    def nearest(self, run: Simulation, plans: Plan, lots: np.ndarray) -> np.ndarray:
        """The first shop's action that comes closest to these lots, and among those to its present `values`."""
        if type(self) is not Action:
            raise InputError("only the actions levels and lots can release any lots; make the env with a v2 id")
        return lots

    @cached_property
    def rows(self) -> np.ndarray:
        return self.values.reshape(-1, *self.space.shape or ())


class View:
    """A dict of the engine's arrays.

    `offsets` is the horizon that a view needs. `attach` then sets `space`, and the `routines` that run before `read`.
    """

    space: spaces.Space[Any]

    def __init__(self, shop: Shop) -> None:
        self.offsets = 0
        self.routines: list[Routine] = []

    def attach(self, run: Simulation) -> None:
        self._run, self._keys = run, shown_keys(run.shop)
        self.space = dict_space(self.read(0), set_up_for=(-1, 1e30))

    def read(self, n: int | slice) -> Any:
        """The observation of shop `n`, or with a slice of all."""
        seen, scenario = self._run.states.seen, self._run.scenario
        observation = {key: getattr(seen, key)[n].copy() for key in self._keys}
        if scenario.shop.calendar:
            periods = observation["period"] + np.arange(scenario.offsets)
            minutes = scenario.shop.capacity(periods.ravel())
            observation["capacity"] = np.moveaxis(minutes.reshape(-1, *periods.shape), 0, -2)
        return observation

    def first_reader(self) -> Callable[[], Any]:
        """`read(0)`, as quickly as can be."""
        return partial(self.read, 0)


class SnapshotView(View):
    def attach(self, run: Simulation) -> None:
        self._run, self.space = run, Snapshots()

    def read(self, n: int | slice) -> Any:
        run = self._run
        return run.snapshot(n) if isinstance(n, int) else tuple(map(run.snapshot, range(len(run.states.clock))[n]))


class Snapshots(spaces.Space[Any]):
    """The space of `observation_mode="snapshot"`."""

    def contains(self, x: Any) -> bool:
        return isinstance(x, Snapshot)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshots)


def dict_space(example: dict[str, np.ndarray], **limits: tuple[float, float]) -> spaces.Dict:
    boxes = {key: spaces.Box(*limits.get(key, (0, 1e30)), a.shape, a.dtype.type) for key, a in example.items()}
    return spaces.Dict(dict(boxes))


def shape_of(space: Any) -> Any:
    return {key: part.shape for key, part in space.items()} if isinstance(space, spaces.Dict) else space.shape
