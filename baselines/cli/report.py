"""`cfmrp-report`: rebuild a folder's report from its stored results."""

import argparse
from pathlib import Path
from typing import Any

from cfmrp_env import InputError

from .common import one_line_errors


def main() -> None:
    about = "Rebuilds report.html or the paper's page from stored results, with figures and tables for a paper."
    parser = argparse.ArgumentParser(prog="cfmrp-report", description=about)
    parser.add_argument("folder", type=Path, help="the folder of a run, a sweep, a tuning or a paper experiment")
    again = "draw the Gantt chart afresh; this runs the policy that the folder's configurations.json names"
    parser.add_argument("--run-again", action="store_true", help=again)
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    parser.add_argument("--x", metavar="KEY", help="plot against these keys (default: those swept)", **several)
    parser.add_argument("--y", metavar="MEASURE", help="plot these measures (default: total_cost)", **several)
    parser.add_argument("--by", metavar="KEY", help="draw a line for each value of these keys", **several)
    arguments = parser.parse_args()
    axes = {name: getattr(arguments, name) for name in ("x", "y", "by")}
    with one_line_errors():
        from ..studies.paper.results import TABLE

        if (arguments.folder / TABLE).exists():
            from ..studies.paper.page import write_page

            if any(axes.values()):
                raise InputError("--x, --y and --by need the folder of a sweep; the paper's figures are fixed")
            print(write_page(arguments.folder))
        else:
            from ..reports import write_report

            print(write_report(arguments.folder, run_again=arguments.run_again, **axes))


if __name__ == "__main__":
    main()
