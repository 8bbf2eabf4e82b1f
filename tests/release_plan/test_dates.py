"""Each order keeps its date, and is judged by the day. All figures are worked out by hand."""

from datetime import date

import pytest

from cfmrp_env import InputError
from cfmrp_env.plant import read_plant, write_plant

from .views import lots, promises, said

ORDERS, PURCHASES = "order,item,date,quantity", "order,item,quantity,due"
CLAY = "parent,component,quantity;Vase,Clay,1"


@pytest.mark.parametrize(
    ("due", "units", "reading", "calendar", "ships"),
    [
        ("05-05", 120, {}, None, "05-05"),
        ("05-03", 150, {}, None, "05-03"),  # Wednesday's last minute
        ("05-03", 151, {}, None, "05-04"),
        ("05-05", 250, {}, None, "05-05"),
        ("05-06", 251, {}, None, "05-08"),
        ("05-01", 50, {}, None, "05-01"),
        ("05-05", 250, {"workdays": "Mon-Sat"}, None, "05-06"),
        ("05-02", 125, {"workdays": ["Mon", "Tue", "Wed", "Thu"]}, None, "05-02"),
        ("05-05", 201, {}, "from,capacity;2028-05-03,0", "05-08"),
        ("05-01", 10, {}, "from,capacity;2028-05-01,0", "05-02"),
        ("05-02", 10, {}, "machine,from,to,capacity;Wheel,2028-05-01,2028-05-03,0", "05-04"),
        ("05-06", 280, {}, "weekday,capacity;Saturday,240", "05-06"),
        ("05-02", 76, {}, "from,capacity;2028-05-02,200", "05-03"),
        ("05-05", 110, {"today": "2028-05-04"}, None, "05-08"),
        ("05-01", 250, {"period": "day"}, None, "05-01"),
        ("05-06", 10, {"period": "day", "today": "2028-05-06"}, None, "05-06"),
        ("05-06", 10, {"period": "day", "today": "2028-05-06", "workdays": "Mon-Fri"}, None, "05-08"),
        ("05-10", 100, {"period": "month"}, None, "05-12"),  # 10 of May's 23 working days
        ("05-16", 30, {"period": "month", "today": "2028-05-15"}, None, "05-17"),
    ],
)
def test_an_order_is_on_time_if_it_ships_by_the_end_of_its_day(pottery_plan, due, units, reading, calendar, ships):
    machines = "machine,capacity;Wheel,2000;Kiln,100"
    order = f"{ORDERS};S1,Vase,2028-{due},{units}"
    plan = pottery_plan(reading, machines=machines, sales_orders=order, calendar=calendar)
    assert promises(plan) == {"S1": (f"2028-{due}", f"2028-{ships}", ships == due)}
    assert any(finding.kind == "late" for finding in plan.findings) == (ships != due)


def test_an_overdue_order_is_late_even_from_stock(pottery_plan):
    items = "item,machine,unit_time,on_hand;Vase,Wheel,8,50"
    plan = pottery_plan(items=items, sales_orders=f"{ORDERS};S1,Vase,2028-04-20,50")
    assert promises(plan) == {"S1": ("2028-04-20", "2028-05-01", 0)}
    assert plan.promises()[["due_period", "days_late"]].to_numpy().tolist() == [[0, 11]]
    assert "(S1) ships 11 days late" in plan.findings[0].what


@pytest.mark.parametrize("pull_in", [True, False])
@pytest.mark.parametrize("comes", ["05-09", "05-11"])
def test_a_purchase_that_comes_by_the_day_of_its_need_gets_no_message(pottery_plan, comes, pull_in):
    tables = {
        "sales_orders": f"{ORDERS};S1,Clay,2028-05-11,9",
        "purchase_orders": f"{PURCHASES};P1,Clay,9,2028-{comes}",
    }
    plan = pottery_plan(settings={"pull_in": pull_in}, **tables)
    assert plan.messages().empty and plan.releases().empty and not plan.findings
    assert promises(plan) == {"S1": ("2028-05-11", "2028-05-11", 1)}


@pytest.mark.parametrize(("due", "comes"), [("05-11", "05-12"), ("05-12", "05-15"), ("05-12", "05-13")])
def test_a_purchase_that_comes_after_that_day_is_expedited_to_it(pottery_plan, due, comes):
    orders = f"{ORDERS};S0,Clay,2028-05-08,4;S1,Clay,2028-{due},9"
    stock = "item,on_hand;Clay,4"
    plan = pottery_plan(sales_orders=orders, stock=stock, purchase_orders=f"{PURCHASES};P1,Clay,9,2028-{comes}")
    assert plan.messages()[["action", "due_date", "needed_date"]].astype(str).to_numpy().tolist() == [
        ["expedite", f"2028-{comes}", f"2028-{due}"]
    ]
    assert promises(plan)["S1"] == (f"2028-{due}", f"2028-{comes}", 0)


def test_a_lot_starts_on_the_day_that_its_component_comes(pottery_plan):
    orders, purchase = f"{ORDERS};S1,Vase,2028-05-04,100", f"{PURCHASES};P1,Clay,100,2028-05-04"
    assert promises(pottery_plan(bom=CLAY, sales_orders=orders, purchase_orders=purchase))["S1"][1] == "2028-05-05"


def test_a_month_s_lead_time_ends_on_the_first_of_the_next(pottery_plan):
    orders = ";".join([ORDERS, *(f"S{month},Clay,2029-0{month}-01,5" for month in range(2, 6))])
    plan = pottery_plan({"period": "month", "today": "2029-01-01"}, sales_orders=orders)
    assert plan.promises()["days_late"].tolist() == [0] * 4


@pytest.mark.parametrize(
    ("tables", "minutes"),
    [
        ({"calendar": "from,capacity;2028-05-12,0"}, [2000, 1600, 2000, 2000]),
        ({"calendar": "from,capacity;2028-05-08,0"}, [2000, 1600, 2000, 2000]),
        ({"calendar": "from,capacity;2028-05-13,0"}, [2000] * 4),
        ({"calendar": "from,to,capacity;2028-05-04,2028-05-16,0"}, [1200, 0, 1200, 2000]),
        ({"calendar": "from,to,capacity;2028-05-11,9999-12-31,4000"}, [2000, 2800, 4000, 4000]),
        ({"calendar": "from,to,capacity;2028-05-08,,3000;2028-05-12,,0"}, [2000, 2400, 2000, 2000]),
        ({"calendar": "from,to,capacity;2028-05-13,2028-05-14,300"}, [2000, 2600, 2000, 2000]),
        ({"calendar": "from,capacity;2028-05-10,900", "format": "version;2"}, [2000, 900, 2000, 2000]),
        ({"calendar": "weekday,capacity;Friday,0"}, [1600] * 4),
        ({"calendar": "from,capacity;2028-W19,0"}, [2000, 0, 2000, 2000]),
        ({"calendar": "from,capacity;2028-05-08,0", "format": "version;2"}, [2000, 0, 2000, 2000]),
    ],
)
def test_a_closed_day_takes_its_share_of_the_period(pottery, tmp_path, tables, minutes):
    plant = pottery(**tables)
    assert plant.shop.capacity(range(4)).tolist() == [minutes]
    write_plant(plant, tmp_path / "copy")
    assert read_plant(tmp_path / "copy").shop.capacity(range(4)).tolist() == [minutes]


@pytest.mark.parametrize(
    ("forecast", "others", "first_weeks", "total"),
    [
        ("item,date,quantity;Vase,2028-05-01,230;Vase,2028-06-01,440", {}, [50, 50, 50, 50, 70, 100], 670),
        ("item,date,quantity;Vase,2028-05-31,230;Vase,2028-06-30,440", {}, [50, 50, 50, 50, 70, 100], 670),
        ("item,May 2028;Vase,230", {}, [50, 50, 50, 50, 30], 230),
        ("date,Vase;2028-04-01,650;2028-07-01,0", {}, [50] * 6, 450),  # a quarter, of which April has passed
        ("item,May 2028;Vase,220", {"calendar": "from,capacity;2028-05-12,0"}, [50, 40, 50, 50, 30], 220),
        ("item,May 2028;Vase,230", {"sales_orders": f"{ORDERS};S1,Vase,2028-05-10,140"}, [25, 140, 25, 25, 15], 230),
        ("date,Vase;2028-05-22,7;2028-05-29,7;2028-07-01,21;2028-08-01,0", {}, [0, 0, 0, 7, 7, 0], 35),
        ("date,Vase;2028-05-01,9;2028-05-22,7", {}, [9, 0, 0, 7], 16),
    ],
)
def test_a_long_forecast_is_spread_over_its_working_days(pottery, forecast, others, first_weeks, total):
    series = pottery(**{"forecast": forecast, "sales_orders": None} | others).orders["Vase"]
    assert series[:6] == pytest.approx(first_weeks) and sum(series) == pytest.approx(total)


@pytest.mark.parametrize(
    ("reading", "forecast", "demand"),
    [
        ({"today": "2028-05-03"}, "date,Vase;2028-05-01,50;2028-05-08,100", (30 + 40, 60)),
        ({}, "date,Vase;2028-05-05,50;2028-05-12,100", (50, 100)),
        ({"today": "2028-05-29", "period": "month"}, "date,Vase;2028-05-01,230;2028-06-01,9", (30, 9)),
        ({"today": "2028-05-15", "period": "month"}, "date,Vase;2028-05-08,5;2028-05-15,7", (7,)),
    ],
)
def test_a_forecast_counts_from_today(pottery, tmp_path, reading, forecast, demand):
    plant = pottery(reading, forecast=forecast, sales_orders=None)
    assert plant.orders["Vase"] == pytest.approx(demand)
    write_plant(plant, tmp_path / "copy")
    assert read_plant(tmp_path / "copy") == plant


def test_the_lots_of_a_period_go_by_their_orders_dates(pottery_plan):
    items = "item,machine,unit_time;Bowl,Wheel,8;Vase,Wheel,8"
    plan = pottery_plan(items=items, sales_orders=f"{ORDERS};S1,Bowl,2028-05-05,150;S2,Vase,2028-05-02,100")
    assert lots(plan) == "Vase 100 0>0, Bowl 150 0>0" and not plan.findings


def test_a_reason_counts_the_days_that_are_worked(pottery_plan):
    plan = pottery_plan(
        sales_orders=f"{ORDERS};S1,Vase,2028-05-05,300", calendar="from,to,capacity;2028-05-02,2028-05-04,0"
    )
    assert "runs 6 working days" in plan.promises()["held_up_by"][0]


def test_a_weekly_forecast_in_a_daily_plant(pottery):
    forecast = "date,Vase;2028-05-01,50;2028-05-08,100"
    plant = pottery({"period": "day", "workdays": "Mon-Fri"}, forecast=forecast, sales_orders=None)
    assert plant.orders["Vase"] == pytest.approx([10] * 5 + [0, 0] + [20] * 5 + [0, 0])


def test_orders_without_numbers_keep_their_dates_too(pottery_plan):
    plan = pottery_plan(sales_orders="item,date,quantity;Vase,2028-05-03,5;Vase,2028-05-05,5;Vase,2028-05-05,1")
    assert plan.promises()[["quantity", "due_date"]].to_numpy().tolist() == [
        [5, date(2028, 5, 3)],
        [6, date(2028, 5, 5)],
    ]


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".yaml"])
def test_dates_are_written_as_they_came(pottery, tmp_path, suffix):
    orders = f"{ORDERS},customer;S1,Vase,2028-04-20,5,Ash;S2,Vase,2028-05-11,6,Elm"
    plant = pottery({"workdays": "Mon-Sat"}, sales_orders=orders, forecast="date,Vase;2028-05-01,9;2028-05-08,9")
    write_plant(plant, tmp_path / f"copy{suffix}")
    copy = read_plant(tmp_path / f"copy{suffix}")
    assert copy == plant
    assert [(str(order.due_date), order.customer) for order in copy.customer_orders] == [
        ("2028-04-20", "Ash"),
        ("2028-05-11", "Elm"),
    ]


@pytest.mark.parametrize("status", ["firm", "released"])
def test_an_open_order_that_is_past_due_is_listed(pottery_plan, status):
    plan = pottery_plan(work_orders=f"{PURCHASES},status;W1,Vase,50,2028-04-19,{status}")
    assert not lots(plan) and "of 50 (W1), past due since 2028-04-19" in said(plan)


@pytest.mark.parametrize("workdays", ["Mon-Funday", [], 5, [1, 2]])
def test_bad_workdays(pottery, workdays):
    with pytest.raises(InputError, match=r"shop\.workdays must name weekdays"):
        pottery({"workdays": workdays})
