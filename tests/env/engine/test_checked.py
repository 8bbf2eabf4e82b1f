"""`CFMRP_CHECKED=1` must catch what it is there for. It is read at import, so each case has a process of its own."""

import os
import subprocess
import sys

import pytest

RUN = """
import numpy as np
from cfmrp_env import ShopEnv
from cfmrp_env.jit import kernel, pack
from cfmrp_env.mrp.planning import Rules

@kernel
def read(rules, i):
    return rules.items[i]

env = ShopEnv()
env.reset(seed=0)
state = env._shops.simulation.state
env.step(np.zeros(6))
{}
env.step(np.zeros(6))
"""


def last_words(damage, **variables):
    command = [sys.executable, "-c", RUN.format(damage)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    return done.stderr.splitlines()[-1] if done.returncode else ""


@pytest.mark.parametrize(
    ("damage", "error"),
    [
        ("", ""),
        ("state.seen.stock[4] += 1", "AssertionError: cfmrp's engine has gained or lost material"),
        ("read(Rules(np.zeros(3)), 3)", "IndexError: index is out of bounds"),
        ("read(Rules(np.zeros(3)), -1)", "IndexError: index is out of bounds"),
        (
            "env.step(np.ones(6)); state.workplaces['counted_until'] -= 5",
            "AssertionError: a machine of cfmrp's engine has worked more than its minutes",
        ),
    ],
)
def test_damage_is_found(damage, error):
    assert last_words(damage, CFMRP_CHECKED="1") == error


def test_numbas_own_switch_checks_bounds():
    code = RUN.partition("env = ")[0] + "read(Rules(np.zeros(3)), 3)"
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_BOUNDSCHECK": "1"}, capture_output=True
    )
    assert b"IndexError" in done.stderr
