"""What a plan holds."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cfmrp_env import InputError
from cfmrp_env.plant.problems import Routine

from ..policy import Policy
from .chances import chances_of
from .changes import Columns
from .decision import decide
from .findings import Finding, Review
from .notes import alerts_of, notes_of
from .pegging import messages_of, pegging_of, supplies_of
from .records import Records, load_of, records_of, tolerance
from .stock import available_to_promise, turns_of
from .tables import Tables
from .today import Today, item_number

if TYPE_CHECKING:
    import pandas as pd

RECORD_ROWS = (*Records._fields, "available_to_promise")
_AMOUNTS = ("quantity", "minutes", "capacity", "ships", "on_time_probability")


class Contents:
    """A plan's tables.

    `findings` lists what is late, short or overloaded. `notes` say what the plan assumes, and `warnings` what needs
    attention in the plant's tables. `label` names the policy.
    """

    def __init__(self, today: Today, policy: Policy, seed: int = 0, runs: int | None = None) -> None:
        decision, run = decide(today, policy)
        self._today, self._policy, self._decision, self._run, self._seed = today, policy, decision, run, seed
        self.label = str(getattr(policy, "label", type(policy).__name__))
        self._records = records_of(today, decision)
        gross = self._records.gross_requirements
        self._periods = gross.shape[1]
        self._load, self._available = load_of(today, run, self._periods), available_to_promise(today, run, gross)
        self._chances = chances_of(today, decision, run, gross, seed, runs)
        supplies = supplies_of(today, decision)
        required = gross.cumsum(axis=1) + decision.rules["safety_stock"][:, None]
        self._pegging = pegging_of(today, run, supplies, turns_of(today, run, gross))
        self._messages = messages_of(today, run, supplies, required, tolerance(today, gross))
        self.findings: list[Finding] = Review(today, decision, self._records, run, self._load).findings()
        alerts = list(alerts_of(today, decision, gross))
        self.warnings = [*(text for text in today.plant.warnings if not isinstance(text, Routine)), *alerts]
        self.notes = [*decision.notes, *notes_of(today, self._pegging, self._periods, self._chances.note), *alerts]

    def releases(self, details: bool = False) -> "pd.DataFrame":
        """Every planned lot and purchase, in order of release.

        With `details` it is all of releases.csv: the firm orders too, and each row's number, kind and customers.
        """
        return _orders(self._tables.releases, details)

    def purchases(self, details: bool = False) -> "pd.DataFrame":
        """What to buy, and when. With `details` it is all of purchases.csv."""
        return _orders(self._tables.purchases, details)

    def load(self) -> "pd.DataFrame":
        """The rows of load.csv: each machine's minutes and capacity in each period."""
        return _frame(self._tables.load)

    def messages(self) -> "pd.DataFrame":
        """The rows of messages.csv: the open orders to expedite, postpone or cancel."""
        return _frame(self._tables.messages)

    def pegging(self) -> "pd.DataFrame":
        """The rows of pegging.csv: how much of each supply serves which customer order."""
        return _frame(self._tables.pegging)

    def promises(self) -> "pd.DataFrame":
        """The rows of promises.csv: when each customer order ships, and how likely it is to be on time."""
        return _frame(self._tables.promises)

    def atp(self) -> "pd.DataFrame":
        """The rows of atp.csv: how much of each item can still be promised by each period's first day."""
        return _frame(self._tables.atp)

    def changes(self) -> "pd.DataFrame":
        """The rows of changes.csv: the lots and promises that differ from those of the previous plan."""
        if self._today.previous is None:
            raise InputError("changes need an earlier plan: name its folder as previous")
        return _frame(self._tables.changes)

    def record(self, item: str) -> "pd.DataFrame":
        """An item's MRP record, with a column for each period."""
        import pandas as pd

        i = item_number(self._today.plant, item)
        return pd.DataFrame([row[i] for row in (*self._records, self._available[:, :-1])], index=RECORD_ROWS)

    @cached_property
    def _tables(self) -> Tables:
        results = self._run, self._load, self._messages, self._pegging, self._chances.on_time, self._available
        return Tables(self._today, self._decision.lots, *results)


def other_notes(plan: Contents) -> list[str]:
    """All that is said of a plan and its plant, and needs no attention."""
    return [text for text in (*plan.notes, *plan._today.plant.warnings) if text not in plan.warnings]


def _frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(columns).astype({column: float for column in columns if column in _AMOUNTS})


def _orders(columns: Columns, details: bool) -> "pd.DataFrame":
    """A program that sends the planned lots to an ERP must not get the firm ones, which are there already."""
    frame = _frame(columns)
    return (
        frame if details else frame[np.array(columns["kind"], str) != "firm"].iloc[:, : list(columns).index("number")]
    )
