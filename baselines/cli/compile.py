"""`cfmrp-compile`: fill the cache of compiled code, by using each part once."""

import argparse

from cfmrp_env import Scenario, ShopEnv, VectorShopEnv, ps1
from cfmrp_env.envs.batch import ACTION_MODES
from cfmrp_env.instances import plant_world
from cfmrp_env.jit import cache
from cfmrp_env.plant import Plant

from ..catalog import policy_spec
from ..evaluation.evaluating import evaluate
from ..exact import with_foresight
from ..release_plan import plan_releases
from .common import one_line_errors

POLICIES = (
    "mrp",
    "base_stock",
    "conwip",
    "reorder_point",
    "constant",
    "levels",
    "cf_fifo",
    "cf_ideal",
    "pretrained",
    "lookahead",
)


def main() -> None:
    description = "Compiles the envs and planners ahead of time, for a container or a cluster. See docs/speed.md."
    argparse.ArgumentParser(prog="cfmrp-compile", description=description).parse_args()
    with one_line_errors():
        cache.folder().mkdir(parents=True, exist_ok=True)
        # Code is compiled apart for shops like the paper's, and for those with any further feature.
        for scenario in Scenario(ps1(), periods=3), Scenario(*plant_world("assembly"), periods=3):
            for action, view in zip(ACTION_MODES, ("features", "flat", "dict", "dict", "positions"), strict=True):
                VectorShopEnv(256, scenario, action_mode=action, observation_mode=view).reset(seed=0)
            (env := ShopEnv(scenario)).reset(seed=0)
            env.step(env.action_space.sample())
            for name in POLICIES:
                evaluate(name, scenario, replications=1, warmup=0)
                plan_releases(Plant(scenario.shop), policy_spec(name).build(scenario), periods=3, runs=1)
            with_foresight(scenario, 0, 0)
        print(f"The compiled code is in {cache.folder()}")
