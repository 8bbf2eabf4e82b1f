import inspect
import pickle

import hydra
import pytest
from cfmrp_baselines.catalog import PolicySpec, policy_names, policy_spec
from cfmrp_baselines.planners import FifoPlanner, MrpPlanner
from omegaconf import OmegaConf

from cfmrp_env import Forecasts, History, InputError, Scenario


@pytest.mark.parametrize("name", policy_names())
def test_a_spec_is_what_hydra_composes(name):
    with hydra.initialize_config_module("cfmrp_conf", version_base="1.3"):
        composed = OmegaConf.to_container(hydra.compose("evaluate", [f"policy={name}"]).policy)
    spec = pickle.loads(pickle.dumps(policy_spec(name)))
    assert {"_target_": spec.target, **spec.settings} == composed


@pytest.mark.parametrize(("name", "planner"), [("mrp", MrpPlanner), ("cf_fifo", FifoPlanner)])
def test_every_setting_of_a_planner_is_a_key_with_the_same_default(name, planner):
    _, *parameters = inspect.signature(planner).parameters.values()
    defaults = OmegaConf.to_container(OmegaConf.create({p.name: p.default for p in parameters}))
    assert policy_spec(name).settings == defaults


@pytest.mark.parametrize(("name", "intercept"), [("cf_high", 0.8), ("cf_medium", 0.6), ("cf_low", 0.4)])
def test_the_three_segment_functions(name, intercept):
    assert policy_spec(name).settings == policy_spec("cf_ideal", segments=[[1, 0], [0.3, intercept], [0, 1]]).settings


def test_changing_a_spec_leaves_the_defaults_alone():
    policy_spec("cf_ideal").settings["segments"].clear()
    assert policy_spec("cf_ideal").settings["segments"] == [[1, 0], [0, 1]]


def test_a_policy_gets_the_forecast_model_but_never_a_history():
    spec = PolicySpec("spy", lambda shop, demand: demand)
    assert spec.build(Scenario(demand=Forecasts(alpha=0.1))) == Forecasts(alpha=0.1)
    assert spec.build(Scenario(demand=History({"100": [1, 2]}))) is None


def test_a_setting_may_have_a_target_of_its_own():
    spec = PolicySpec("spy", lambda shop, share: share, {"share": {"_target_": "fractions.Fraction", "numerator": 3}})
    assert spec.build(Scenario()) == 3


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: policy_spec("mpr"), "policy must be one of .*mrp.*, got 'mpr'"),
        (lambda: policy_spec("mrp", safety=1), r"no setting 'safety' \(nearest: 'safety_stock'\)"),
        (lambda: policy_spec("cf_ideal").with_settings(lead_time=2), "cf_ideal has no setting 'lead_time'"),
        (lambda: policy_spec("custom"), "policy._target_ must name a class"),
        (lambda: PolicySpec("x", "math.pi"), "got 'math.pi', a float"),
        (lambda: PolicySpec("x", lambda: None), "must take `shop`"),
    ],
)
def test_bad_specs(make, message):
    with pytest.raises(InputError, match=message):
        make().build(Scenario())
