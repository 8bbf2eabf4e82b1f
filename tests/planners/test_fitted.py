import json
from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.evaluation.evaluating import evaluate
from cfmrp_baselines.planners.clearing import fitted, fitting
from cfmrp_baselines.planners.clearing.fitted import FittedPlanner, fit_segments

from cfmrp_env import InputError, Item, Machine, Scenario, Shop, ps1

LOADS = np.linspace(0, 3, 61)


def output(segments, loads=LOADS):
    return np.min([slope * loads + intercept for slope, intercept in segments], axis=0)


def with_breakdowns(shop, machine):
    """The machine is under repair for a fifth of the time that it has work."""
    return replace(shop, machines=[replace(m, mtbf=800, mttr=200) if m.name == machine else m for m in shop.machines])


def test_a_known_function_is_recovered_from_noise():
    rng, truth = np.random.default_rng(0), [(1, 0), (0.3, 0.35), (0, 0.8)]
    load = rng.uniform(0, 4, 5000)
    segments = fit_segments(load, output(truth, load) + rng.normal(0, 0.1, len(load)), knees=2)
    assert output(segments) == pytest.approx(output(truth), abs=0.02)


@pytest.mark.parametrize("shape", [np.square, np.sin, np.zeros_like, lambda load: 5 * load])
def test_any_data_give_a_concave_function_within_load_and_capacity(shape):
    values = output(fit_segments(LOADS, shape(LOADS), knees=3))
    assert np.all(np.diff(values) >= -1e-12)
    assert np.all(np.diff(values, 2) <= 1e-12)
    assert np.all((values >= 0) & (values <= np.minimum(LOADS, 1) + 1e-12))


def test_light_loads_do_not_pass_for_a_low_capacity():
    assert output(fit_segments(LOADS / 10, LOADS / 10, knees=2)) == pytest.approx(np.minimum(LOADS, 1))


@pytest.mark.parametrize("utilization", [0.2, 0.9, 1.5])
def test_each_machine_gets_its_own_function_at_any_load_of_the_plant(utilization):
    segments = FittedPlanner(with_breakdowns(ps1(utilization), "M12")).segments
    assert output(segments["M11"]) == pytest.approx(np.minimum(LOADS, 1), abs=0.01)
    assert output(segments["M12"])[-1] == pytest.approx(0.8, abs=0.03)


def test_it_plans_with_the_segments_that_it_writes(tmp_path):
    scenario = Scenario(with_breakdowns(ps1(0.7), "M12"), periods=50)
    policy_spec("cf_fitted").build(scenario).write_fit(tmp_path)
    segments = json.loads((tmp_path / "clearing_functions.json").read_text(encoding="utf-8"))["segments"]
    policies = policy_spec("cf_fitted"), policy_spec("cf_ideal", segments=segments), policy_spec("cf_ideal")
    own, given, ideal = (evaluate(policy, scenario, replications=1)["total_cost"][0] for policy in policies)
    assert own == given != ideal


def test_one_simulation_serves_all_replications_and_settings(monkeypatch):
    runs, simulate = [], fitting._simulate
    monkeypatch.setattr(fitting, "_simulate", lambda *arguments: runs.append(1) or simulate(*arguments))
    for fop in 1, 2:
        evaluate("cf_fitted", Scenario(ps1(0.612), periods=45), replications=2, workers=1, fop=fop, fit_periods=20)
    assert len(runs) == 1


def test_idle_machines_and_odd_names_are_fitted_and_plotted(tmp_path):
    items = [Item("a", r"$\bad{$"), Item("b", "鋸", setup_time=5000, mean_demand=1), Item("c", None, lead_time=2)]
    planner = FittedPlanner(Shop([Machine(r"$\bad{$"), Machine("鋸"), Machine("idle")], items), fit_periods=50)
    assert output(planner.segments["idle"]) == pytest.approx(np.minimum(LOADS, 1))
    planner.write_fit(tmp_path)
    assert (tmp_path / "clearing_functions.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("setting", [{"knees": 0}, {"fit_periods": 1}, {"segments": [[1, 0]]}, {"fop": 0}])
def test_bad_settings_fail_before_the_simulation(setting, monkeypatch):
    monkeypatch.setattr(fitted, "fit_machines", lambda *_: pytest.fail("it was fitted"))
    with pytest.raises(InputError, match=next(iter(setting))):
        FittedPlanner(ps1(), **setting)
