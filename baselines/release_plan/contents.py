"""What a plan holds."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cfmrp_env import InputError
from cfmrp_env.support.checks import nearest

from ..policy import Policy
from .decision import decide
from .findings import Finding, Review
from .pegging import MAX_ROWS, messages_of, pegging_of, supplies_of
from .records import Records, load_of, records_of, tolerance
from .run import on_time_shares, run_of
from .tables import Tables
from .today import Today, forecast_length

if TYPE_CHECKING:
    import pandas as pd


class Contents:
    """A plan's tables.

    `findings` lists what is late, short or overloaded. `notes` say what the plan assumes. `label` names the policy.
    """

    def __init__(self, today: Today, policy: Policy, seed: int = 0, runs: int | None = None) -> None:
        decision = decide(today, policy)
        self._today, self._decision = today, decision
        self.label = str(getattr(policy, "label", type(policy).__name__))
        self._records, self._run = records_of(today, decision), run_of(today, decision)
        gross = self._records.gross_requirements
        self._periods = gross.shape[1]
        self._load = load_of(today, self._run, self._periods)
        self._on_time, self._runs = on_time_shares(today, decision, seed, runs)
        supplies = supplies_of(today, decision)
        required = gross.cumsum(axis=1) + decision.rules["safety_stock"][:, None]
        self._pegging = pegging_of(today, supplies)
        self._messages = messages_of(today, supplies, required, tolerance(today, gross))
        self.findings: list[Finding] = Review(today, decision, self._records, self._run, self._load).findings()
        self.notes: list[str] = [*decision.notes, *self._notes()]

    def releases(self) -> "pd.DataFrame":
        """The rows of releases.csv: every planned lot and purchase, in order of release."""
        return self._frame("releases")

    def load(self) -> "pd.DataFrame":
        """The rows of load.csv: each machine's minutes and capacity in each period."""
        return self._frame("load")

    def purchases(self) -> "pd.DataFrame":
        """The rows of purchases.csv: what to buy, and when."""
        return self._frame("purchases")

    def messages(self) -> "pd.DataFrame":
        """The rows of messages.csv: the open orders to expedite, postpone or cancel."""
        return self._frame("messages")

    def pegging(self) -> "pd.DataFrame":
        """The rows of pegging.csv: how much of each supply serves which customer order."""
        return self._frame("pegging")

    def promises(self) -> "pd.DataFrame":
        """The rows of promises.csv: when each customer order ships, and how likely it is to be on time."""
        return self._frame("promises")

    def record(self, item: str) -> "pd.DataFrame":
        """An item's MRP record, with a column for each period."""
        import pandas as pd

        index = self._today.shop.item_index
        if item not in index:
            raise InputError(f"the plant has no item {item!r}{nearest(str(item), index)}")
        return pd.DataFrame([row[index[item]] for row in self._records], index=Records._fields)

    @cached_property
    def _tables(self) -> Tables:
        lots, pegging = self._decision.lots, self._pegging
        return Tables(self._today, lots, self._run, self._load, self._messages, pegging, self._on_time)

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        columns = getattr(self._tables, name)
        amounts = ("quantity", "minutes", "capacity", "ships", "on_time_probability")
        return pd.DataFrame(columns).astype({column: float for column in columns if column in amounts})

    def _notes(self) -> Iterator[str]:
        today, length = self._today, forecast_length(self._today.plant)
        if not length:
            yield f"The plant has no demand table, so mean_demand is the forecast for {today.periods} periods."
        elif length > today.periods:
            yield f"Only the first {today.periods:,} of the forecast's {length:,} periods are planned."
        else:
            yield f"The forecast ends with period {length - 1}. No later demand is planned, so the load tails off."
        if all(item.on_hand is None for item in today.shop.items):
            yield "No item has an on_hand value, so the plan starts with no stock."
        if (pegged := self._pegging.customers) < len(today.customers):
            yield (
                f"The pegging stops at about {MAX_ROWS:,} rows. It covers the {pegged:,} of {len(today.customers):,} "
                f"demands that are due first, up to period {today.customers['due'][pegged - 1]}."
            )
        if any(item.lost_sale_cost is not None for item in today.shop.items):
            yield "The plan does not use lost_sale_cost: it ships a late order late, and loses none."
        if unused := np.count_nonzero(~today.is_planned[today.open_orders["item"]]):
            yield f"Open orders for items that are always there count for nothing: {unused:,} in all."
        if later := np.count_nonzero(today.open_orders["due"] >= self._periods):
            yield f"The MRP records omit open orders due after period {self._periods - 1}: {later:,} in all."
