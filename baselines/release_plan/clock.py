"""A plan's time. Lots are released by period, and the run counts in ticks: days if the plant has dates."""

from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from cfmrp_env import Machine
from cfmrp_env.engine.state import TIME_TOLERANCE
from cfmrp_env.plant import Plant
from cfmrp_env.shop.arrays import ShopArrays

OVERTIME = 200  # periods after the plan's last, in which late orders can still finish
TICKS = {None: 1.0, "day": 1.0, "week": 7.0, "month": 365.25 / 12}


class Clock:
    """Tick 0 is today. Without dates a tick is a period, and an order is due at its start."""

    def __init__(self, plant: Plant, periods: int) -> None:
        self._plant, self._periods, self.per_period = plant, periods + OVERTIME, TICKS[plant.period]
        self.today = plant.first_day

    def start_of(self, periods: Any) -> Any:
        """The first tick of each period, or today's of period 0."""
        if self._plant.period != "month":
            return periods * int(self.per_period)
        firsts = (np.datetime64(self.today, "M") + periods).astype("datetime64[D]")
        return (firsts - np.datetime64(self.today)).astype(int) * (periods != 0)

    def after_today(self, periods: np.ndarray) -> np.ndarray:
        """The ticks that so many periods take from today, which may be in the middle of a month."""
        return self.start_of(periods) + (periods > 0) * -self.tick_of(self._plant.date_of(0) or 0)

    def period_of(self, ticks: Any) -> Any:
        if self._plant.period != "month":
            return ticks // int(self.per_period)
        months = (np.datetime64(self.today) + ticks).astype("datetime64[M]")
        return (months - np.datetime64(self.today, "M")).astype(int)

    def tick_of(self, when: date | int) -> int:
        """Of a date, or of a period's start."""
        return (when - self.today).days if isinstance(when, date) and self.today else int(self.start_of(when))

    def period_at(self, when: date | int) -> int:
        return int(self.period_of(self.tick_of(when)))

    def date_of(self, tick: float) -> date | None:
        return self.today + timedelta(int(tick)) if self.today and tick < (date.max - self.today).days else None

    def first_day(self, period: int) -> date | None:
        return self.date_of(self.start_of(period))

    def ready_ticks(self, times: np.ndarray, is_work: np.ndarray) -> np.ndarray:
        """The first tick whose orders these times are in time for.

        Work that ends at midnight belongs to the day before, and a delivery to the day after.
        """
        after = np.ceil(times - 2 * TIME_TOLERANCE)
        return np.where(is_work, after - 1, np.floor(times + 2 * TIME_TOLERANCE)).clip(0) if self.today else after

    def in_periods(self, times: np.ndarray) -> np.ndarray:
        """Each working day is an equal part of its period. Lots that fill their period exactly end with it."""
        if self.per_period > 1:
            days = len(self._progress) - 1
            times = np.interp(times, np.arange(days + 1), self._progress) + (times - days).clip(0) / self.per_period
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(times - times.round()) <= 2 * TIME_TOLERANCE, times.round(), times)

    def working_time(self, times: Any) -> Any:
        """From times in periods to the working days since today. Without weeks or months they stay periods."""
        if self.per_period == 1:
            return times
        later = np.maximum(times - self._periods, 0) * self._working_days[-1] / self._periods
        return np.interp(times, np.arange(self._periods + 1), self._working_days) + later

    def ticking(self, shop: ShopArrays) -> dict[str, Any]:
        """Copies of the shop's arrays, with a tick as their period."""
        items, operations, machines = shop.items.copy(), shop.operations.copy(), shop.machines.copy()
        arrays: dict[str, Any] = {"items": items, "operations": operations, "machines": machines}
        if self.per_period == 1:
            return arrays
        for table, columns in (
            (items, ("holding_cost", "wip_cost", "tardiness_cost")),
            (machines, ("capacity", "mean_capacity")),
        ):
            for column in columns:
                table[column] /= self.per_period
        items["delivery_time"] *= self.per_period
        for column in "later_periods", "later_per_unit":
            operations[column] *= self.per_period
        machines["has_calendar"], days = True, self._within_periods(self._minutes)[: len(machines)]
        periods = self._plant.shop.calendar_table.at(self.period_of(np.arange(days.shape[1])))
        minutes = np.column_stack([days * periods, machines["mean_capacity"] / machines["count"]])
        return arrays | {"calendar": np.ascontiguousarray(minutes), "calendar_span": days.shape[1]}

    @cached_property
    def _minutes(self) -> np.ndarray:
        """Machines × tick, by the calendar's rows."""
        assert self._plant.calendar is not None
        minutes = self._plant.calendar.minutes(self._plant.shop.machines or [Machine("any")], 0, self._periods)
        return minutes[:, -self.start_of(self._periods) :]

    @cached_property
    def _working_days(self) -> np.ndarray:
        """Before each period."""
        return np.append(0, self._minutes.any(axis=0).cumsum())[self.start_of(np.arange(self._periods + 1))]

    @cached_property
    def _progress(self) -> np.ndarray:
        """The time in periods at which each tick starts."""
        sums = np.append(0, self._within_periods(np.sign(self._minutes.max(axis=0, keepdims=True))).cumsum())
        sums[self.start_of(np.arange(self._periods + 1))] = np.arange(self._periods + 1)
        return sums

    def _within_periods(self, amounts: np.ndarray) -> np.ndarray:
        """Shares that add up to 1. Rows and periods with nothing get even ones."""
        starts = self.start_of(np.arange(self._periods + 1))
        lengths = np.diff(starts)
        totals = np.add.reduceat(amounts, starts[:-1], axis=1).repeat(lengths, axis=1)
        return np.where(totals > 0, amounts / np.maximum(totals, 1e-300), 1 / lengths.repeat(lengths))
