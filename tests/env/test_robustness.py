"""Copies, caches, interrupts and extreme values."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import dataclass, replace

import gymnasium as gym
import joblib
import numpy as np
import pytest
from cfmrp_baselines import evaluate
from gymnasium.envs.registration import EnvSpec

from cfmrp_env import (
    BomLine,
    Forecasts,
    History,
    InputError,
    Item,
    Machine,
    Scenario,
    Shop,
    ShopEnv,
    Snapshot,
    VectorShopEnv,
    ps1,
)
from cfmrp_env.envs.pair import Action, View
from cfmrp_env.instances import plant_world
from cfmrp_env.instances.records import record_of
from cfmrp_env.jit import kernel, pack
from cfmrp_env.mrp.planning import Rules

STEP = "from cfmrp_env import *; e = VectorShopEnv(200); e.reset(); e.step(e.action_space.sample())"


def python(code, **variables):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables)


def cost_of(env):
    return np.sum([env.step(np.zeros(env.action_space.shape))[1] for _ in range(20)])


@pytest.mark.parametrize("make", [ShopEnv, lambda **keys: VectorShopEnv(3, **keys)])
def test_an_env_survives_joblib(make, tmp_path):
    env = make(beta=0.25)
    env.reset(seed=0)
    joblib.dump(env, tmp_path / "env")
    loaded = [cost_of(joblib.load(tmp_path / "env", mode)) for mode in (None, "r")]
    [sent] = joblib.Parallel(2, max_nbytes=1)(
        [joblib.delayed(lambda e: sum(np.sum(e.step(np.zeros(e.action_space.shape))[1]) for _ in range(20)))(env)]
    )
    assert [*loaded, sent] == pytest.approx([cost_of(env)] * 3)


def test_a_second_process_compiles_nothing_and_a_damaged_cache_heals(tmp_path):
    exec(STEP, {})
    assert "compiling" not in python(STEP).stderr
    small = "from cfmrp_baselines.bounds.foresight import *; print(orders_of(Scenario(), 0, 0, 1).sum())"
    first = python(small, NUMBA_CACHE_DIR=str(tmp_path))
    for file in (files := list(tmp_path.glob("cfmrp/*"))):
        file.write_bytes(file.read_bytes()[:20])
    assert files
    assert python(small, NUMBA_CACHE_DIR=str(tmp_path)).stdout == first.stdout != ""


def test_a_disabled_compiler_gives_an_error():
    assert "unset NUMBA_DISABLE_JIT" in python("import cfmrp_env", NUMBA_DISABLE_JIT="1").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_compiled_run(workers):
    code = "from cfmrp_baselines import evaluate; from cfmrp_env import *; import signal, threading"
    # A shell's background job, such as a CI step, starts with Ctrl-C ignored.
    code += "; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code += "; evaluate('mrp', replications=1); threading.Timer(1, print, ['running'], {'flush': True}).start()"
    code += f"; evaluate('mrp', Scenario(ps2(), periods=10**6), replications=10_000, workers={workers})"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


def test_an_overloaded_shop_outgrows_its_arrays_without_a_change_in_cost():
    scenario = Scenario(ps1(1.5), periods=600)
    env = ShopEnv(scenario)
    env.reset(seed=0)
    cost = -np.mean([env.step(np.zeros(6))[1] for _ in range(600)])
    assert env.snapshot().lots[500:]
    assert evaluate("mrp", scenario, replications=1, warmup=0)["total_cost"][0] == pytest.approx(cost)


ITEM_FIELDS = "unit_time setup_time holding_cost wip_cost tardiness_cost mean_demand on_hand safety_stock min_lot"
ITEM_FIELDS += " lot_multiple order_quantity setup_cost max_lot"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [1e-300, 1e-15, 1e15])
@pytest.mark.parametrize("field", [*ITEM_FIELDS.split(), "capacity", "quantity", "mtbf", "mttr"])
def test_an_extreme_value_is_refused_or_gives_finite_costs(field, value):
    def changed(row):
        return replace(row, **{field: value}) if hasattr(row, field) else row

    for policy in "mrp", "base_stock", "cf_fifo", "cf_ideal", "pretrained", "untrained", "lot_sizing":
        try:
            items = [changed(Item("a", "m", 1, 5, mean_demand=20)), Item("b", "m", 1, 5)]
            shop = Shop([changed(Machine("m", 100, 1_000, 10))], items, [changed(BomLine("a", "b"))])
            table = evaluate(policy, Scenario(shop, Forecasts(0.5, 0.2), 4), replications=1, warmup=0)
        except InputError as error:
            assert re.search(f"{field}|usage|from 0 to 1e", str(error)), policy
        else:
            assert np.isfinite(table["total_cost"]).all(), policy


@pytest.mark.parametrize("name", ["scenario", "shop", "demand", "start"])
def test_a_spec_with_objects_goes_through_json(name):
    shop, demand = plant_world("lumpy")
    scenario = Scenario(shop, demand, periods=30, start=Snapshot(2, {shop.items[0].name: 5.0}))
    given = {name: scenario if name == "scenario" else getattr(scenario, name)}
    env = gym.make("CFMRP-v1", **given | ({} if name == "scenario" else {"shop": shop}))
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == env.unwrapped.scenario


def test_orders_without_a_mean_demand_get_a_warning():
    shop = Shop([Machine("saw")], [Item("door", "saw", unit_time=1)])
    with pytest.warns(UserWarning, match="orders but no mean_demand.*'door'"):
        ShopEnv(shop=shop, demand=History({"door": [5, 9]}))


def test_a_new_field_of_a_demand_class_changes_a_digest_only_when_set():
    @dataclass(frozen=True)
    class Later(Forecasts):
        bias: float = 0.0

    assert record_of(Later()) == {"alpha": 0.75, "beta": 0.0, "sigma": None, "updates_before_run": False}
    assert record_of(Later(bias=0.1))["bias"] == 0.1


def test_an_env_takes_an_action_and_a_view_of_ones_own():
    class Halved(Action):
        def attach(self, run, plans, view):
            super().attach(run, plans, view)
            self.routines = [(halve, pack(Rules(np.zeros((1, 1))), 1))]

    class Released(View):
        def read(self, n):
            return {"units": sum(super(Released, self).read(n)[key] for key in ("wip", "waiting"))}

    @kernel
    def halve(shop, seen, plan, own):
        plan.action[0, 1] /= 2

    env = ShopEnv(action_mode=Halved, observation_mode=Released)
    env.reset(seed=0)
    lots = np.zeros(env.action_space.shape)
    lots[0, 1] = 1000  # more than the components in stock, so it waits
    assert env.step(lots)[0]["units"].tolist() == [500, 0, 0, 0, 0, 0]
