"""`cfmrp-report`: rebuild a folder's report from its stored results."""

import argparse
from pathlib import Path

from .common import one_line_errors


def main() -> None:
    about = "Rebuilds report.html, or the paper's page and figures, from stored results."
    parser = argparse.ArgumentParser(prog="cfmrp-report", description=about)
    parser.add_argument("folder", type=Path, help="the folder of a run, a sweep, a tuning or a paper experiment")
    again = "draw the Gantt chart afresh; this runs the policy that the folder's configurations.json names"
    parser.add_argument("--run-again", action="store_true", help=again)
    arguments = parser.parse_args()
    with one_line_errors():
        from ..studies.paper.results import TABLE

        if (arguments.folder / TABLE).exists():
            from ..studies.paper.page import write_page

            print(write_page(arguments.folder))
        else:
            from ..reports import write_report

            print(write_report(arguments.folder, run_again=arguments.run_again))


if __name__ == "__main__":
    main()
