"""Scenarios and their parts as JSON values, and back."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from ..demand import Demand, Forecasts, History, WholeUnits
from ..engine.snapshot import Snapshot
from ..shop import Item, Operation, Shop
from ..shop.shop import ROW_TYPES
from ..support.errors import InputError

# Every digest holds these. Any other field is recorded only when it is set, so a new one changes no digest.
ALWAYS = {
    Forecasts: ("alpha", "beta", "sigma", "updates_before_run"),
    History: ("orders", "mode", "block", "foresight"),
    WholeUnits: ("sizes",),
    Item: ("machine",),
}


def record_of(value: Any) -> Any:
    """Equal values have equal records."""
    return json.loads(json.dumps(value, default=_fields))


def from_record(key: str, record: Any) -> Any:
    """The `shop`, `demand` or `start` that `record_of` or `dataclasses.asdict` wrote. Anything else stays as it is."""
    if not isinstance(record, Mapping) or key not in ("shop", "demand", "start"):
        return record
    try:
        if key == "start":
            return Snapshot.from_record(record)
        if key == "demand":
            return (History if "orders" in record else WholeUnits if "sizes" in record else Forecasts)(**record)
        items = [{**row, "routing": [Operation(**step) for step in row.get("routing", ())]} for row in record["items"]]
        tables: dict[str, Any] = {**record, "items": items}
        tables |= {name: [kind(**row) for row in tables.get(name, ())] for name, kind in ROW_TYPES.items()}
        return Shop(**tables)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{key} must be an object, or a mapping of its fields, but: {error}") from None


def _fields(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Demand) and not isinstance(value, tuple(ALWAYS)):  # no record can bring a user's code back
        return {"process": value.describe()}
    always = next((names for kind, names in ALWAYS.items() if isinstance(value, kind)), ())
    own = {column: getattr(value, column.name) for column in dataclasses.fields(value) if column.compare}
    return {column.name: it for column, it in own.items() if column.name in always or it != _default(column)}


def _default(column: dataclasses.Field[Any]) -> Any:
    return column.default if column.default_factory is dataclasses.MISSING else column.default_factory()
