"""Measure each row beside its baseline, and print the ratios."""

import argparse
import importlib
import os
import pkgutil
import platform
from pathlib import Path

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from .measuring import Result, Row


def main() -> None:
    rows = {row.name: row for row in all_rows()}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="row", help=f"any of {', '.join(rows)} (default: all)")
    parser.add_argument("--repeats", type=int, default=5, help="timed rounds of each row (default: 5)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.rows if name not in rows]:
        parser.error(f"a row must be one of {', '.join(rows)}, got {', '.join(unknown)}")
    if arguments.repeats < 1:
        parser.error(f"--repeats must be at least 1, got {arguments.repeats}")

    results = []
    for name in arguments.rows or rows:
        Console(stderr=True).print(f"measuring {name}", highlight=False)
        results += rows[name].measure(arguments.repeats)
    console = Console(markup=False, highlight=False, width=200)
    console.print(table(results))
    console.print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")


def all_rows() -> list[Row]:
    names = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name != "__main__"]
    return [row for name in names for row in getattr(importlib.import_module(f".{name}", __package__), "ROWS", [])]


def table(results: list[Result]) -> Table:
    lines = Table("what", "baseline", "measured", "of the baseline", "ratio", "its range", box=box.MARKDOWN)
    for result in results:
        lines.add_row(
            result.what,
            result.against,
            *(f"{figure(np.median(np.ravel(side)))} {result.unit}" for side in (result.values, result.baselines)),
            f"{figure(np.median(result.ratios))}×",
            f"{figure(result.ratios.min())} to {figure(result.ratios.max())}" * (len(result.ratios) > 1),
        )
    return lines


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


if __name__ == "__main__":
    main()
