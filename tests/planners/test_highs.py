"""Ctrl-C within a solve stops the program, and is not taken for a failed solve."""

import signal

import highspy
import pytest
from cfmrp_baselines import evaluate

from cfmrp_env import Scenario


@pytest.fixture
def ctrl_c_in_the_first_mip(monkeypatch):
    run, pressed = highspy.Highs.run, []

    def press(_):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    def interrupted_run(highs):
        highs.cbMipInterrupt.subscribe(press)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", interrupted_run)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_in_the_first_mip")
@pytest.mark.parametrize(("policy", "settings"), [("cf_ideal", {"solver": "pyomo"}), ("lot_sizing", {})])
def test_ctrl_c_stops_a_solve(policy, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        evaluate(policy, Scenario(periods=5), replications=1, warmup=0, workers=1, **settings)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
