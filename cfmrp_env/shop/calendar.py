"""A machine's minutes in a period."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support.errors import InputError
from .parts import MAX_CYCLE, CalendarEntry, Machine

MAX_CALENDAR_CELLS = 20_000_000
USUAL_PERIODS = 210  # a machine's mean capacity is taken over so many


class CalendarTable(NamedTuple):
    """The minutes of each of a kind of machine, machines × period. The periods from `span` on repeat for good."""

    minutes: np.ndarray
    span: int

    def at(self, periods: np.ndarray) -> np.ndarray:
        cycle = self.minutes.shape[1] - self.span
        return self.minutes[:, np.where(periods < self.span, periods, self.span + (periods - self.span) % cycle)]

    def mean(self) -> np.ndarray:
        usual = self.at(np.arange(USUAL_PERIODS)).mean(axis=1) if self.minutes.shape[1] > 1 else self.minutes[:, 0]
        return np.where(usual > 0, usual, self.minutes[:, self.span :].mean(axis=1))

    def periods_for(self, machine: int, open_periods: int) -> int:
        """The most periods that it can take until a machine has been open in so many."""
        row, cycle = self.minutes[machine], self.minutes.shape[1] - self.span
        if row.all() or not open_periods:
            return open_periods
        opens = np.flatnonzero(np.concatenate([[1], row, np.resize(row[self.span :], cycle * open_periods)]))
        return int((opens[open_periods:] - opens[:-open_periods]).max())


def calendar_table(machines: Sequence[Machine], entries: Sequence[CalendarEntry]) -> CalendarTable:
    """A later entry beats an earlier one."""
    span = max((1 + (entry.first if entry.last is None else entry.last) for entry in entries), default=0)
    cycle = math.lcm(*(entry.every for entry in entries if entry.every and entry.last is None))
    if cycle > MAX_CYCLE or len(machines) * (span + cycle) > MAX_CALENDAR_CELLS:
        raise InputError(
            f"a calendar must repeat within {MAX_CYCLE} periods, and have at most {MAX_CALENDAR_CELLS:,} machines × "
            f"periods; got {cycle:,}, and {len(machines):,} × {span + cycle:,}"
        )
    minutes = np.outer([machine.capacity for machine in machines], np.ones(span + cycle))
    rows = {machine.name: m for m, machine in enumerate(machines)}
    for entry in entries:
        end = entry.last + 1 if entry.last is not None else None if entry.every else entry.first + 1
        minutes[rows[entry.machine] if entry.machine else slice(None), entry.first : end : entry.every] = entry.capacity
    for machine, row in zip(machines, minutes, strict=True) if entries else ():
        replace(machine, capacity=max(machine.capacity, row.max()))  # checks its breakdowns at the highest rate
        if not row[span:].any():
            raise InputError(f"the calendar closes machine {machine.name!r} for good; open it in some periods")
    minutes.flags.writeable = False
    return CalendarTable(minutes, span)
