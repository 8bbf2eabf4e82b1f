"""A plan against the one before."""

import pytest
from cfmrp_baselines.planners import LotSizingPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import InputError, Item, Machine, Shop
from cfmrp_env.plant import Plant

ORDERS = "order,item,date,quantity"
BEFORE = f"{ORDERS};S1,Vase,2028-05-15,20;S2,Vase,2028-05-22,30;S3,Vase,2028-06-05,40;S4,Vase,2028-06-19,45"


def changes(plan, *columns):
    return plan.changes()[["change", *columns]].fillna("").astype(str).to_numpy().tolist()


@pytest.fixture
def last_week(pottery_plan, tmp_path):
    pottery_plan(sales_orders=BEFORE).write(tmp_path)
    return tmp_path


def test_new_moved_changed_and_dropped_lots(pottery_plan, last_week):
    orders = f"{ORDERS};S1,Vase,2028-05-15,25;S2,Vase,2028-05-29,30;S4,Vase,2028-06-19,45;S5,Vase,2028-08-07,40"
    plan = pottery_plan({"today": "2028-05-08"}, sales_orders=orders, previous=last_week)
    assert changes(plan, "release_date", "previous_release_date") == [
        ["changed", "2028-05-08", "2028-05-08"],
        ["moved", "2028-05-22", "2028-05-15"],
        ["dropped", "", "2028-05-29"],
        ["new", "2028-07-31", ""],
    ]


@pytest.mark.parametrize(
    ("released", "expected"), [("order,item,quantity,due;W1,Vase,20,2028-05-15", []), (None, [["moved"]])]
)
def test_a_lot_of_a_past_week_is_a_change_only_if_nobody_released_it(pottery_plan, last_week, released, expected):
    settings = {"separate_past_due": True}
    plan = pottery_plan(
        {"today": "2028-05-15"}, "mrp", settings, sales_orders=BEFORE, work_orders=released, previous=last_week
    )
    assert changes(plan) == expected


def test_an_order_that_stays_late_is_listed_once(pottery_plan, tmp_path):
    pottery_plan(sales_orders=f"{ORDERS};S1,Vase,2028-05-08,400;S2,Clay,2028-05-01,1").write(tmp_path)
    orders, stock = f"{ORDERS};S1,Vase,2028-05-15,600;S2,Clay,2028-05-01,1", "item,on_hand;Clay,1"
    plan = pottery_plan(sales_orders=orders, stock=stock, previous=tmp_path)
    assert [row for row in changes(plan, "order", "ship_date", "previous_ship_date") if row[1]] == [
        ["better", "S2", "2028-05-01", "2028-05-08"],
        ["worse", "S1", "2028-05-23", "2028-05-10"],
    ]


def test_an_earlier_release_s_files_serve_after_a_spreadsheet_has_saved_them(pottery_plan, tmp_path):
    files = {
        "releases": "item;quantity;release_period;due_period;release_date;due_date\n"
        "Vase;50,0;2;3;15.05.2028;22.05.2028",
        "promises": "order;item;quantity;due_period;ships;on_time_probability;due_date;ship_date;held_up_by\n"
        "S1;Vase;50;3;3;0,5;22.05.2028;22.05.2028;",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-16")
    assert changes(pottery_plan(previous=tmp_path), "previous_on_time_probability") == [["better", "0.5"]]
    # That release gave an order for Friday the Monday as its date.
    assert not changes(pottery_plan(sales_orders=f"{ORDERS};S1,Vase,2028-05-26,50", previous=tmp_path))


def test_a_plan_may_replace_its_previous_one_and_leaves_no_stale_changes(pottery_plan, last_week):
    pottery_plan(previous=last_week).write(last_week)
    assert "dropped" in (last_week / "changes.csv").read_text(encoding="utf-8")
    pottery_plan().write(last_week)
    assert not (last_week / "changes.csv").exists()


def test_a_previous_plan_that_does_not_fit(pottery_plan, last_week):
    with pytest.raises(InputError, match="there is no such file"):
        pottery_plan(previous=last_week / "nowhere")
    with pytest.raises(InputError, match="has none of its items"):
        pottery_plan(items="item,machine,unit_time;Jug,Wheel,1", sales_orders=None, previous=last_week)
    with pytest.raises(InputError, match="must have dates"):
        pottery_plan({"today": None}, sales_orders=None, previous=last_week)


@pytest.mark.parametrize(
    ("period", "more", "change_cost", "expected"),
    [(3, 5, 0, [[60, 0], [95, 2]]), (3, 5, 2, [[95, 0], [60, 3]]), (3, 80, 2, [[90, 0], [80, 2], [60, 3]])],
)
def test_lot_sizing_keeps_its_lots_unless_a_change_pays(tmp_path, period, more, change_cost, expected):
    # Lots of 90 and 60 cost as much as 60 and 90. A new setup for 100 beats holding 80 more for two periods.
    shop, demand = Shop([Machine("m", 1_000)], [Item("a", "m", 1, holding_cost=1, setup_cost=100)]), [0] + [30] * 5
    plan_releases(Plant(shop, {"a": tuple(demand)}), LotSizingPlanner(shop)).write(tmp_path)
    (tmp_path / "releases.csv").write_text(
        "item,quantity,release_period,due_period\na,90,0,1\na,60,3,4", encoding="utf-8"
    )
    demand[period] += more
    plan = plan_releases(
        Plant(shop, {"a": tuple(demand)}), LotSizingPlanner(shop, change_cost=change_cost), previous=tmp_path
    )
    assert plan.releases().to_numpy()[:, 1:3].tolist() == expected
