"""How much more each tuned planner costs when its lots pass through `action_for`, in percent."""

import numpy as np
from cfmrp_baselines import estimate, evaluate, suite
from cfmrp_baselines.agents.imitation import Demonstration

from cfmrp_env import ShopEnv

RUNS = dict.fromkeys(["mrp", "mrp_per_item", "conwip", "base_stock", "cf_per_item", "reorder_point", "constant"], 60)
RUNS |= {"cf": 10, "lot_sizing": 2, "lookahead": 2}
SEED, WARMUP = 0, 40


def translated(spec, scenario, replication):
    planner = Demonstration(spec, scenario)
    env = ShopEnv(planner.scenario, action_mode="levels", observation_mode="dict")
    planner.begin(env, SEED, replication)
    rewards = [env.step(env.action_for(planner.lots()))[1] for _ in range(scenario.run_length)]
    return -np.mean(rewards[WARMUP:])


for case in suite().values():
    for name, runs in ({"optimal": 10} if case.optimum else RUNS).items():
        spec = case.planner(name)
        own = evaluate(spec, case.scenario, replications=runs, seed=SEED, warmup=WARMUP)["total_cost"]
        more = [translated(spec, case.scenario, n) for n in range(runs)] - own
        print(case.name, name, f"{estimate(100 * more / own.mean()):+.1f}", flush=True)
