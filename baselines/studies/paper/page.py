"""The page that sets the paper's numbers and claims beside ours."""

import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cfmrp_env.support.files import atomic, write_text

from ...evaluation.statistics import Estimate, backlog_grows, estimate, paired_difference, share_of
from ...reports.exports import FILES, export_figure, export_table, markdown_tables
from ...reports.rendering import render, save_picture
from . import printed
from .claims import claims, figure_21
from .figures import figures
from .results import chosen, load, rivals, select

PAGE, IMAGES = "paper.md", "images"


def write_page(folder: Path, docs: Path | None = None) -> Path:
    """Draw the figures and write the page from the folder's results. With `docs`, copy both there.

    The folder report_files gets each figure as SVG and PDF, and each table as CSV and LaTeX.
    """
    table, design = load(folder)
    written = [Path(PAGE)]
    for name, figure in figures(table):
        written.append(Path(IMAGES, f"{name}.png"))
        save_picture(figure, folder / written[-1])
        export_figure(figure, folder / FILES, name, kinds=("svg", "pdf"))
    write_text(folder / PAGE, text := page(table, design))
    for name, rows in markdown_tables(text):
        export_table(rows, folder / FILES, name)
    if docs and docs.resolve() != folder.resolve():
        for file in written:
            with atomic(docs / file) as draft:
                shutil.copyfile(folder / file, draft)
    return folder / PAGE


def page(table: pd.DataFrame, design: dict[str, Any]) -> str:
    studies = dict(list(table.groupby("study", sort=False)))
    tested, numbers = claims(table), printed.numbers(table)
    return render(
        "studies/paper/paper.md.j2",
        design=design,
        claims=tested,
        numbers=numbers,
        claim_verdicts=Counter(claim.verdict for claim in tested),
        number_verdicts=Counter(number.verdict for rows in numbers.values() for number in rows),
        rivals={study: list(_rival_rows(rows)) for study, rows in studies.items() if "mrp" in set(rows["policy"])},
        options_8=list(_option_rows(select(table, study="options_8"), {1: printed.FIGURE_8[1]}, key="fop")),
        options_21={
            option: list(figure_21(rows))
            for option, rows in select(table, study="options_21").groupby("option", sort=False)
        },
        options_14=list(_option_rows(select(table, study="options_14"), printed.FIGURE_14)),
        options_15=list(_option_rows(select(table, study="options_15"), printed.FIGURE_15)),
        edd=list(_changes(table, "dispatch=edd")),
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
        yield {"case": cf.iloc[0], "gap": gap, **both}


def _option_rows(
    table: pd.DataFrame, values: dict[Any, printed.Values], key: str = "policy"
) -> Iterator[dict[str, Any]]:
    for option, rows in table.groupby("option", sort=False):
        as_printed, tuned = select(rows, role="printed"), select(rows, role="tuned")
        ideal, low = (select(as_printed, policy=policy) for policy in ("cf_ideal", "cf_low"))
        numbers = list(printed.compared(as_printed, key, values))
        yield {
            "option": option,
            "numbers": numbers,
            "agreeing": sum(number.agrees for number in numbers),
            "low_gap": share_of(paired_difference(low, ideal), ideal["total_cost"].mean()) if len(low) else None,
            "tuned": chosen(tuned) if len(tuned) else None,
        }


def _changes(table: pd.DataFrame, option: str) -> Iterator[tuple[int, str, Estimate]]:
    """What a reading does to each planner's cost in each figure, in per cent, over all the figure's scenarios."""
    for figure, role in (14, "printed"), (15, "printed"), (21, "tuned"):
        for policy, rows in select(table, study=f"options_{figure}", role=role).groupby("policy", sort=False):
            both = select(rows, option=option), select(rows, option="defaults")
            changed, usual = (one.groupby("replication", as_index=False)["total_cost"].mean() for one in both)
            if len(changed):
                yield figure, str(policy), share_of(paired_difference(changed, usual), usual["total_cost"].mean())
