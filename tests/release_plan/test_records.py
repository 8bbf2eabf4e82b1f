"""Plans against MRP records whose figures are worked out in the comments, apart from the code."""

import pytest
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import BomLine, InputError, Item, ps1, ps2
from cfmrp_env.plant import Plant, read_plant


def record(plan, item):
    """Gross requirements, scheduled receipts, projected stock, net requirements, planned receipts and releases."""
    return plan.record(item).drop("available_to_promise").to_numpy().tolist()


def releases(plan):
    return list(plan.releases().itertuples(index=False, name=None))


def test_stock_below_the_safety_stock_at_the_start(mrp_plan):
    # A lacks 15 now, and a lot that is due now also covers period 1: 15 + 10. B gives 2 × 25 from its 60.
    items = [Item("A", "M", 1, on_hand=5, safety_stock=20), Item("B", "M", 1, on_hand=60, safety_stock=10)]
    plan = mrp_plan(items, {"A": (0, 10, 0, 30, 5)}, [BomLine("A", "B", 2)])
    assert record(plan, "A") == [
        [0, 10, 0, 30, 5],
        [0, 0, 0, 0, 0],
        [30, 20, 20, 20, 20],
        [15, 0, 0, 30, 5],
        [25, 0, 0, 30, 5],
        [25, 0, 30, 5, 0],
    ]
    assert record(plan, "B") == [
        [50, 0, 60, 10, 0],
        [0, 0, 0, 0, 0],
        [10, 10, 10, 10, 10],
        [0, 0, 60, 10, 0],
        [0, 0, 60, 10, 0],
        [0, 60, 10, 0, 0],
    ]


def test_past_due_open_orders_count_now_and_have_their_components(mrp_plan):
    # A: 10 + 30 + 5 - 25 = 20, then 0; the 15 due in period 2 leave 25 to make. Only those 25 and 10 need B.
    items = [Item("A", "M", 1, setup_time=4, on_hand=10), Item("B", None, lead_time=1)]
    open_orders = [("A", 30, -2), ("A", 5, -1), ("A", 15, 2), ("B", 20, -1)]
    plan = mrp_plan(items, {"A": (25, 20, 40, 10)}, [BomLine("A", "B", 3)], open_orders)
    assert record(plan, "A") == [
        [25, 20, 40, 10],
        [35, 0, 15, 0],
        [20, 0, 0, 0],
        [0, 0, 25, 10],
        [0, 0, 25, 10],
        [0, 25, 10, 0],
    ]
    assert record(plan, "B") == [
        [0, 75, 30, 0],
        [20, 0, 0, 0],
        [20, 0, 0, 0],
        [0, 55, 30, 0],
        [0, 55, 30, 0],
        [55, 30, 0, 0],
    ]
    assert plan.load()["minutes"].tolist() == [50 + 3 * 4, 25 + 4, 10 + 4, 0]


def test_two_demand_rows_in_one_period(tmp_path):
    # Weeks from 6 January: 0, 0, 12 + 18, 7. A's 10 in stock leave 20 and 7 to make, and B is half of that.
    (tmp_path / "machines.csv").write_text("machine,capacity\nM,100\n", encoding="utf-8")
    (tmp_path / "items.csv").write_text("item,machine,unit_time,on_hand\nA,M,1,10\nB,M,1,\n", encoding="utf-8")
    (tmp_path / "bom.csv").write_text("parent,component,quantity\nA,B,0.5\n", encoding="utf-8")
    rows = "A,2025-01-06,0\nA,2025-01-20,12\nA,2025-01-27,7\nA,2025-01-23,18\n"
    (tmp_path / "demand.csv").write_text("item,date,quantity\n" + rows, encoding="utf-8")
    plant = read_plant(tmp_path, period="week")
    plan_releases(plant, MrpPlanner(plant.shop)).write(tmp_path / "plan")
    assert (tmp_path / "plan/releases.csv").read_text(encoding="utf-8").splitlines() == [
        "item,quantity,release_period,due_period,release_date,due_date,number,kind",
        "B,10,0,1,2025-01-06,2025-01-13,1,make",
        "A,20,1,2,2025-01-13,2025-01-20,2,make",
        "B,3.5,1,2,2025-01-13,2025-01-20,3,make",
        "A,7,2,3,2025-01-20,2025-01-27,4,make",
    ]
    assert (tmp_path / "plan/load.csv").read_text(encoding="utf-8").splitlines() == [
        "machine,period,minutes,capacity",
        *(f"M,{period},{minutes},100" for period, minutes in enumerate([10, 23.5, 7, 0])),
    ]


def test_a_component_on_two_levels_is_netted_once(mrp_plan):
    # A starts 10 in period 3 and 20 in 4. B needs twice that, less 5 in stock: 15 in period 1 and 40 in 2.
    # C serves B (3 each: 45, 120), A (10, 20) and its own customers (4 in period 3), from 50 in stock.
    items = [Item("C", "M", 0.1, on_hand=50), Item("A", "M", 1), Item("B", "N", 1, on_hand=5, lead_time=2)]
    bom = [BomLine("A", "B", 2), BomLine("A", "C"), BomLine("B", "C", 3)]
    plan = mrp_plan(items, {"A": (0, 0, 0, 0, 10, 20), "C": (0, 0, 0, 4, 0, 0)}, bom)
    assert record(plan, "B")[-1] == [0, 15, 40, 0, 0, 0]
    assert record(plan, "C") == [
        [0, 45, 120, 14, 20, 0],
        [0, 0, 0, 0, 0, 0],
        [50, 5, 0, 0, 0, 0],
        [0, 0, 115, 14, 20, 0],
        [0, 0, 115, 14, 20, 0],
        [0, 115, 14, 20, 0, 0],
    ]
    assert plan.load()["minutes"].tolist() == [0, 11.5, 1.4, 12, 20, 0, 0, 15, 40, 0, 0, 0]


@pytest.mark.parametrize(
    ("rule", "receipts"),
    [
        ({"fop": 2}, [0, 42, 0, 75, 0]),
        ({"order_quantity": 40}, [0, 40, 40, 40, 0]),
        ({"min_lot": 50}, [0, 50, 0, 62, 50]),
        ({"lot_multiple": 25}, [0, 25, 25, 75, 0]),
    ],
)
def test_lot_sizing(mrp_plan, rule, receipts):
    assert record(mrp_plan([Item("A", "M", 1, **rule)], {"A": (0, 12, 30, 70, 5)}), "A")[4] == receipts


def test_an_item_that_is_always_there_shows_its_use_and_is_never_released(mrp_plan):
    plan = mrp_plan(
        [Item("A", "M", 1), Item("screw", None)], {"A": (0, 5), "screw": (2, 0)}, [BomLine("A", "screw", 8)]
    )
    assert record(plan, "screw")[0] == [42, 0]
    assert releases(plan) == [("A", 5, 0, 1)]
    assert not plan.findings


def test_no_demand_is_invented_past_the_forecast(mrp_plan):
    plan = mrp_plan([Item("A", "M", 1, mean_demand=50, fop=5)], {"A": (0, 10, 10)}, periods=8)
    assert releases(plan) == [("A", 20, 0, 1)]
    assert len(plan.load()) == 8


def test_fewer_periods_and_open_orders_after_them(mrp_plan):
    terms = {"open_orders": [("A", 99, 3), ("A", 1, 5000)], "periods": 3, "settings": {"pull_in": False}}
    plan = mrp_plan([Item("A", "M", 1)], {"A": (0, 10, 20, 30)}, **terms)
    assert releases(plan) == [("A", 10, 0, 1), ("A", 20, 1, 2)]
    assert "first 3 of the forecast's 4" in plan.notes[0]
    assert "due after period 2: 2 in all" in plan.notes[-1]


def test_without_a_demand_table_the_mean_demand_is_the_forecast():
    plan = plan_releases(Plant(ps1()), MrpPlanner(ps1()))
    assert record(plan, "100")[0] == [47.06] * 13
    assert "no demand table" in plan.notes[0]


def test_bad_arguments():
    plant, policy = Plant(ps1()), MrpPlanner(ps1())
    for arguments, message in [
        ((ps1(), policy), "must be a Plant"),
        ((plant, "mrp"), "predict method"),
        ((plant, MrpPlanner(ps2())), "another shop"),
        ((plant, policy, 0), "periods must be a whole number from 1"),
        ((Plant(ps1(), {"100": (1,) * 1001}), policy), "set periods=1000 or less"),
    ]:
        with pytest.raises(InputError, match=message):
            plan_releases(*arguments)
    with pytest.raises(InputError, match="nearest: '100'"):
        plan_releases(plant, policy).record("1000")
