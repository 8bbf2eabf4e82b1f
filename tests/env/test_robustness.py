"""Copies, caches, interrupts and extreme values."""

import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import joblib
import numpy as np
import pytest
from cfmrp_baselines import evaluate

from cfmrp_env import BomLine, Forecasts, InputError, Item, Machine, Scenario, Shop, ShopEnv, VectorShopEnv, ps1
from cfmrp_env.engine.dynamics import step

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
    for file in (files := list(tmp_path.rglob("*.nb[ci]"))):
        file.write_bytes(file.read_bytes()[:20])
    assert files
    assert python(small, NUMBA_CACHE_DIR=str(tmp_path)).stdout == first.stdout != ""


def test_a_subroutine_and_a_disabled_compiler_give_errors():
    with pytest.raises(TypeError, match="only compiled code"):
        step(1, 2, 3, 4)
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
