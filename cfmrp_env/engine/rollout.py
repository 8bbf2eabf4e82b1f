"""The engine's one loop, and its driver. It is compiled once, and calls what acts and observes by their addresses."""

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from ..jit import inlined, kernel, nth, pack, record_type
from ..jit.packing import Rederived, addresses
from ..jit.pointers import call
from ..jit.together import compile_together
from ..mrp.planning import Plan
from ..shop.arrays import ShopArrays
from ..support.checks import MAX_PERIODS
from ..support.threads import Team
from .dynamics import has_room, step
from .observation import Observation
from .simulation import Simulation
from .start import Origin, start
from .state import DemandArrays, State

Decide = Callable[[ShopArrays, Observation, Plan, Any], None]
"""A kernel of (shop, observation, plan, its own packed arrays). Like any policy, it sees no draw."""

Routine = tuple[Decide, Any]
"""Such a kernel with its own arrays. Routines run in turn, and those that decide leave their lots in `plan.action`."""

START, DECIDED = -1, 1 << 40  # a task; and its bit while a shop waits for room, so that no routine decides twice
CALL = record_type(function=np.int64, own=np.int64)
SLICE_SECONDS = 0.1  # compiled code hears no Ctrl-C, so a run returns to Python about this often
ITEMS_PER_PIECE = 48  # of the work that threads share
PIECES_PER_THREAD = 4  # with fewer, a thread costs more than it saves


class Round(NamedTuple):
    """What a batch of shops is to do."""

    shop: ShopArrays
    demand: DemandArrays
    states: State
    plans: Plan
    tasks: np.ndarray  # per shop: START, or the periods to run. What needs Python first is left
    costs: np.ndarray  # per shop, of its last period
    start: np.ndarray  # one CALL, with the origin
    deciders: np.ndarray  # shop × CALL, before each period
    observers: np.ndarray  # likewise, when a task is done


@kernel
def play(round_: Round, first: int, end: int) -> int:
    """Return how many shops need Python: for room, or for the next block of their demand."""
    shop, tasks, unfinished = round_.shop, round_.tasks, 0
    for n in range(first, end):
        state, plan, cost = nth(round_.states, n), nth(round_.plans, n), 0.0
        if not tasks[n]:
            continue
        if tasks[n] == START:
            call(round_.start[0].function, shop, round_.demand, state, round_.start[0].own)
            tasks[n] = 0
        while tasks[n] and state.clock[0].period < state.clock[0].drawn_until:
            if tasks[n] < DECIDED:
                _run(round_.deciders, n, shop, state.seen, plan)
            if not has_room(shop, state, plan.action):
                tasks[n] |= DECIDED
                break
            cost = step(shop, round_.demand, state, plan.action)
            tasks[n] = tasks[n] % DECIDED - 1
        round_.costs[n] = cost
        if tasks[n]:
            unfinished += 1
        else:
            _run(round_.observers, n, shop, state.seen, plan)
    return unfinished


@inlined
def _run(calls: np.ndarray, n: int, shop: ShopArrays, seen: Observation, plan: Plan) -> None:
    for k in range(calls.shape[1]):
        call(calls[n, k].function, shop, seen, plan, calls[n, k].own)


_play, _start = cast(Any, play), cast(Any, start)


class Driver(Rederived):
    """`plans` has a row for each shop. A routine's own arrays have one too, or else the shops take turns at them."""

    def __init__(
        self, simulation: Simulation, plans: Plan, deciders: Sequence[Routine], observers: Sequence[Routine] = ()
    ) -> None:
        self.simulation, self.plans, self._routines = simulation, plans, (deciders, observers)
        self._count = len(simulation.states.clock)
        self.tasks, self.costs, self._begin = np.zeros(self._count, np.int64), np.zeros(self._count), np.zeros(1, CALL)
        self._pieces = min(self._count, math.ceil(self._count * len(simulation.shop.items) / ITEMS_PER_PIECE))
        self._slice = self._threads = 1

    def use_threads(self, most: float) -> None:
        self._threads = int(min(most, self._pieces // PIECES_PER_THREAD))
        self._forget()

    def start(self, origin: Origin | None = None, tasks: Any = START) -> None:
        """Begin the runs that the clocks name, from `origin` or the scenario's. `tasks` may give some shops others."""
        run, round_ = self.simulation, self._round
        begin: Any = origin or run.origin
        self._begin[0] = _start.address(round_.shop, round_.demand, round_.states, begin), begin._address
        run.source.begin(run.states.clock[:, 0], tasks == START, begin)
        self.play(tasks)

    def play(self, tasks: Any) -> None:
        """Run so many periods. `costs` has the last one's cost."""
        self.tasks[:] = tasks
        while True:
            if self._round.states is not self.simulation.packed:
                self._forget()
            if self._threads > 1:
                self._team.run()
            if not self._entry(self._round, 0, self._count):  # after a team, only those that need Python are left
                return
            self.simulation.source.draw_on(self.simulation.states.clock[:, 0])
            if self.tasks.max() >= DECIDED:
                self.simulation.make_room(self.plans.action)

    def run(self, until: int) -> None:
        """Up to that period, in slices."""
        while (periods := min(until - self.simulation.period, self._slice)) > 0:
            began = time.perf_counter()
            self.play(periods)
            pace = periods / (time.perf_counter() - began + 1e-9)
            self._slice = min(4 * self._slice, 1 + int(pace * SLICE_SECONDS), MAX_PERIODS)

    @cached_property
    def _round(self) -> Round:
        run = self.simulation
        deciders, observers = (np.zeros((self._count, len(each)), CALL) for each in self._routines)
        arrays = self.tasks, self.costs, self._begin, deciders, observers
        round_ = pack(Round(run.shop, run.demand, run.unlinked, self.plans, *arrays))
        routines: list[Any] = [routine for each in self._routines for routine in each]
        calls = [(function, run.shop, run.unlinked.seen, self.plans, own) for function, own in routines]
        beginning = start, run.shop, run.demand, run.unlinked, run.origin
        compile_together([(play, round_, 0, 0), *calls, run.forecast_call, beginning])
        _ = run.packed
        for column, (function, *arguments) in zip([*deciders.T, *observers.T], calls, strict=True):
            column["function"], column["own"] = function.address(*arguments), addresses(arguments[-1])
        return round_

    @cached_property
    def _entry(self) -> Any:
        return _play.entry_point(self._round, 0, 0)

    @cached_property
    def _team(self) -> Team:
        return Team(play, self._round, self._count, self._pieces, self._threads)
