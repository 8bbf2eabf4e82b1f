"""The stored results of the paper's studies, which the figures and the page are made from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.engine.state import HOLDING_KINDS
from cfmrp_env.support.files import atomic

from ...evaluation.store import read_json, write_json

TABLE, DESIGN = "paper.csv", "paper.json"
CASE = ["shop", "utilization", "alpha", "beta", "option"]


def save(folder: Path, table: pd.DataFrame, design: dict[str, Any]) -> None:
    with atomic(folder / TABLE) as draft:
        table.to_csv(draft, index=False, float_format="%.8g")
    write_json(folder / DESIGN, design)


def load(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """One row per run and replication, and the design."""
    design = read_json(folder / DESIGN)
    try:
        table = pd.read_csv(folder / TABLE)
        table["inventory_cost"] = table[list(HOLDING_KINDS)].sum(axis=1)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} holds damaged results ({error!r}); run the experiment again") from None
    return table, design


def select(table: pd.DataFrame, **values: Any) -> pd.DataFrame:
    return table[table[list(values)].eq(pd.Series(values, dtype=object)).all(axis=1)]


def rivals(table: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The rows of MRP and of the CF planner, for each case."""
    for _, rows in table.groupby(CASE, sort=False):
        yield select(rows, policy="mrp"), select(rows, policy="cf_ideal")


def chosen(rows: pd.DataFrame) -> str:
    """The settings of one run, in the paper's abbreviations."""
    first = rows.iloc[0]
    lead_time = "" if pd.isna(first["lead_time"]) else f", PLT {first['lead_time']:g}"
    return f"SS {first['safety_stock']:g}, FOP {first['fop']:g}{lead_time}"
