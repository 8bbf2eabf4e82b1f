"""What can still be promised, and the answer to a new order."""

from datetime import date

import pytest
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import InputError, Item, Machine, Shop
from cfmrp_env.plant import Plant

from .views import lots, said

ORDERS, ITEMS = "order,item,date,quantity", "item,machine,unit_time,lead_time,on_hand"


def test_what_is_available_leaves_every_later_order_its_own(pottery_plan):
    # 30 on hand, 45 come on the 10th, and the forecast gets a lot of 20 for the 22nd.
    plan = pottery_plan(
        items=f"{ITEMS};Vase,,,1,30",
        purchase_orders="order,item,quantity,due;P1,Vase,45,2028-05-10",
        sales_orders=f"{ORDERS};S1,Vase,2028-05-09,10;S2,Vase,2028-05-19,40",
        forecast="item,date,quantity;Vase,2028-05-22,45",
    )
    assert plan.record("Vase").loc["available_to_promise"].tolist() == [20, 20, 25, 45]
    assert plan.atp().iloc[-1].tolist() == ["Vase", 3, date(2028, 5, 22), 45]


def test_a_lot_is_not_available_before_it_is_finished(pottery_plan):
    forecast = "date,Vase;2028-05-01,0;2028-05-08,400;2028-05-15,0"  # eight days' work
    plan = pottery_plan(forecast=forecast, sales_orders=None)
    assert plan.record("Vase").loc["available_to_promise"].tolist() == [0, 0, 400]


def test_a_kit_is_available_as_far_as_its_scarcest_part(pottery_plan):
    items = f"{ITEMS},phantom;Set,,,,2,yes;Vase,Wheel,8,1,30,;Clay,,,1,40,"
    bom, orders = "parent,component,quantity;Set,Vase,2;Set,Clay,4", f"{ORDERS};S1,Vase,2028-05-01,1"
    assert pottery_plan(items=items, bom=bom, sales_orders=orders).record("Set").iloc[-1, 0] == 12


def test_a_machine_limits_a_new_order(pottery_plan):
    plan = pottery_plan()
    before, answer = lots(plan), plan.promise("Vase", 420, "2028-05-09")  # seven working days from the 1st
    assert (answer.by_date, answer.ship_date, answer.on_time_probability) == (350, date(2028, 5, 11), 0)
    assert "on Wheel" in answer.limited_by and not answer.breaks
    assert lots(plan) == before


def test_a_supplier_limits_a_new_order(pottery_plan):
    plan = pottery_plan(items=f"{ITEMS};Vase,Wheel,8,1,5;Clay,,,4,70", bom="parent,component,quantity;Vase,Clay,2")
    answer = plan.promise("Vase", 60, date(2028, 5, 15))
    assert (answer.by_date, answer.ship_date) == (40, date(2028, 5, 30))
    assert "takes the supplier 4 weeks" in answer.limited_by


def test_a_new_order_names_the_promises_that_it_breaks(pottery_plan):
    plan = pottery_plan(items=f"{ITEMS};Vase,,,5,80")
    answer = plan.promise("Vase", 60, "2028-05-03")
    assert (answer.by_date, answer.without_breaking, answer.limited_by) == (60, 30, None)
    assert answer.breaks == (("S1", "Vase", date(2028, 5, 22), date(2028, 5, 22), date(2028, 6, 5)),)
    assert "S1 for Vase, due on 2028-05-22: it would ship on 2028-06-05" in str(answer)


def test_a_new_order_may_lie_after_the_plan_and_comes_before_the_forecast(pottery_plan):
    plan = pottery_plan(items=f"{ITEMS};Vase,,,5,80", forecast="item,date,quantity;Vase,2028-05-01,500")
    assert plan.promise("Vase", 30, "2028-05-10").by_date == 30
    assert plan.promise("Vase", 1e6, "2029-01-10")[3:7] == (1e6, 1e6, date(2029, 1, 10), 1)


@pytest.mark.parametrize("orders", [{}, {"a": (0, 20)}])
def test_without_dates_an_order_is_for_a_period(orders):
    shop = Shop([Machine("m", 100)], [Item("a", "m", 2, mean_demand=20)])
    answer = plan_releases(Plant(shop, orders), MrpPlanner(shop)).promise("a", 70.5, 1)
    assert (answer.by_date, answer.ship_date) == (pytest.approx(30 if orders else 50, rel=1e-3), 2)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (("Vaze", 1, "2028-05-08"), "nearest: 'Vase'"),
        (("Vase", 0, "2028-05-08"), "quantity must"),
        (("Vase", 1, "2028-04-30"), "not before"),
        (("Vase", 1, 3), "must be a date"),
        (("Vase", 1, "2128-05-08"), "within 1,000 periods"),
    ],
)
def test_a_bad_question(pottery_plan, question, message):
    with pytest.raises(InputError, match=message):
        pottery_plan().promise(*question)


def test_the_probabilities_say_which_risks_they_count(pottery_plan):
    plan = pottery_plan(items=f"{ITEMS},lead_time_cv;Vase,,,2,0,30%", sales_orders=f"{ORDERS};S1,Vase,2028-05-24,5")
    # It is on time if it takes under 17 of a mean 14 days: Φ((ln(17/14) + 0.0431) / 0.2936).
    assert plan.promises()["on_time_probability"][0] == pytest.approx(0.79, abs=0.04)
    assert "count suppliers' delays." in said(plan) and "forecast error (forecast_cv)" in said(plan)


def test_what_is_available_can_be_promised_though_it_was_made_for_the_forecast(pottery_plan):
    forecast = "date,Vase;2028-05-08,240;2028-05-15,240;2028-05-22,240;2028-05-29,240"
    plan = pottery_plan(forecast=forecast)
    assert plan.record("Vase").iloc[-1, -1] == 910
    assert plan.promise("Vase", 910, "2028-05-29").without_breaking == 910


def test_what_comes_within_the_last_period_is_available_after_it(pottery_plan):
    purchase, orders = "order,item,quantity,due;P1,Clay,70,2028-05-03", f"{ORDERS};S1,Clay,2028-05-04,10"
    table = pottery_plan(purchase_orders=purchase, sales_orders=orders).atp()
    assert table.query("item == 'Clay'")[["period", "quantity"]].to_numpy().tolist() == [[0, 0], [1, 60]]
