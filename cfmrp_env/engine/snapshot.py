"""All that is known of a shop at the start of a period, and nothing of its future."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..support.files import check_version, reading, write_text

FORMAT_VERSION = 2


class LateOrder(NamedTuple):
    """What is left to ship of a customer's order."""

    item: str
    quantity: float
    due: int = 0


class OpenLot(NamedTuple):
    """A lot that is released and not yet in stock. `step` defaults to the first of its routing.

    | `stage` | the lot is |
    |---|---|
    | `"waiting"` | without its components |
    | `"queued"` | before the step's machine; it needs no setup there if it `is_set_up` |
    | `"running"` | on number `unit` of that kind of machine. Either `setup_done` minutes of a setup with the mean `setup_time` have passed, or `done` units are finished |
    | `"held"` | with its supplier, or in the wait after the step, `until` a time. With a `lead_time_cv`, that is when it is expected, which may have passed |
    """  # noqa: E501

    item: str
    quantity: float
    due: int
    stage: str = "queued"
    step: int | None = None
    released: int = 0
    is_set_up: bool = False
    unit: int = 0
    setup_time: float = 0.0
    setup_done: float = 0.0
    done: float = 0.0
    until: float = 0.0


class MachineState(NamedTuple):
    """The item that number `unit` of a kind of machine last ran, and whether it is under repair."""

    machine: str
    set_up_for: str
    unit: int = 0
    is_down: bool = False


@dataclass(frozen=True)
class Snapshot:
    """A state from which a run can start: `env.reset(seed=s, options={"snapshot": snapshot})`.

    `lots` are in their order of arrival, and `backlog` oldest first. `forecast` has each item's orders by due offset.
    Without it, the run draws its own, and the period's orders have yet to fall due. With it, they have: `orders` did,
    and `orders_on_time` of them shipped. `lost` has the units that were lost as the run began, for its first reward to
    pay. `demand_state` is that of a `DemandProcess`.

    >>> Snapshot(stock={"lamp": 20}, lots=(OpenLot("lamp", 100, due=1),)).period
    0
    """

    period: int = 0
    stock: Mapping[str, float] = field(default_factory=dict, hash=False)
    backlog: tuple[LateOrder, ...] = ()
    lots: tuple[OpenLot, ...] = ()
    machines: tuple[MachineState, ...] = ()
    forecast: Mapping[str, tuple[float, ...]] | None = field(default=None, hash=False)
    orders: int = 0
    orders_on_time: int = 0
    lost: Mapping[str, float] = field(default_factory=dict, hash=False)
    demand_state: Any = field(default=None, hash=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON."""
        record = {key: [row._asdict() for row in value] if key in _ROWS else value for key, value in vars(self).items()}
        write_text(Path(path), json.dumps({"format_version": FORMAT_VERSION, **record}, default=_plain) + "\n")

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Snapshot":
        """From its fields as JSON values. A row is a mapping or a list."""
        fields = dict(record)
        for key, row_type in _ROWS.items():
            fields[key] = tuple(row_type(**row) if isinstance(row, Mapping) else row_type(*row) for row in record[key])
        if record["forecast"] is not None:
            fields["forecast"] = {item: tuple(orders) for item, orders in record["forecast"].items()}
        return cls(**fields)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Snapshot":
        """Read what `save` wrote. It runs no code."""
        with reading(f"{path} must hold a snapshot, but is damaged"):
            record = json.loads(Path(path).read_bytes())
            check_version(path, record.pop("format_version"), FORMAT_VERSION)
            return cls.from_record(record)


def with_stock(on_hand: dict[str, float], lots: tuple[OpenLot, ...] = ()) -> Snapshot:
    """A negative stock is a shortage that is due now."""
    backlog = tuple(LateOrder(name, -units) for name, units in on_hand.items() if units < 0)
    return Snapshot(0, {name: max(0.0, units) for name, units in on_hand.items()}, backlog, lots)


_ROWS: dict[str, Any] = {"backlog": LateOrder, "lots": OpenLot, "machines": MachineState}


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else value.tolist()
