"""Small plants as tables, each with a figure that is worked out by hand."""

import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import Scenario
from cfmrp_env.plant import read_plant

from .views import lots

ITEMS = "item,machine,unit_time,setup_time,setup_cv,lead_time"
STOOL = {
    "machines": "machine,capacity;Lathe,500",
    "items": f"{ITEMS};Stool,Lathe,3,20,0,1",
    "demand": "item,period,quantity;Stool,4,50",
}
LEGS = {"items": f"{STOOL['items']};Leg,,,,,2", "bom": "parent,component,quantity;Stool,Leg,3"}


@pytest.fixture
def plan(tmp_path):
    """Tables replace those of the stool, with ; between their rows."""

    def make(policy="mrp", settings=None, reading=None, early=2, **tables):
        for name, text in (STOOL | tables).items():
            (tmp_path / f"{name}.csv").write_text(text.replace(";", "\n"), encoding="utf-8")
        plant = read_plant(tmp_path, **reading or {})
        return plan_releases(plant, policy_spec(policy, **settings or {}).build(Scenario(plant.shop)), early=early)

    return make


def load(plan):
    return {(machine, period): minutes for machine, period, minutes, _ in plan.load().to_numpy() if minutes}


def messages(plan):
    return plan.messages().fillna(-1).to_numpy()[:, :5].tolist()


def stool_with(columns, values, *others):
    return ";".join([f"{ITEMS},{columns}", f"Stool,Lathe,3,20,0,1,{values}", *others])


@pytest.mark.parametrize(
    ("tables", "expected", "minutes"),
    [
        (LEGS | {"items": stool_with("scrap", 0.2, "Leg,,,,,2,")}, "Leg 187.5 1>3, Stool 62.5 3>4", {3: 207.5}),
        (LEGS | {"bom": "parent,component,quantity,scrap;Stool,Leg,3,0.25"}, "Leg 200 1>3, Stool 50 3>4", {3: 170}),
        (LEGS | {"bom": "parent,component,quantity;Stool,Leg,3;Stool,Leg,1"}, "Leg 200 1>3, Stool 50 3>4", {3: 170}),
        ({"items": stool_with("unit", "pcs", "Wax,,,,,1,l"), "bom": "parent,component,quantity,unit;Stool,Wax,30,ml"},
         "Wax 1.5 2>3, Stool 50 3>4", {3: 170}),
        (LEGS | {"items": f"{STOOL['items']};Leg,,,,,0"}, "Stool 50 3>4, Leg 150 3>3", {3: 170}),
        (LEGS | {"items": f"{STOOL['items']};Leg,,,,,"}, "Stool 50 3>4", {3: 170}),
        ({"items": stool_with("max_lot", 20)}, "Stool 20 3>4, Stool 20 3>4, Stool 10 3>4", {3: 210}),
        ({"items": stool_with("on_hand", -5)}, "Stool 5 0>0, Stool 50 3>4", {0: 35, 3: 170}),
        ({"items": stool_with("unit", "each"), "demand": "period,Stool;0,0;1,0;2,1.4;3,1.4;4,1.4"},
         "Stool 2 1>2, Stool 1 2>3, Stool 2 3>4", {1: 26, 2: 23, 3: 26}),
        ({"items": stool_with("phantom,on_hand", ",", "Set,,,,,,yes,10", "Leg,,,,,2,,"),
          "bom": "parent,component,quantity;Stool,Set,1;Set,Leg,3"}, "Leg 120 1>3, Stool 50 3>4", {3: 170}),
        ({"calendar": "from,to,capacity;2,3,0"}, "Stool 50 1>4", {1: 170}),
        ({"items": stool_with("on_hand", 10), "open_orders": "item,quantity,due,done;Stool,30,1,10"},
         "Stool 20 3>4", {0: 60, 3: 80}),
        (LEGS | {"open_orders": "item,quantity,due,status;Stool,50,4,firm"}, "Leg 150 1>3", {3: 170}),
        ({"open_orders": "item,quantity,due,status;Stool,30,1,closed;Stool,10,1,"}, "Stool 40 3>4", {0: 50, 3: 140}),
        ({"demand": "item,period,quantity,kind;Stool,2,40,forecast;Stool,2,25,order;Stool,4,10,forecast;Stool,4,30,"},
         "Stool 40 1>2, Stool 30 3>4", {1: 140, 3: 110}),
        ({"machines": "Work center,Capacity (h);Lathe,10", "demand": "Material,period,Qty;Stool,4,50",
          "items": "SKU,Work center,unit_time,Setup,Stock,LT,MOQ;Stool,Lathe,3,0:20,10,2,45"},
         "Stool 45 2>4", {2: 155}),
        ({"machines": "machine,capacity;Lathe,8 h;Total,480",
          "items": f"{ITEMS},on_hand;Stool,Lathe,3,-,0,1,5;Total,,,,,,5"}, "Stool 45 3>4", {3: 135}),
        ({"demand": "item,Jan-28,Feb-28,Mar-28;Stool,-,7,9"}, "Stool 7 0>1, Stool 9 1>2", {0: 41, 1: 47}),
    ],
)  # fmt: skip
def test_lots_and_load(plan, tables, expected, minutes):
    made = plan(**tables)
    assert lots(made) == expected
    assert load(made) == {("Lathe", period): value for period, value in minutes.items()}
    assert "Total" not in made._today.names


def test_today_and_weekends(plan):
    tables = {
        "demand": "item,date,quantity;Stool,2028-01-05,5;Stool,2028-03-13,50",
        "calendar": "weekday,capacity;Saturday,0;Sunday,0",
    }
    made = plan(reading={"today": "2028-03-06", "period": "day"}, **tables)
    assert lots(made) == "Stool 5 0>0, Stool 50 4>7"
    assert made.load()["capacity"].tolist() == [500] * 5 + [0, 0, 500]


def test_a_routing_with_a_return_and_a_wait(plan):
    # The lathe takes 400 minutes, the booth 150 and its wait 100, and the lathe 100 again from time 4.3.
    made = plan(
        machines="machine,capacity;Lathe,500;Booth,500",
        items="item,setup_cv,lead_time;Stool,0,1",
        routings="item,step,machine,unit_time,wait;Stool,1,Lathe,8,;Stool,2,Booth,3,100;Stool,3,Lathe,2,",
    )
    assert load(made) == {("Lathe", 3): 400, ("Lathe", 4): 100, ("Booth", 3): 150}
    assert made.promises()["ships"].tolist() == [4.5]


def test_a_lot_runs_on_one_of_parallel_machines_unless_lot_sizing_splits_it(plan):
    tables = {"machines": "machine,capacity,count;Lathe,110,2"}
    assert plan(**tables).promises()["ships"].tolist() == [pytest.approx(3 + 170 / 110, abs=1e-5)]
    split = plan("lot_sizing", **tables)
    assert split.promises()["ships"].tolist() == [4]
    assert not split.findings


@pytest.mark.parametrize(("rule", "ships"), [("fifo", [0.1, 0.4, 1.1]), ("setup", [0.1, 0.52, 0.22])])
def test_changeovers_follow_the_sequence(plan, rule, ships):
    made = plan(
        machines=f"machine,capacity,dispatch;Lathe,500,{rule}",
        items="item,machine,unit_time,setup_time,setup_cv,family;A,Lathe,1,0,0,ash;B,Lathe,1,9,0,oak;C,Lathe,1,9,0,ash",
        setups="machine,from,to,time;Lathe,ash,ash,10;Lathe,ash,oak,100;Lathe,oak,ash,300",
        demand="period,A,B,C;0,50,50,50",
    )
    assert made.promises()["ships"].tolist() == ships
    assert sum(load(made).values()) == pytest.approx(500 * max(ships))


def test_open_orders_get_messages_and_nothing_is_bought_twice(plan):
    tables = LEGS | {"open_orders": "order,item,quantity,due;P1,Leg,100,0;P2,Leg,50,4;P3,Leg,9,4"}
    made = plan(**tables)
    assert made.purchases().empty
    assert messages(made) == [
        ["P2", "Leg", "expedite", 4, 3],
        ["P1", "Leg", "postpone", 0, 3],
        ["P3", "Leg", "cancel", 4, -1],
    ]
    assert "open order P2 of 50 Leg is not due until period 4" in made.promises()["held_up_by"][0]
    assert [row[0] for row in messages(plan(early=3, **tables))] == ["P2", "P3"]
    assert lots(plan(settings={"pull_in": False}, **tables)) == "Leg 50 1>3, Stool 50 3>4"


def test_an_order_that_comes_within_a_period_counts_from_the_next(plan):
    dated = {"demand": "item,date,quantity;Stool,2028-03-06,0;Stool,2028-03-13,0;Stool,2028-03-27,50"}
    made = plan(**LEGS, **dated, open_orders="order,item,quantity,due;P1,Leg,150,2028-03-22")
    assert messages(made) == [["P1", "Leg", "expedite", 3, 2]]
    assert str(made.messages()["due_date"][0]) == "2028-03-22"


def test_pegging_follows_each_supply_to_its_customer_orders(plan):
    made = plan(
        items=stool_with("on_hand,min_lot", "10,60", "Leg,,,,,2,30,"),
        bom=LEGS["bom"],
        demand="order,item,period,quantity;S1,Stool,3,25;S2,Stool,4,35",
        open_orders="order,item,quantity,due;P1,Leg,60,1",
    )
    assert made.pegging().iloc[:, :4].fillna({"order": ""}).to_numpy().tolist() == [
        ["Stool", "stock", 10, "S1"],
        *(["Stool", "planned lot 2", *peg] for peg in ([15, "S1"], [35, "S2"], [10, ""])),
        *(["Leg", supply, units * share / 60, order]
          for supply, units in (("stock", 30), ("P1", 60), ("planned lot 1", 90))
          for share, order in ((15, "S1"), (35, "S2"), (10, ""))),
    ]  # fmt: skip


@pytest.mark.parametrize("policy", ["cf_ideal", "cf_fifo"])
@pytest.mark.parametrize(("holding", "units", "minutes"), [(1, 4_000, 1), (0, 4_000, 1), (1e-6, 4e9, 1e-6)])
def test_a_clearing_function_planner_starts_a_long_late_lot_in_time(plan, policy, holding, units, minutes):
    items = f"item,machine,unit_time,holding_cost;Stool,Lathe,{minutes},{holding}"
    assert lots(plan(policy, items=items, demand=f"item,period,quantity;Stool,17,{units}")) == f"Stool {units:g} 9>17"


def test_lot_sizing_fits_the_machine_or_says_what_it_lacks(plan):
    made = plan("lot_sizing", demand="item,period,quantity;Stool,4,400")
    assert lots(made) == "Stool 80 1>2, Stool 160 2>3, Stool 160 3>4"
    assert not made.findings
    late = plan("lot_sizing", demand="item,period,quantity;Stool,2,400")
    assert late.load()["minutes"].max() <= 500
    assert late.findings[-1].what == "It lacks 220 minutes by the start of period 2."
