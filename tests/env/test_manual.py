import inspect
import re

import gymnasium as gym
import pytest

from cfmrp_env import ShopEnv
from cfmrp_env.engine.observation import Observation
from cfmrp_env.engine.state import COST_KINDS
from cfmrp_env.scenario import ENV_ARGUMENTS, _describe


@pytest.fixture
def page(pytestconfig):
    return lambda name: (pytestconfig.rootpath / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["concepts.md", "model.md", "environment.md", "learning.md", "bound.md"])
def test_the_examples_run_one_after_the_other(page, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"^```python\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
    assert examples
    exec("\n".join(examples).replace("learn(2_000_000)", "learn(1)").replace("replications=4", "replications=1"), {})


def test_both_manuals_name_every_argument_observation_and_cost(page):
    names = [*inspect.signature(_describe).parameters, *ENV_ARGUMENTS, *Observation._fields, *COST_KINDS]
    for manual in ShopEnv.__doc__, page("environment.md"):
        assert [name for name in names if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("shop", ["PS1", "PS2"])
def test_the_manual_gives_the_true_sizes(page, shop):
    env = gym.make(f"CFMRP-{shop}-v0").unwrapped
    sizes = f"with {len(env.shop.items)} items and {len(env.shop.machines)} machines"
    assert f"the paper's {shop}, {sizes}" in page("environment.md")
    assert f"{env.observation_space.shape[0]} in {shop}" in page("environment.md")
    assert f"{env.scenario.offsets} in {shop}" in page("environment.md")
