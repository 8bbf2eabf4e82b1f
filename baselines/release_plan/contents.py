"""What a plan holds."""

from collections.abc import Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

from cfmrp_env import InputError
from cfmrp_env.checks import nearest

from ..policy import Policy
from .decision import decide
from .findings import Finding, Review
from .records import Records, load_of, records_of, rounded
from .today import Today, forecast_length

if TYPE_CHECKING:
    import pandas as pd

Table = tuple[list[str], Iterator[tuple[Any, ...]]]  # a header and rows


class Contents:
    """A plan's tables.

    `findings` lists what is late, short or overloaded. `notes` say what the plan assumes. `label` names the policy.
    """

    def __init__(self, today: Today, policy: Policy) -> None:
        self._today, self._decision = today, decide(today, policy)
        self.label = str(getattr(policy, "label", type(policy).__name__))
        self._records = records_of(today, self._decision)
        self._periods = self._records.gross_requirements.shape[1]
        self._dates: list[date | None] = [today.plant.date_of(period) for period in range(self._periods)]
        self._load = load_of(today, self._decision.lots, self._periods)
        self.findings: list[Finding] = Review(today, self._decision, self._records, self._load).findings()
        self.notes: list[str] = [*self._decision.notes, *_notes(today, self._periods)]

    def releases(self) -> "pd.DataFrame":
        """The rows of releases.csv: every planned lot, in order of release."""
        return _frame(self._release_table())

    def load(self) -> "pd.DataFrame":
        """The rows of load.csv: each machine's minutes and capacity in each period."""
        return _frame(self._load_table())

    def record(self, item: str) -> "pd.DataFrame":
        """An item's MRP record, with a column for each period."""
        import pandas as pd

        index = self._today.shop.item_index
        if item not in index:
            raise InputError(f"the plant has no item {item!r}{nearest(str(item), index)}")
        return pd.DataFrame([row[index[item]] for row in self._records], index=Records._fields)

    def _release_table(self) -> Table:
        lots = self._decision.lots
        releases, dues = lots["release"].tolist(), lots["due"].tolist()
        columns = {
            "item": [self._today.names[item] for item in lots["item"].tolist()],
            "quantity": _numbers(rounded(lots["quantity"]).tolist()),
            "release_period": releases,
            "due_period": dues,
        }
        if self._today.plant.calendar:
            columns |= {"release_date": [self._dates[t] for t in releases], "due_date": [self._dates[t] for t in dues]}
        return list(columns), zip(*columns.values(), strict=True)

    def _load_table(self) -> Table:
        rows = (
            (machine.name, period, *_numbers([minutes, machine.capacity]))
            for machine, row in zip(self._today.shop.machines, self._load.minutes.tolist(), strict=True)
            for period, minutes in enumerate(row)
        )
        return ["machine", "period", "minutes", "capacity"], rows


def _notes(today: Today, periods: int) -> Iterator[str]:
    length = forecast_length(today.plant)
    if not length:
        yield f"The plant has no demand table, so each item's mean_demand is its forecast for {today.periods} periods."
    elif length > today.periods:
        yield f"Only the first {today.periods:,} of the forecast's {length:,} periods are planned."
    else:
        yield f"The forecast ends with period {length - 1}. Nothing is planned for later demand, so the load tails off."
    if all(item.on_hand is None for item in today.shop.items):
        yield "No item has an on_hand value, so the plan starts with no stock."
    if later := int((today.open_orders["due"] >= periods).sum()):
        yield f"The MRP records leave out the open orders that are due after period {periods - 1}: {later:,} in all."


def _numbers(values: list[float]) -> list[Any]:
    """Whole numbers without a decimal point, which a spreadsheet in another locale might misread."""
    return [int(value) if value.is_integer() else value for value in values]


def _frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    header, rows = table
    amounts = {column: float for column in header if column in ("quantity", "minutes", "capacity")}
    return pd.DataFrame(rows, columns=header).astype(amounts)
