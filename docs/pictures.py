"""Draw the pictures of the pages Concepts and What was learned: `python docs/pictures.py`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cfmrp_baselines import suite
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.planners.clearing.fitting import fit_machines
from cfmrp_baselines.policy import fitted_to

from cfmrp_env import Forecasts, ShopEnv, ps1
from cfmrp_env.envs.rendering import draw_run
from cfmrp_env.support.pictures import new_figure, save_picture

IMAGES = Path(__file__).parent / "images"
BLUE, GREY, ORANGE = "#0072b2", "#56616e", "#d55e00"


def run_mrp(periods, lead_time=1, **world):
    """Its trace, and each period's forecast."""
    env = ShopEnv(action_mode="lots", observation_mode="dict", trace=True, periods=periods, **world)
    planner, seen = MrpPlanner(env.shop, lead_time=lead_time), [env.reset(seed=0)[0]]
    for _ in range(periods):
        seen.append(env.step(planner.predict(seen[-1])[0])[0])
    return env.trace, np.array([each["forecast"] for each in seen])


def shop_at_work():
    return draw_run(run_mrp(40, utilization=0.8)[0], 12)


def forecast_updates():
    figure, offsets = new_figure(9, 3.3), np.arange(12, -1, -1)
    for axes, beta in zip(figure.subplots(1, 2, sharey=True), (0, 0.25), strict=True):
        # One period earlier, the observation shows the last update too.
        demand = Forecasts(0.75, beta, updates_before_run=True)
        forecasts = run_mrp(30, demand=demand)[1][:, 0]
        for due in range(14, 26):
            axes.plot(offsets, forecasts[due - 1 - offsets, offsets + 1], "o-", markevery=[-1], markersize=4)
        axes.set(title=f"α = 0.75, β = {beta}", xlabel="periods until the order is due", xlim=(12, -0.4))
    figure.axes[0].set(ylabel="forecast, in units", ylim=(0, None))
    return figure


def clearing_function():
    failing = replace(ps1(), machines=[replace(machine, mtbf=2000, mttr=200) for machine in ps1().machines])
    figure, fit = new_figure(9, 3.3), fit_machines(failing, 2000, 2)["M11"]
    output, time = figure.subplots(1, 2)
    output.plot(fit.load[::4], fit.output[::4], ".", color="#9db7d3", markersize=2.5, label="a simulated period")
    output.plot([0, 1, 2.5], [0, 1, 1], "--", color=GREY, label="the ideal function")
    bins = np.floor(8 * fit.load)
    means = [(fit.load[bins == n].mean(), fit.output[bins == n].mean()) for n in range(20) if (bins == n).sum() > 9]
    output.plot(*np.transpose(means), color=BLUE, label="the mean at that load")
    output.set(xlim=(0, 2.5), ylim=(0, 1.15), xlabel="load, in periods of work", ylabel="work finished in the period")
    output.set_title("a machine that breaks down")
    output.legend(frameon=False, loc="lower right")

    shares = [0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.96, 0.98]
    lots = (run_mrp(3000, utilization=share)[0].lots() for share in shares)
    time.plot(100 * np.array(shares), [(each["end"] - each["released"]).mean() for each in lots], "o-", color=BLUE)
    time.axhline(1, linestyle="--", color=GREY, label="what MRP assumes")
    time.set(xlabel="utilization, %", ylabel="mean lead time, in periods", ylim=(0, None))
    time.set_title("the shop PS1 under MRP")
    time.legend(frameon=False)
    return figure


def play(spec, scenario, periods):
    """Its trace, and each period's observation and released units."""
    policy = spec.build(scenario := replace(scenario, periods=periods))
    env = ShopEnv(fitted_to(policy, scenario), action_mode="lots", observation_mode="dict", trace=True)
    seen, units = [env.reset(seed=0)[0]], []
    for _ in range(periods):
        units.append((lots := policy.predict(seen[-1])[0]).sum(axis=1))
        seen.append(env.step(lots)[0])
    return env.trace, {key: np.array([each[key] for each in seen[:-1]]) for key in seen[0]}, np.array(units)


def order_up_to():
    figure, cases = new_figure(10, 3.6), suite()
    policies = {
        "optimal": (policy_spec("optimal"), {"color": "0.75", "markersize": 10}),
        "specialist": (policy_spec("pretrained"), {"color": BLUE, "markersize": 3.5}),
        "generalist": (policy_spec("pretrained", name="generalist-v2"), {"color": ORANGE, "markersize": 2}),
    }
    names = "fixed-cost-25", "lost-sales-short", "chain-poisson"
    for axes, name in zip(figure.subplots(1, 3), names, strict=True):
        for label, (spec, style) in policies.items():
            _, seen, units = play(spec, cases[name].scenario, 1000)
            # In a chain, an echelon is a stage with all that has passed it.
            before = (seen["stock"] + seen["wip"] - seen["backlog"]).cumsum(axis=1)[40:]
            after = before + units[40:]
            points = (before, after) if units.shape[1] == 1 else (np.arange(units.shape[1]) + 1, after.mean(axis=0))
            axes.plot(*points, "o", label=label, **style)
        axes.set(title=name, xlabel="position before the order", ylabel="position after it")
    axes.set(xlabel="stage, from the customer", ylabel="mean echelon position after ordering", xticks=points[0])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def building_ahead():
    figure, case = new_figure(10, 3.4), suite()["season-bias"]
    shop, season = case.scenario.shop, np.array(case.scenario.demand.season)
    sold = [item for item in shop.items if item.mean_demand]
    work, stock, backlog = figure.subplots(1, 3)
    half = len(season) // 2

    def from_peak(periods):
        return (periods - season.argmax() + half) % len(season) - half

    work.bar(from_peak(np.arange(len(season))), 100 * season, color="0.88", label="the season's orders")
    policies = {"MRP, tuned per item": case.planner("mrp_per_item"), "specialist": policy_spec("pretrained")}
    for (label, spec), colour in zip(policies.items(), (GREY, BLUE), strict=True):
        _, seen, units = play(spec, case.scenario, 400 * len(season))
        usage, is_sold = sum(item.mean_demand for item in sold), [item in sold for item in shop.items]
        for axes, values in (work, 100 * units), (stock, seen["stock"]), (backlog, seen["backlog"]):
            series = pd.Series(values[:, is_sold].sum(axis=1) / usage)[4 * len(season) :]
            axes.plot(series.groupby(from_peak(series.index)).mean(), "o-", color=colour, markersize=4, label=label)
            axes.set(xlabel="periods from the peak", xticks=range(-half, half + 1, 2))
    work.set(title="released", ylabel="% of the mean demand", ylim=(0, None))
    stock.set(title="in stock", ylabel="periods of demand", ylim=(0, None))
    backlog.set(title="late", ylabel="periods of demand", ylim=(0, None))
    figure.legend(*work.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    for draw in shop_at_work, forecast_updates, clearing_function, order_up_to, building_ahead:
        save_picture(draw(), IMAGES / f"{draw.__name__}.png")
