"""What a run shows: a progress bar, TensorBoard scalars and the learning curve."""

import sys
import time
from pathlib import Path

import pandas as pd
from matplotlib.ticker import EngFormatter

from cfmrp_env.support.pictures import new_figure, save_picture

from ..agents.learner import needs_extra
from ..evaluation.evaluating import progress_bar
from ..evaluation.results import write_table
from .checkpoint import CURVE, TENSORBOARD, Run

with needs_extra("training"):
    from tensorboard.compat.proto.event_pb2 import Event, SessionLog
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.event_file_writer import EventFileWriter


class Logs:
    """TensorBoard's steps are simulated periods."""

    def __init__(self, run: Run, folder: Path) -> None:
        self._run = run
        # TensorBoard reads files in the order of their names, which start with the second. A new one must come last.
        if any((folder / TENSORBOARD).glob(f"events.out.tfevents.{int(time.time())}.*")):
            time.sleep(1)
        self._writer = EventFileWriter(str(folder / TENSORBOARD))
        # This makes TensorBoard forget what a killed run logged after its last checkpoint.
        restart = SessionLog(status=SessionLog.START)
        self._writer.add_event(Event(wall_time=time.time(), step=run.learner.periods + 1, session_log=restart))
        self._bar = progress_bar(refresh_per_second=2)
        self._task = self._bar.add_task("training", total=run.learner.rounds, completed=run.round)

    def __enter__(self) -> "Logs":
        self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._bar.stop()
        self._writer.close()

    def trained(self, figures: dict[str, float]) -> None:
        self._scalars(figures)
        self._bar.update(self._task, completed=self._run.round)

    def validated(self) -> None:
        run = self._run
        cost, best = run.curve[-1].validation_cost, run.best_point.validation_cost
        baselines = {f"cost/{label}": value for label, value in run.baselines.items()}
        self._scalars({"cost/validation": cost, "cost/best": best, **baselines})
        self._writer.flush()
        text = f"validation cost {cost:,.1f}, best {best:,.1f}"
        self._bar.update(self._task, description=text)
        if not self._bar.console.is_terminal:
            print(f"{run.round}/{run.learner.rounds}: {text}", file=sys.stderr, flush=True)

    def _scalars(self, values: dict[str, float]) -> None:
        summary = Summary(value=[Summary.Value(tag=tag, simple_value=value) for tag, value in values.items()])
        self._writer.add_event(Event(wall_time=time.time(), step=self._run.learner.periods, summary=summary))


def write_curve(run: Run, title: str, folder: Path) -> None:
    table, best = pd.DataFrame(run.curve), run.best_point
    write_table(folder / f"{CURVE}.csv", table.assign(**run.baselines))
    figure = new_figure(8, 4.2)
    axes = figure.subplots()
    axes.plot(table["periods"], table["validation_cost"], color="#0072b2", marker=".", label="the agent")
    axes.plot(best.periods, best.validation_cost, "k*", markersize=11, label=f"saved: {best.validation_cost:,.1f}")
    for (label, cost), colour, dashes in zip(run.baselines.items(), ("#d55e00", "#009e73"), ("--", ":"), strict=False):
        axes.axhline(cost, color=colour, linestyle=dashes, label=f"{label}: {cost:,.1f}")
    # An untrained agent can cost many times more, which would flatten the rest of the curve.
    ceiling = 2 * max([table["validation_cost"].median(), *run.baselines.values()])
    axes.set_ylim(0, min(ceiling, 1.05 * axes.get_ylim()[1]) or None)
    axes.set_title(title, fontsize="medium", wrap=True)
    axes.set(xlabel="periods simulated in training", ylabel="validation cost per period")
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.legend(frameon=False, loc="lower left")
    save_picture(figure, folder / f"{CURVE}.png")
