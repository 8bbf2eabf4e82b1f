import gymnasium as gym
import numpy as np
import pytest

from cfmrp_env import InputError, Item, Machine, ResetNeeded, Shop, ShopEnv
from cfmrp_env.envs import rendering


def played(steps, **arguments):
    env = ShopEnv(**arguments)
    env.reset(seed=0)
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape))
    return env


def one_machine(name="saw", item="leg"):
    """Each period has a setup for a sixth of it, a lot for half of it, and a rest."""
    return Shop([Machine(name, 60)], [Item(item, name, 3, 10, setup_cv=0, mean_demand=10)], name=name)


def test_the_text_shows_setups_lots_and_rests_where_they_were():
    lines = played(2, shop=one_machine(), alpha=0, render_mode="ansi").render().splitlines()
    assert lines[2].split() == ["saw", "s###..s===.."]
    assert lines[-1].split() == ["leg", "0.0", "0.0", "0.0"]


def test_the_chart_has_a_bar_for_each_setup_and_lot_of_the_last_periods():
    env = played(30, shop=one_machine(), alpha=0, trace=True)
    chart = rendering.draw_run(env.trace, 2).axes[0]
    runs, setups, overdue = ([tuple(path.get_extents().intervalx) for path in bars.get_paths()]
                             for bars in chart.collections)  # fmt: skip
    np.testing.assert_allclose(setups, [(28, 28 + 1 / 6), (29, 29 + 1 / 6)])
    np.testing.assert_allclose(runs, [(28 + 1 / 6, 28 + 4 / 6), (29 + 1 / 6, 29 + 4 / 6)])
    assert not overdue and chart.get_xlim() == (28, 30)


def test_the_curves_are_the_stocks_and_backlogs_of_the_run():
    env = played(20, trace=True)
    _, stock, backlog = rendering.draw_run(env.trace, 20).axes
    totals = env.trace.stocks().groupby("time").sum(numeric_only=True)
    np.testing.assert_allclose(backlog.lines[0].get_ydata(), totals["backlog"])
    np.testing.assert_allclose(stock.lines[0].get_ydata() + stock.lines[1].get_ydata(), totals["stock"])


def test_rendering_alone_keeps_few_periods_and_shows_the_same_as_a_full_trace():
    short, full = played(40, render_mode="ansi"), played(40, render_mode="ansi", trace=True)
    assert (len(short.trace.periods()), len(full.trace.periods())) == (12, 40)
    assert short.render() == full.render()


@pytest.mark.filterwarnings("error")
def test_frames_have_one_size_and_differ():
    no_machines = Shop([], [Item("bolt", None, lead_time=2, mean_demand=5)])
    runs = [(0, "ps1"), (15, "ps1"), (3, no_machines)]
    frames = [played(steps, shop=shop, render_mode="rgb_array").render() for steps, shop in runs]
    assert {(frame.shape, frame.dtype.name) for frame in frames} == {((720, 1200, 3), "uint8")}
    assert not np.array_equal(frames[0], frames[1])


def test_a_large_plant_shows_its_busiest_machines():
    items = [Item(f"i{i}", f"m{i}", unit_time=1, mean_demand=1 + i) for i in range(300)]
    text = played(3, shop=Shop([Machine(f"m{i}") for i in range(300)], items), render_mode="ansi").render()
    assert "the 20 busiest of 300 machines" in text and "288 more" in text
    assert "m280 " in text and "m279 " not in text
    assert len(text.splitlines()) < 40


def test_names_stay_text():
    env = played(1, shop=one_machine(r"$\nothing$", "$\\x$\x1b[2J\n"), trace=True)
    assert "$\\x$?[2J?" in rendering.text(env.trace, 5)
    assert rendering.image(env.trace, 5).std() > 0  # as a formula, either name would raise


def test_bad_use_is_refused():
    with pytest.raises(ResetNeeded, match="reset"):
        gym.make("CFMRP-PS1-v0", render_mode="ansi").render()
    with pytest.raises(ResetNeeded, match="reset"):
        rendering.draw_run(ShopEnv(trace=True).trace, 5)
    with pytest.raises(InputError, match="render_mode"):
        played(0).render()
    with pytest.raises(InputError, match="periods must be a whole number"):
        rendering.text(played(1, trace=True).trace, 0)
