import multiprocessing
import os
import threading
import time

import numpy as np
import pandas as pd
import pytest
from cfmrp_baselines import evaluate
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.evaluation import parallel
from cfmrp_baselines.evaluation.runner import Runner
from cfmrp_baselines.planners import MrpPlanner

from cfmrp_env import CfmrpError, History, InputError, Scenario

SHORT = {"scenario": Scenario(periods=12), "warmup": 2}


@pytest.fixture(scope="module", autouse=True)
def leave_no_processes():
    yield
    parallel.stop_processes()


@pytest.fixture(scope="module")
def forgetful():
    """A policy that would carry its count of steps into the next run. It waits until a second process has joined."""

    class Forgetful:
        action_mode, observation_mode = "quantity", "flat"

        def __init__(self, shop, meet=None, home=None, abroad=None):
            self.items, self.meet, self.abroad = len(shop.items), meet, abroad
            self.is_home = os.getpid() == home
            self.steps, self.counters = 0, {"steps_abroad": 0}

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            self.steps += 1
            self.counters["steps_abroad"] += not self.is_home
            if self.meet and not self.is_home:
                self.meet.touch()
                if self.abroad == "die":
                    os._exit(1)
                if self.abroad == "fail":
                    raise ZeroDivisionError("abroad")
            deadline = time.monotonic() + 120
            while self.meet and self.steps == 5 and not self.meet.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
            return np.full(self.items, min(self.steps / 50, 1), np.float32), state

    return Forgetful


def test_a_row_is_what_the_runner_measures():
    table = evaluate("mrp", replications=3, seed=7, lead_time=2)
    runner = Runner(Scenario(), MrpPlanner(Scenario().shop, lead_time=2), warmup=40)
    assert table.to_dict("records") == [{"replication": r} | runner.run(7, r) for r in range(3)]


def test_a_name_a_spec_a_class_a_factory_and_an_object_agree():
    expected = evaluate("mrp", **SHORT, fop=2)
    for table in (
        evaluate(policy_spec("mrp", fop=3), **SHORT, fop=2),
        evaluate(MrpPlanner, **SHORT, fop=2),
        evaluate(lambda shop: MrpPlanner(shop, fop=2), **SHORT),
        evaluate(MrpPlanner(Scenario().shop, fop=2), **SHORT),
    ):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)
    assert not expected.equals(evaluate("mrp", **SHORT))


def test_replications_from_a_later_number_on():
    later = evaluate("random", **SHORT, replications=2, first_replication=3, workers=1)
    assert later.equals(evaluate("random", **SHORT, replications=5, workers=1)[3:].reset_index(drop=True))


@pytest.mark.parametrize("policy", ["mrp", "cf_fifo"])
def test_threads_change_no_number(policy, monkeypatch):
    alone = evaluate(policy, replications=12, workers=1)
    threads, all_there, run = set(), threading.Barrier(3), Runner.run

    def run_together(*arguments):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            all_there.wait(60)
        return run(*arguments)

    monkeypatch.setattr(Runner, "run", run_together)
    assert evaluate(policy, replications=12, workers=3).equals(alone)
    assert len(threads) == 3


def test_processes_change_no_number_and_their_errors_arrive(forgetful, tmp_path):
    terms = SHORT | {"replications": 4, "home": os.getpid()}
    alone = evaluate(forgetful, **terms, workers=1)
    shared = evaluate(forgetful, **terms, workers=2, meet=tmp_path / "first")
    assert alone.pop("steps_abroad").sum() == 0 < shared.pop("steps_abroad").sum()
    assert shared.equals(alone)
    with pytest.raises(ZeroDivisionError, match="abroad"):
        evaluate(forgetful, **terms, workers=2, meet=tmp_path / "second", abroad="fail")


def test_a_dead_process_is_a_clear_error(forgetful, tmp_path):
    with pytest.raises(CfmrpError, match="a worker process died"):
        evaluate(forgetful, **SHORT, workers=2, home=os.getpid(), meet=tmp_path / "met", abroad="die")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("policy", ["mrp", "cf_ideal"])
def test_a_forked_worker_evaluates(policy):
    expected = evaluate(policy, **SHORT, replications=2, workers=1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        table = pool.apply_async(evaluate, [policy], SHORT | {"replications": 2, "workers": 2}).get(120)
    assert table.equals(expected)


def test_slurm_limits_the_cores(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert parallel.cores() == 1


@pytest.mark.parametrize(("periods", "warmup"), [(4, 0), (50, 10), (300, 40)])
def test_a_replay_warms_up_for_a_fifth_and_at_most_40_periods(periods, warmup):
    scenario = Scenario(demand=History({"100": np.arange(periods) % 7 * 10.0}))
    assert evaluate("mrp", scenario, replications=1).equals(evaluate("mrp", scenario, replications=1, warmup=warmup))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"replications": 100_001}, "replications must be a whole number from 1 to 100,000, got 100001"),
        ({"scenario": Scenario(periods=40)}, "warmup must be below the run length of 40 periods, got 40"),
        ({"scenario": "ps1"}, "scenario must be a Scenario"),
        ({"workers": 0}, "workers must be"),
        ({"seed": -1}, "seed must be"),
        ({"store": True}, "store must name a folder"),
        ({"policy": 3}, "needs a predict method"),
        ({"policy": MrpPlanner(Scenario().shop), "fop": 2}, "a policy object takes no settings, got fop"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate(**{"policy": "mrp"} | arguments)
