"""What the lines of an ERP's tables share: items that the plant lacks, statuses, and units."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..cells.words import STATUSES, conversion, is_unit
from ..layout import key, lookalike
from ..problems import MAX_SHOWN, Names, listed
from ..table import Table, parse_name


def drop_unknown_items(table: Table, items: Names, without_demand: Collection[str] | None = None) -> None:
    """An export often covers more than the plant, and has lines of freight or text. A likely misspelling is an error.

    In demand, that is a name like one of the items that would be left `without_demand`.
    """
    names, numbers = table.read("item", parse_name), table.texts("order")
    unknown = dict.fromkeys(name for name in names if name and items.names is not None and name not in items.names)
    present = set(names)
    likely = (
        items if without_demand is None else Names("item", [name for name in without_demand if name not in present])
    )
    for name in list(unknown)[:MAX_SHOWN]:
        meant = lookalike(name, likely.similar(name))
        if meant and (without_demand is not None or re.findall(r"\d", meant) == re.findall(r"\d", name)):
            hint = "" if without_demand is None else ", which has no demand otherwise"
            table.report(names.index(name), "item", f"unknown item {name!r} (nearest: {meant!r}{hint})")
    if unknown and table.name != "open_orders" and not present - unknown.keys() - {None}:
        table.report(0, "item", f"names no item of the plant (found: {listed([*unknown])})")
        return
    if unknown:
        table.problems.skip(f"the rows of {table.source} for the unknown items {listed([*unknown])}")
    is_text = [bool(number) and not name for name, number in zip(table.texts("item"), numbers, strict=True)]
    if texts := list(dict.fromkeys(number for number, is_so in zip(numbers, is_text, strict=True) if is_so)):
        table.problems.skip(f"the rows of {table.source} without an item, in the orders {listed(texts)}")
    if unknown or texts:
        table.keep_rows([name not in unknown and not is_so for name, is_so in zip(names, is_text, strict=True)])


def read_statuses(table: Table, users: Mapping[str, str]) -> list[str]:
    """Each row's: released, firm, closed or cancelled."""
    words, known = table.texts("status"), {**STATUSES[table.name], **users}
    found = {word: known.get(key(word)) if word else "released" for word in dict.fromkeys(words)}
    if unknown := [word for word, status in found.items() if not status]:
        counted = "as still to ship" if table.name == "demand" else "as released and still to come"
        word = unknown[0] if re.fullmatch(r"\w[\w -]*", unknown[0] or "", re.ASCII) else "WORD"
        table.warn(
            f"the status {listed(unknown)} is unknown, so such orders count {counted}. "
            f"If that is wrong, map it to firm, closed or cancelled: 'shop.statuses={{{word}:closed}}'."
        )
    return [found[word] or "released" for word in words]


def stock_units(table: Table, names: Sequence[str | None], items: Mapping[str, Mapping[str, Any]]) -> list[float]:
    """For each row, how many of its item's own unit are in one of the row's `unit`."""
    factors: dict[tuple[str | None, str | None], float] = {}
    pairs, unitless = list(zip(names, table.read("unit", parse_name), strict=True)), dict[str, None]()
    for index, (name, unit) in enumerate(pairs if "unit" in table.columns else ()):
        if (name, unit) in factors or not (unit and name and name in items):
            continue
        own = items[name].get("unit")
        factor = conversion(unit, own) if own else 1.0
        if not own and conversion(unit, "pc") != 1:
            unitless[f"{name} in {unit}"] = None
        if factor is None:
            message = f"{unit!r} cannot be converted to {own!r}, the unit of {name!r}"
            if table.name == "bom" and is_unit(unit) and is_unit(str(own)):
                table.report(index, table.columns["unit"], message)
            elif "unit" in table.lenient:
                table.warn(f"{message}. Its quantity is taken as {own}, so the plan may be wrong.")
            else:
                table.report(index, "unit", message)
        factors[name, unit] = factor or 1.0
    if unitless:
        table.warn(f"items gives these no unit, so their quantities are taken as they stand: {listed([*unitless])}.")
    return [factors.get(pair, 1.0) for pair in pairs]
