"""Sweeps as a user starts them, in processes of their own, with real kills."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.cli.evaluate import main
from cfmrp_baselines.cli.sweep import workers_per_job
from cfmrp_baselines.evaluation.results import read_configurations, read_results

from cfmrp_env import Forecasts, Scenario

COMMAND = [sys.executable, str(Path(__file__).parents[2] / "evaluate.py")]
SHORT = ["run.periods=12", "run.warmup=2", "run.replications=3"]
WATCHED = ["policy=custom", "policy._target_=watched.Watched"]
WATCHED_SOURCE = '''
import os, pathlib, time
from cfmrp_baselines.planners import MrpPlanner

class Watched(MrpPlanner):
    """MRP that logs each replication. With fop 2, they never end from the number in the file `trap` on."""

    def __init__(self, shop, fop):
        super().__init__(shop, fop=fop)
        self.fop = fop

    def predict(self, *arguments):  # so that it runs in Python, and its workers are processes
        return super().predict(*arguments)

    def seed(self, seed):
        with open("log", "a") as log:
            print(self.fop, file=log)
        if self.fop == 4:
            raise ZeroDivisionError("a bug")
        if self.fop == 2 and os.path.exists("trap"):
            time.sleep(0.6)  # long enough to be saved at once
            if pathlib.Path("log").read_text().count("2") >= int(pathlib.Path("trap").read_text()):
                pathlib.Path(f"trapped-{os.getpid()}").touch()
                time.sleep(120)
'''

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="watches processes through /proc")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "watched.py").write_text(WATCHED_SOURCE, encoding="utf-8")
    yield
    sys.modules.pop("watched", None)


@pytest.fixture
def in_process(monkeypatch):
    def run(*keys):
        monkeypatch.setattr(sys, "argv", ["cfmrp-evaluate", "-m", *keys, *SHORT, "run.workers=1"])
        main()

    return run


def run(*keys):
    return subprocess.run([*COMMAND, "-m", *keys, *SHORT], capture_output=True, text=True, timeout=300)


def expected_costs(policy="mrp", alpha=0.75, **settings):
    scenario = Scenario(demand=Forecasts(alpha), periods=12)
    return evaluate(policy, scenario, replications=3, warmup=2, **settings)["total_cost"].tolist()


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(process):
    try:
        return "State:\tZ" not in Path(f"/proc/{process}/status").read_text(encoding="utf-8")
    except OSError:
        return False


def kill_when_trapped(*arguments, processes=1):
    """Kill the command alone, as the system would. Its workers must end by themselves."""
    Path("trap").write_text(str(4 - processes), encoding="utf-8")  # each is caught in one of the last replications
    with subprocess.Popen([*COMMAND, *arguments, *SHORT], stdout=subprocess.DEVNULL, start_new_session=True) as command:
        try:
            wait_until(lambda: len(list(Path().glob("trapped-*"))) >= processes or command.poll() is not None)
        finally:
            command.kill()
    assert command.returncode == -signal.SIGKILL
    wait_until(lambda: not any(is_running(file.name.removeprefix("trapped-")) for file in Path().glob("trapped-*")))
    with contextlib.suppress(ProcessLookupError):
        os.killpg(command.pid, signal.SIGKILL)  # a worker that was still starting
    Path("trap").unlink()
    Path("log").unlink()


def test_joblib_gives_one_table_and_a_report():
    done = run("hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "policy=mrp,cf_fifo", "demand.alpha=0.25,0.5")
    assert done.returncode == 0, done.stderr
    [sweep] = Path().glob("multirun/*/*")
    results = read_results(sweep)
    assert len(results) == 12
    for (policy, alpha), rows in results.groupby(["policy", "demand.alpha"]):
        assert rows["total_cost"].tolist() == expected_costs(policy, alpha)
    assert results.groupby("policy")["policy.lead_time"].count().to_dict() == {"cf_fifo": 0, "mrp": 6}
    assert read_configurations(sweep)[3]["demand"]["alpha"] == 0.5
    assert "cf_fifo (approximate)" in (sweep / "report.html").read_text(encoding="utf-8")
    assert (sweep / "3/replications.csv").exists()


def test_submitit_in_local_mode():
    done = run("hydra/launcher=submitit_local", *WATCHED, "+policy.fop=1,4", "hydra.sweep.dir=sweep")
    assert "job 1" in done.stderr
    assert "ZeroDivisionError: a bug" in done.stderr
    assert read_results("sweep")["total_cost"].tolist() == pytest.approx(expected_costs())


@pytest.mark.parametrize("launcher", [[], ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]])
def test_a_killed_sweep_finishes_only_what_is_missing(launcher, in_process, monkeypatch):
    keys = [*WATCHED, "+policy.fop=1,2,3"]
    kill_when_trapped("-m", *launcher, *keys, "run.workers=1")
    monkeypatch.setattr("cfmrp_baselines.reports.write_report", lambda folder: None)  # it would add to the log
    in_process(*keys)
    log = Path("log").read_text(encoding="utf-8").split()
    assert log.count("2") == 2  # the missing one, and one that shows that the user's code acts as before
    assert launcher or log == ["1", "2", "2", "3", "3", "3"]
    assert len(list(Path().glob("multirun/*/*"))) == 2
    [results] = Path().glob("multirun/*/*/results.csv")
    costs = [cost for fop in (1, 2, 3) for cost in expected_costs(fop=fop)]
    assert read_results(results.parent)["total_cost"].tolist() == pytest.approx(costs)


def test_replication_workers_end_with_a_killed_command():
    kill_when_trapped(*WATCHED, "+policy.fop=2", "run.workers=2", processes=2)
    assert len(list(Path().glob("trapped-*"))) == 2


def test_failing_jobs_are_reported_and_lose_no_other(in_process, capsys):
    with pytest.raises(SystemExit, match="2 of 4 jobs failed"):
        in_process(*WATCHED, "+policy.fop=0,1,4,3", "hydra.sweep.dir=sweep")
    assert "policy.fop must be a whole number from 1" in capsys.readouterr().err
    assert read_results("sweep")["policy.fop"].unique().tolist() == [1, 3]
    assert pd.read_csv("sweep/failures.csv")["configuration"].tolist() == [0, 2]
    assert 'raise ZeroDivisionError("a bug")' in Path("sweep/2/error.txt").read_text(encoding="utf-8")

    in_process("policy=mrp", "policy.fop=2", "hydra.sweep.dir=sweep")
    assert read_results("sweep")["policy.fop"].tolist() == [2, 2, 2]
    assert not Path("sweep/failures.csv").exists()


@pytest.mark.parametrize(
    ("cores", "jobs", "at_once", "workers"), [(16, 100, 16, 1), (16, 3, 16, 5), (16, 100, 4, 4), (2, 9, 9, 1)]
)
def test_jobs_share_the_cores(cores, jobs, at_once, workers):
    assert workers_per_job(cores, jobs, at_once) == workers
