"""A promise never waits for a forecast."""

from dataclasses import replace

import numpy as np
import pytest
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import random_shop
from cfmrp_env.plant import CustomerOrder, Plant

from .views import lots, promises, said

ORDERS, FORECAST = "order,item,date,quantity", "item,date,quantity"
ITEMS = "item,machine,unit_time,lead_time,on_hand"
TWO = f"{ITEMS};Bowl,Wheel,8,1,0;Vase,Wheel,8,1,0"


def test_a_forecast_does_not_take_an_order_s_stock(pottery_plan):
    orders, forecast = f"{ORDERS};S1,Vase,2028-05-10,70", f"{FORECAST};Vase,2028-05-01,70"
    plan = pottery_plan(items=f"{ITEMS};Vase,,,5,70", sales_orders=orders, forecast=forecast)
    assert promises(plan) == {"S1": ("2028-05-10", "2028-05-10", 1)}
    assert "Only the forecast is short" in said(plan)
    assert plan.pegging()[["supply", "order"]].to_numpy().tolist() == [["stock", "S1"], ["planned lot 1", "(forecast)"]]


@pytest.mark.parametrize("policy", ["mrp", "cf_fifo", "lot_sizing"])
@pytest.mark.parametrize(
    ("tables", "due", "forecast"),
    [
        ({}, "05-09", "Vase,2028-05-08,900"),  # in the same lot
        ({"items": TWO}, "05-08", "Bowl,2028-05-08,400"),  # ahead on the machine
        ({"items": TWO}, "05-15", "Bowl,2028-05-08,900"),  # still on it a week later
        ({"items": f"{TWO};Clay,,,6,50", "bom": "parent,component,quantity;Vase,Clay,1;Bowl,Clay,1"},
         "05-22", "Bowl,2028-05-08,50"),  # it would use up the clay
    ],
)  # fmt: skip
def test_lots_for_the_forecast_give_way(pottery_plan, policy, tables, due, forecast):
    orders = f"{ORDERS};S1,Vase,2028-{due},50"
    plan = pottery_plan(policy=policy, sales_orders=orders, forecast=f"{FORECAST};{forecast}", **tables)
    assert promises(plan) == {"S1": (f"2028-{due}", f"2028-{due}", 1)}
    item, _, units = forecast.split(",")
    assert plan.releases().groupby("item")["quantity"].sum()[item] == pytest.approx(float(units))


def test_the_order_s_part_of_a_lot_goes_first_and_keeps_the_lot_rules(pottery_plan):
    items, forecast = f"{ITEMS},lot_multiple;Vase,Wheel,8,1,0,20", f"{FORECAST};Vase,2028-05-08,900"
    plan = pottery_plan(items=items, sales_orders=f"{ORDERS};S1,Vase,2028-05-09,50", forecast=forecast)
    assert lots(plan) == "Vase 60 0>1, Vase 840 0>1"
    assert "1 lot for the forecast had to be cut" in said(plan)


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6])
def test_no_order_ships_later_than_without_the_forecast(seed):
    rng = np.random.default_rng(seed)
    shop = random_shop(rng, ["suppliers", "scrap"])
    stocks = zip(shop.items, shop.usage * rng.uniform(0, 2, len(shop.items)), strict=True)
    shop = replace(shop, items=[replace(item, on_hand=units) for item, units in stocks])
    ordered = {item.name: item.mean_demand * rng.uniform(0, 0.6, 8) for item in shop.items if item.mean_demand}
    orders = tuple(CustomerOrder(name, units, t) for name, row in ordered.items() for t, units in enumerate(row))
    alone, beside = (
        plan_releases(Plant(shop, demand, customer_orders=orders), MrpPlanner(shop), runs=1)
        for demand in ({name: tuple(row * factor) for name, row in ordered.items()} for factor in (1, 4))
    )
    assert "had to be cut" in said(beside)
    assert (np.ceil(beside.promises()["ships"]) <= np.ceil(alone.promises()["ships"])).all()


@pytest.mark.parametrize(
    ("reading", "demand"), [({}, (70, 30, 30)), ({"consume": 2}, (70, 30, 30)), ({"time_fence": 2}, (40, 10, 30))]
)
def test_a_past_due_order_uses_up_no_forecast_and_a_time_fence_drops_it(pottery, reading, demand):
    orders = f"{ORDERS};S1,Vase,2028-04-17,40;S2,Vase,2028-05-09,10"
    forecast = "date,Vase;2028-05-01,30;2028-05-08,30;2028-05-15,30"
    assert pottery(reading, sales_orders=orders, forecast=forecast).orders["Vase"] == demand


def test_a_rest_below_the_smallest_lot_joins_the_next(pottery_plan):
    items, bom = f"{ITEMS},min_lot;Vase,Wheel,8,1,0,60;Clay,,,5,60,", "parent,component,quantity;Vase,Clay,1"
    forecast = f"{FORECAST};Vase,2028-05-08,90;Vase,2028-06-26,70"
    plan = pottery_plan(items=items, bom=bom, sales_orders=f"{ORDERS};S1,Vase,2028-05-10,40", forecast=forecast)
    assert promises(plan)["S1"][1] == "2028-05-10"
    assert plan.releases().query("item == 'Vase'")["quantity"].tolist() == [60, 100]
