"""Which keys a folder's results vary, and the points of a measure against one of them."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from cfmrp_env import InputError
from cfmrp_env.support.checks import nearest

from .curves import Curves, Point
from .ranking import POLICY_KEYS, TARGET, Entry, is_scenario_key, shown


class Swept:
    """The keys of a folder's entries, and its curves. A key within a mapping is named as on the command line."""

    def __init__(self, entries: Sequence[Entry], typed: Collection[str] = ()) -> None:
        self._entries = sorted(entries, key=lambda entry: entry.number)
        self._known = {key for entry in entries for key in entry.rows.dropna(axis=1, how="all")}
        self._names = names = pd.Series([entry.keys.get("policy", entry.policy) for entry in self._entries])
        is_tuned = pd.Series([entry.policy.endswith(", tuned") for entry in self._entries])
        keys = pd.DataFrame([entry.keys for entry in self._entries], dtype=object).assign(**{"run.tune": is_tuned})
        keys = keys[list(filter(_is_key, keys))].astype(object)
        for key in keys.columns[~keys.columns.str.startswith("training.")]:
            # A key that others of the same kind have is off here, and not missing.
            kind = keys["shop"] if is_scenario_key(key) else is_tuned if key.startswith("tune.") else names
            keys[key] = keys[key].mask(keys[key].isna() & keys[key].notna().groupby(kind).transform("any"), "null")
        self._keys = keys = pd.DataFrame(
            [_with_leaves(row.dropna().to_dict()) for _, row in keys.iterrows()], dtype=object
        )
        self._scenario = list(filter(is_scenario_key, keys))
        settings = keys.drop(columns=self._scenario)
        # What tuning chose was not swept.
        settings.loc[is_tuned, [key for key in settings if key.startswith("policy.") and key not in typed]] = None
        self._alike = [names, *(keys[key].astype(str).fillna("") for key in self._scenario)]
        counts = settings.groupby(self._alike).nunique().max()
        varied = [key for key in keys if (keys[key].nunique() if key in self._scenario else counts[key]) > 1]
        self.keys = [key for key in varied if not any(other.startswith(f"{key}.") and "." in key for other in varied)]

    def curves(self, x: str, y: str = "total_cost", by: Sequence[str] = ()) -> Curves:
        keys, rows = self._keys, self._entries[0].rows
        for key in x, *by:
            if key not in keys or (key not in self.keys and keys[key].nunique() < 2):
                swept = ", ".join(self.keys) or "none"
                raise InputError(f"{key} must be a key that varies{nearest(key, self.keys)}; the swept ones: {swept}")
        numbers = [key for key in rows.select_dtypes(["number", "bool"]) if key in self._known]
        measures = [key for key in numbers if list(rows).index(key) > list(rows).index("replication")]
        if y not in measures and not (y in numbers and y.startswith("policy.")):
            raise InputError(f"{y} must be a measure{nearest(y, measures)}: {', '.join(measures)}")
        fixed = [keys[key].astype(str) for key in (x, *by)]
        apart = [
            key for key in self._scenario if keys[key].groupby(fixed, dropna=False).nunique(dropna=False).max() > 1
        ]
        # A label that only the scenario changes, as that of `pretrained`, must not break the policy's line.
        labels, points = pd.Series([entry.label_without(x, *by) for entry in self._entries]), []
        is_alone = labels.groupby(self._alike).transform("nunique").groupby(self._names).transform("max") == 1
        labels = labels.mask(is_alone & (labels.groupby(self._names).transform("nunique") > 1), self._names)
        for entry, name, (_, row) in zip(self._entries, labels, keys.iterrows(), strict=True):
            own = row.dropna()
            panel, line = ([f"{key}={shown(own[key])}" for key in names if key in own] for names in (apart, by))
            points.append(
                Point(", ".join(panel), ", ".join([name, *line]), own.get(x), entry.measure(y), entry.cost.mean)
            )
        return Curves(x, y, [point for point in points if point.y.n], by)


def _is_key(column: str) -> bool:
    return is_scenario_key(column) or (column.startswith(POLICY_KEYS) and column != TARGET)


def _with_leaves(keys: dict[str, Any]) -> dict[str, Any]:
    """results.csv has a mapping as JSON."""
    found = dict(keys)
    for key, value in keys.items():
        if isinstance(value, str) and value.startswith('{"') and value.endswith("}"):
            leaves = pd.json_normalize(json.loads(value)).astype(object).iloc[0].to_dict()
            found |= {f"{key}.{name}": json.dumps(it) if isinstance(it, list) else it for name, it in leaves.items()}
    return found
