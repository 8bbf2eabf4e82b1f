"""Running a simulation's shops under compiled routines, on one thread or several."""

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..jit import pack
from ..jit.packing import Rederived, addresses
from ..jit.together import compile_together
from ..mrp.planning import Plan
from ..support.checks import MAX_PERIODS
from ..support.threads import Team
from .rollout import CALL, START, Round, Routine, play
from .simulation import Simulation
from .start import Origin, start

SLICE_SECONDS = 0.1  # compiled code hears no Ctrl-C, so a run returns to Python about this often
ITEMS_PER_PIECE = 48  # of the work that threads share
PIECES_PER_THREAD = 4  # with fewer, a thread costs more than it saves

_play: Any = play
_start: Any = start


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
        self.play(tasks)

    def play(self, tasks: Any) -> None:
        """Run so many periods. `costs` has the last one's cost."""
        self.tasks[:] = tasks
        while True:
            if self._round.states is not self.simulation.packed:
                self._forget()
            if self._threads > 1:
                self._team.run()
            if not self._entry(self._round, 0, self._count):  # after a team, only those without room are left
                return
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
        round_ = pack(Round(run.shop, run.demand, run.packed, self.plans, *arrays))
        routines: list[Any] = [routine for each in self._routines for routine in each]
        calls = [(function, run.shop, run.packed.seen, self.plans, own) for function, own in routines]
        compile_together([(play, round_, 0, 0), *calls, (start, run.shop, run.demand, run.packed, run.origin)])
        for column, (function, *arguments) in zip([*deciders.T, *observers.T], calls, strict=True):
            column["function"], column["own"] = function.address(*arguments), addresses(arguments[-1])
        return round_

    @cached_property
    def _entry(self) -> Any:
        return _play.entry_point(self._round, 0, 0)

    @cached_property
    def _team(self) -> Team:
        return Team(play, self._round, self._count, self._pieces, self._threads)
