import copy
import multiprocessing
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

from cfmrp_env import InputError, ResetNeeded, VectorShopEnv
from cfmrp_env.engine.rollout import ITEMS_PER_PIECE, PIECES_PER_THREAD

MANY = 2 * ITEMS_PER_PIECE * PIECES_PER_THREAD // 6 + 2  # shops of six items that take the parallel path


def pair(count, **arguments):
    """The native vector env, and Gymnasium's loop over single envs."""
    modes = "vector_entry_point", "sync"
    return [gym.make_vec("CFMRP-PS1-v0", count, vectorization_mode=mode, **arguments) for mode in modes]


def assert_same_steps(native, loop, steps):
    native.action_space.seed(0)
    for _ in range(steps):
        action = native.action_space.sample()
        if action.ndim == 3:
            action = action % 40 * (np.arange(action.shape[2]) < 2)
        (*result, info), (*expected, expected_info) = native.step(action), loop.step(action)
        assert_equal(result, expected)
        assert result[0] in native.observation_space
        # When all shops reset at once, the loop's info has no keys.
        assert_equal(info, expected_info or dict.fromkeys(info, np.zeros(native.num_envs)))


def test_make_vec_gives_the_native_env():
    native, loop = pair(3)
    assert isinstance(native, VectorShopEnv)
    assert (native.action_space, native.observation_space) == (loop.action_space, loop.observation_space)
    assert native.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP


@pytest.mark.parametrize("action_mode", ["quantity", "lead_time", "lots"])
@pytest.mark.parametrize(("observation_mode", "seed"), [("flat", 0), ("dict", 3)])
def test_each_shop_equals_a_single_env_across_autoresets(random_scenario, action_mode, observation_mode, seed):
    scenario = replace(random_scenario(seed), periods=8)
    native, loop = pair(3, scenario=scenario, action_mode=action_mode, observation_mode=observation_mode)
    assert_equal(native.reset(seed=7), loop.reset(seed=7))
    assert_same_steps(native, loop, 21)
    assert_equal(native.reset(), loop.reset())


def test_the_parallel_path_gives_the_same():
    native, loop = pair(MANY, periods=6)
    assert_equal(native.reset(seed=1), loop.reset(seed=1))
    assert_same_steps(native, loop, 15)


def test_a_reset_mask_restarts_some_shops_and_each_then_keeps_its_own_time():
    native, loop = pair(4, periods=6)
    assert_equal(native.reset(seed=[9, 2, 2, 5]), loop.reset(seed=[9, 2, 2, 5]))
    for steps, seed in (3, None), (3, [None, 11, None, None]), (1, None):
        assert_same_steps(native, loop, steps)
        mask = np.array([False, True, steps == 3, False])
        assert_equal(*(env.reset(seed=seed, options={"reset_mask": mask}) for env in (native, loop)))
    assert_same_steps(native, loop, 15)


def test_one_overloaded_shop_makes_room_for_all():
    native, loop = pair(2, action_mode="lots", observation_mode="dict")
    native.reset(seed=0), loop.reset(seed=0)
    action = np.zeros(native.action_space.shape)
    action[0, :, 1], action[1] = 40, 30
    for _ in range(20):
        assert_equal(native.step(action), loop.step(action))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_run_continues_identically(duplicate):
    env = VectorShopEnv(3, periods=8)
    env.reset(seed=0)
    env.step(np.ones((3, 6)))
    assert_same_steps(env, duplicate(env), 12)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_parallel_steps_goes_on():
    env, action = VectorShopEnv(MANY), np.zeros((MANY, 6))
    env.reset(seed=0)
    env.step(action)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(env.step(action)[1]), daemon=True)
    child.start()
    sender.close()
    assert receiver.poll(60), "the child hangs"
    assert_equal(receiver.recv(), env.step(action)[1])
    child.join()


def test_a_bad_action_moves_no_shop():
    native, loop = pair(3)
    native.reset(seed=0), loop.reset(seed=0)
    action = np.zeros((3, 6))
    action[2, 4] = np.nan
    with pytest.raises(InputError, match=r"got nan at \[2, 4\]"):
        native.step(action)
    with pytest.raises(InputError, match=r"the shape \(3, 6\), got \(6,\)"):
        native.step(np.zeros(6))
    assert_same_steps(native, loop, 2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: VectorShopEnv(0), InputError, "num_envs must be a whole number from 1 to 100,000, got 0"),
        (lambda: VectorShopEnv(2, render_mode="ansi"), InputError, "render_mode"),
        (lambda: VectorShopEnv(2, trace=True), InputError, "a vector env keeps no trace"),
        (lambda: VectorShopEnv(2).reset(seed=[1]), InputError, "a list of 2, got 1"),
        (lambda: VectorShopEnv(2).reset(seed=-1), InputError, "seed must be a whole number"),
        (lambda: VectorShopEnv(2).reset(options=3), InputError, "options must be a mapping"),
        (lambda: VectorShopEnv(2).reset(options={"reset_mask": [True]}), InputError, r"the shape \(2,\)"),
        (lambda: VectorShopEnv(2).reset(options={"reset_mask": [True, False]}), ResetNeeded, "reset all shops"),
        (lambda: VectorShopEnv(2).step(np.zeros((2, 6))), ResetNeeded, "before step"),
    ],
)
def test_bad_use_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
