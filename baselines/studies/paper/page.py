"""The page that sets the paper's numbers and claims beside ours."""

import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..statistics import backlog_grows, estimate, paired_difference
from ..store import atomic
from . import printed
from .claims import claims, figure_21, share_of
from .figures import figures
from .results import chosen, load, rivals, select

PAGE, IMAGES = "paper.md", "images"


def write_page(folder: Path, docs: Path | None = None) -> Path:
    """Draw the figures and write the page from the folder's results. With `docs`, copy both there."""
    table, design = load(folder)
    (folder / IMAGES).mkdir(exist_ok=True)
    written = [Path(PAGE)]
    for name, figure in figures(table):
        written.append(Path(IMAGES, f"{name}.png"))
        with atomic(folder / written[-1]) as draft:
            figure.savefig(draft, format="png", dpi=110)
    with atomic(folder / PAGE) as draft:
        draft.write_text(page(table, design), encoding="utf-8")
    if docs and docs.resolve() != folder.resolve():
        (docs / IMAGES).mkdir(parents=True, exist_ok=True)
        for file in written:
            shutil.copyfile(folder / file, docs / file)
    return folder / PAGE


def page(table: pd.DataFrame, design: dict[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader(__package__, "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["as"] = format
    studies = dict(list(table.groupby("study", sort=False)))
    tested, numbers = claims(table), printed.numbers(table)
    return templates.get_template("paper.md.j2").render(
        design=design,
        claims=tested,
        numbers=numbers,
        claim_verdicts=Counter(claim.verdict for claim in tested),
        number_verdicts=Counter(number.verdict for rows in numbers.values() for number in rows),
        rivals={study: list(_rival_rows(rows)) for study, rows in studies.items() if "mrp" in set(rows["policy"])},
        options_14=list(_option_rows(select(table, study="options_14"), printed.FIGURE_14)),
        options_15=list(_option_rows(select(table, study="options_15"), printed.FIGURE_15)),
        unproven=int(table["solver_time_limits"].sum()),
    )


def _rival_rows(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for mrp, cf in rivals(table):
        both = {
            name: {
                "settings": chosen(rows),
                "cost": format(estimate(rows["total_cost"]), ".0f") + " ‡" * backlog_grows(rows),
                "service": 100 * rows["service_level"].mean(),
                "allowance": estimate(rows["lead_time_allowance"]),
            }
            for name, rows in {"mrp": mrp, "cf": cf}.items()
        }
        gap = share_of(paired_difference(cf, mrp), mrp["total_cost"].mean())
        held = sum(claim.holds for claim in figure_21(pd.concat([mrp, cf])))
        yield {"case": cf.iloc[0], "gap": gap, "figure_21_claims": held, **both}


def _option_rows(table: pd.DataFrame, values: dict[str, printed.Values]) -> Iterator[dict[str, Any]]:
    for option, rows in table.groupby("option", sort=False):
        as_printed, tuned = select(rows, role="printed"), select(rows, role="tuned")
        ideal, low = (select(as_printed, policy=policy) for policy in ("cf_ideal", "cf_low"))
        numbers = list(printed.compared(as_printed, "policy", values))
        yield {
            "option": option,
            "numbers": numbers,
            "agreeing": sum(number.agrees for number in numbers),
            "low_gap": share_of(paired_difference(low, ideal), ideal["total_cost"].mean()),
            "tuned": chosen(tuned) if len(tuned) else None,
        }
