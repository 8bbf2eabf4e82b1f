"""Figures and tables as the files that a paper takes."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from cfmrp_env.support.files import write_text
from cfmrp_env.support.pictures import save_picture

from ..evaluation.results import write_table
from ..evaluation.statistics import Estimate

FILES = "report_files"
_LATEX = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    **{
        sign: f"{{{sign}}}" for sign in "[]*"
    },  # a row that begins with one would be read as part of the last line's end
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "`": r"\textasciigrave{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "\n": " "},
    **{"α": r"$\alpha$", "β": r"$\beta$", "±": r"$\pm$", "−": "$-$"},
}


class Number(NamedTuple):
    """A cell that LaTeX gets as its `text`, and CSV as its values."""

    text: str
    value: float
    half_width: float | None = None


Row = Mapping[str, Any]


def number(value: float | Estimate | None, spec: str = ".1f") -> Number | None:
    if isinstance(value, Estimate):
        return None if pd.isna(value.mean) else Number(format(value, spec), value.mean, value.half_width)
    return None if value is None or pd.isna(value) else Number(format(value, spec), value)


def export_figure(figure: Any, folder: Path, name: str, kinds: Sequence[str] = ("png", "svg", "pdf")) -> None:
    for kind in kinds:
        save_picture(figure, folder / f"{name}.{kind}", 120, kind)
        figure.set_layout_engine("none")  # the layout is found, and takes most of the time


def export_table(rows: Sequence[Row], folder: Path, name: str) -> None:
    """Write NAME.csv, in which an interval's half-width has a column of its own, and NAME.tex."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    values: dict[str, list[Any]] = {}
    for column in columns:
        cells = [row.get(column) for row in rows]
        values[column] = [cell.value if isinstance(cell, Number) else cell for cell in cells]
        widths = [cell.half_width if isinstance(cell, Number) else None for cell in cells]
        if any(width is not None for width in widths):
            values[f"{column} half-width"] = widths
    write_table(folder / f"{name}.csv", pd.DataFrame(values, dtype=object))

    sides = "".join(_alignment([row.get(column) for row in rows]) for column in columns)
    head = " & ".join(map(_heading, columns)) + r" \\"
    body = [" & ".join(_latex(row.get(column)) for column in columns) + r" \\" for row in rows]
    lines = [
        r"% Needs \usepackage{array,booktabs}.",
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
    ]
    write_text(folder / f"{name}.tex", "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""]))


def markdown_tables(page: str) -> Iterator[tuple[str, list[Row]]]:
    """The tables of one of our pages, named by their place and their heading."""
    for n, table in enumerate(re.finditer(r"(?m)(?:^\|.*\|\n)+", page), 1):
        heading = re.findall(r"(?m)^#+ (.*)", page[: table.start()])[-1]
        head, _, *body = ([cell.strip(" *") for cell in line.split("|")[1:-1]] for line in table[0].splitlines())
        head = [name + "'" * head[:place].count(name) for place, name in enumerate(head)]
        name = "-".join([f"{n:02}", *re.findall(r"\w+", heading.lower())])
        yield name, [dict(zip(head, map(_from_markdown, line), strict=True)) for line in body]


def _from_markdown(cell: str) -> Number | str | None:
    if found := re.fullmatch(r"([+-]?[\d.]+)(?: ± ([\d.]+))?(?: [†‡])?", cell):
        return Number(cell, float(found[1]), float(found[2]) if found[2] else None)
    return cell.replace("`", "") or None


def _alignment(cells: list[Any]) -> str:
    """Long text wraps."""
    longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
    width = "20em" if longest > 90 else "11em"
    return "r" if not longest else "l" if longest <= 24 else rf">{{\raggedright\arraybackslash}}p{{{width}}}"


def _heading(name: str) -> str:
    words = re.sub(r"(?<=\w\w\w\.)(?=\w)", " ", name) if len(name) > 12 else name
    lines = [*map(_latex, textwrap.wrap(words, 12, break_long_words=False))]
    return r"\shortstack{" + r"\\".join(lines) + "}" if lines[1:] else _latex(name)


def _latex(cell: Any) -> str:
    if cell is None:
        return ""
    text = cell if isinstance(cell, str) else cell.text if isinstance(cell, Number) else f"{cell:.12g}"
    text = text if isinstance(cell, str) else re.sub("^-", "−", text)
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))
