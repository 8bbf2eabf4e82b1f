"""An ERP's export as it comes. The order is for 50 vases in period 3, and a vase takes 2 of clay."""

import pytest
from cfmrp_baselines import evaluate, lower_bound

from cfmrp_env import BomLine, InputError, Item, Machine, Scenario, Shop, WholeUnits
from cfmrp_env.plant import read_plant, write_plant

from .views import lots, promises, said

BOM, ITEMS = "parent,component,quantity", "item,machine,unit_time,lead_time,on_hand"
OPEN, ORDERS = "order,item,quantity,due", "order,item,date,quantity"
CLAY = {"bom": f"{BOM};Vase,Clay,2"}
IN_KG = CLAY | {"items": f"{ITEMS},unit;Vase,Wheel,8,1,0,pc;Clay,,,1,0,kg"}
KIT = {"items": f"{ITEMS},phantom;Set,,,,4,yes;Vase,Wheel,8,1,0,;Clay,,,1,0,", "bom": f"{BOM};Set,Vase,3;Set,Clay,1"}
USUAL = "Clay 100 1>2, Vase 50 2>3"


@pytest.mark.parametrize(
    ("tables", "expected", "text"),
    [
        *(({"purchase_orders": f"{OPEN},Status;P1,Clay,100,2028-04-24,{word}"}, USUAL, "")
          for word in ("Received", "CLOSED", "Cancelled")),
        *(({"purchase_orders": f"{OPEN},status;P1,Clay,100,2028-05-15,{word}"}, "Vase 50 2>3", "")
          for word in ("Shipped", "Partially received", "Confirmed")),
        ({"work_orders": f"{OPEN},status;W1,Vase,50,2028-05-22,Created"}, "Clay 100 1>2", ""),
        ({"work_orders": f"{OPEN},status;W1,Vase,50,2028-05-22,Parked"}, "",
         "'Parked' is unknown, so such orders count as released"),
        ({"work_orders": f"{OPEN},status;W1,Vase,50,2028-05-22,Parked", "format": "version;2"}, "", "shop.statuses="),
        ({"work_orders": f"{OPEN},status;W1,Vase,50,2028-05-22,Parked", "reading": {"statuses": {"parked": "firm"}}},
         "Clay 100 1>2", ""),
        ({"work_orders": "WO,Item,Qty,Completed qty,Due;W1,Vase,50,20,2028-05-22"}, "Clay 40 1>2, Vase 20 2>3", ""),
        ({"work_orders": f"{OPEN},done,scrapped;W1,Vase,50,2028-05-22,20,5"}, "Clay 50 1>2, Vase 25 2>3", ""),
        ({"purchase_orders": "PO,Item,Qty open,Qty received,Due;P1,Clay,70,30,2028-05-15"},
         "Clay 30 1>2, Vase 50 2>3", ""),
        ({"sales_orders": "SO,Item,Due date,Qty ordered,Qty shipped;S1,Vase,2028-05-22,80,30"}, USUAL, ""),
        ({"sales_orders": "SO,Item,Date,Qty,Qty ordered;S1,Vase,2028-05-22,50,7"},
         USUAL, "'Qty ordered' (a quantity)"),
        ({"sales_orders": f"{ORDERS},status;S1,Vase,2028-05-22,50,Open;S2,Vase,2028-04-03,9,Invoiced;S3,Vase,,9,Void"},
         USUAL, ""),
        ({"sales_orders": f"{ORDERS};S1,Vase,2028-05-22,50;S1,,,;S2,Vase,2028-05-22,-9"}, USUAL, "'S2'"),
        ({"purchase_orders": f"{OPEN};P1,Packing,,;P1,,1,"}, USUAL, "'Packing'"),
        *(({"purchase_orders": f"{OPEN};P1,Clay,{units},2028-05-10", "stock": "item,on_hand;Clay,100"},
           "Clay 15 1>2, Vase 50 2>3", "a return") for units in ("-15", "15-", "(15)")),
        ({"purchase_orders": f"{OPEN};P1,Clay,-15,2028-05-10"}, USUAL, "Only 0 Clay are there"),
        ({"sales_orders": f"{ORDERS},status;S1,Vase,2028-05-22,50,;S0,Vase,,9,Shipped"}, USUAL, ""),
        ({"bom": f"{BOM},Start date;Vase,Clay,2,2029-01-01"}, "Vase 50 2>3", "planned without components: 'Vase'"),
        ({"stock": "item,on_hand"}, USUAL, "stock.csv has no rows"),
        ({"inventory": "SKU,Location,Qty;Vase,A,15;Vase,B,-5;Clay,A,70;Broom,A,1"},
         "Clay 10 1>2, Vase 40 2>3", "Broom"),
        (IN_KG | {"stock": "item,on hand,UoM;Clay,40000,g;Clay,0.01,t"}, "Clay 50 1>2, Vase 50 2>3", ""),
        (IN_KG | {"purchase_orders": f"{OPEN},done,unit;P1,Clay,90000,2028-05-15,20000,grams"},
         "Clay 30 1>2, Vase 50 2>3", ""),
        (IN_KG | {"sales_orders": f"{ORDERS},unit;S1,Vase,2028-05-22,25,pair"}, USUAL, ""),
        (IN_KG | {"sales_orders": f"{ORDERS},unit;S1,Vase,2028-05-22,50,box"}, USUAL, "the plan may be wrong"),
        ({"bom": f"{BOM},Base qty;Vase,Clay,40,20"}, USUAL, ""),
        ({"bom": f"{BOM},setup_quantity;Vase,Clay,2,7"}, "Clay 107 1>2, Vase 50 2>3", ""),
        ({"bom": f"{BOM},setup_quantity;Vase,Clay,0,7", "items": f"{ITEMS},max_lot;Vase,Wheel,8,1,0,30;Clay,,,1,0,"},
         "Clay 14 1>2, Vase 30 2>3, Vase 20 2>3", ""),
        ({"bom": f"{BOM},setup_quantity;Vase,Clay,2,7", "work_orders": f"{OPEN},status;W1,Vase,50,2028-05-22,firm"},
         "Clay 107 1>2", ""),
        ({"bom": f"{BOM};Vase,Clay,0"}, "Vase 50 2>3", "a quantity of 0"),
        ({"bom": f"{BOM},valid from,valid to;Vase,Mud,1,,2028-04-30;Vase,Clay,2,2028-05-01,2028-05-09;"
                 "Vase,Clay,3,2028-05-10,9999-12-31"},
         USUAL, "changes on 2028-05-10: Clay ends and Clay begins. 1 lot"),
        (KIT | {"sales_orders": f"{ORDERS};S1,Set,2028-05-22,14"}, "Vase 30 2>3, Clay 10 2>3", ""),
        ({"items": f"{ITEMS};Vase,Wheel,8,1,0;Clay,,,,0"}, "Vase 50 2>3", "Clay has no lead time"),
        ({"items": f"{ITEMS},Make/buy;Vase,,,1,0,Make;Clay,,,1,0,Buy"}, USUAL, "marked make and have no machine"),
        ({"items": f"{ITEMS};Vase,,,1,0;Clay,,,1,0", "routings": "item,step,machine,unit_time"}, USUAL,
         "routings.csv has no rows, and no item has a machine"),
    ],
)  # fmt: skip
def test_lots_and_warnings(pottery_plan, tables, expected, text):
    plan, fitted = (pottery_plan(policy=policy, **CLAY | tables) for policy in ("mrp", "lot_sizing"))
    assert lots(plan) == expected
    assert promises(plan) == promises(fitted) == {"S1": ("2028-05-22", "2028-05-22", 1)}
    assert text in " ".join(plan.warnings)


@pytest.mark.parametrize("policy", ["mrp", "cf_ideal", "levels", "base_stock"])
def test_a_kit_ships_with_its_last_part(pottery_plan, policy):
    plan = pottery_plan(policy=policy, sales_orders=f"{ORDERS};S1,Set,2028-05-02,14", **KIT)
    assert promises(plan) == {"S1": ("2028-05-02", "2028-05-08", 0)}
    assert "It waits for Clay. The order of" in plan.promises()["held_up_by"][0]


def test_a_simulation_sells_a_kit_s_parts_and_counts_what_was_shipped(pottery, tmp_path):
    plant = pottery(sales_orders=f"{ORDERS},status;S1,Set,2028-05-01,2,Shipped;S2,Set,2028-05-08,4,", **KIT)
    assert plant.orders == {"Set": (0, 4)}
    assert plant.demand().orders == {"Vase": (6, 12), "Clay": (2, 4)}
    assert plant.shop.mean_demand.tolist() == [0, 9, 3]
    write_plant(plant, tmp_path / "copy")
    assert read_plant(tmp_path / "copy") == plant


def test_each_lot_takes_its_setup_quantity_in_a_simulation():
    items = [Item("a", "m", 1, mean_demand=10, holding_cost=0), Item("b", lead_time=1, holding_cost=0, wip_cost=1)]
    shop = Shop([Machine("m", 100)], items, [BomLine("a", "b", 2, setup_quantity=5)])
    result = evaluate("mrp", Scenario(shop, WholeUnits({10: 1})), replications=1).iloc[0]
    assert (result["component_wip_cost"], result["service_level"]) == (pytest.approx(25), 1)
    with pytest.raises(InputError, match="does not cover a setup_quantity"):
        lower_bound(Scenario(shop))


def test_releases_go_back_with_their_number_kind_and_names(pottery_plan):
    plan = pottery_plan(
        items=f"{ITEMS},Description,Vendor;Vase,Wheel,8,1,0,Blue vase,;Clay,,,1,0,Red clay,Pit",
        sales_orders=f"{ORDERS},Customer;S1,Vase,2028-05-22,50,Ash;S2,Vase,2028-05-23,5,Elm;S3,Vase,2028-05-08,9,Ash",
        work_orders=f"{OPEN},status;W1,Vase,9,2028-05-08,firm",
        stock="item,on_hand;Clay,18",
        **CLAY,
    )
    columns = ["number", "kind", "order", "release_period", "description", "supplier", "serves", "customer"]
    assert plan.releases(details=True)[columns].fillna("").to_numpy().tolist() == [
        [1, "buy", "", 1, "Red clay", "Pit", "S1; S2", "Ash; Elm"],
        [2, "make", "", 2, "Blue vase", "", "S1; S2", "Ash; Elm"],
        [3, "firm", "W1", 0, "Blue vase", "", "S3", "Ash"],
    ]
    assert plan.purchases(details=True)["number"].tolist() == [1]


def test_an_item_that_is_made_without_a_machine_is_not_bought(pottery_plan):
    plan = pottery_plan(items=f"{ITEMS},make_or_buy;Vase,,,,0,make;Clay,,,1,0,", **CLAY)
    assert (lots(plan), plan.purchases()["item"].tolist()) == (USUAL, ["Clay"])


@pytest.mark.parametrize(("heading", "warns"), [("Qty reserved", True), ("Expiry", True), ("Unit price", False)])
def test_an_unused_column_that_could_matter_gets_a_warning(pottery_plan, heading, warns):
    stock = f"item,on_hand,{heading};Vase,1,2"
    assert ("the plan may be wrong" in said(pottery_plan(stock=stock))) == warns
    assert "may be wrong" not in said(pottery_plan({"columns": {heading: None}}, stock=stock))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"bom": f"{BOM};Vase,Clay,-1"}, "by-products cannot be planned"),
        ({"purchase_orders": f"{OPEN};P1,Clayy,1,2028-05-15"}, "nearest: 'Clay'"),
        (IN_KG | {"stock": "item,on_hand,unit;Clay,1,m", "format": "version;3"}, "'m' cannot be converted to 'kg'"),
        ({"reading": {"statuses": {"Hold": "later"}}}, "shop.statuses must map 'Hold'"),
    ],
)
def test_refusals(pottery, tables, message):
    with pytest.raises(InputError, match=message):
        pottery(**tables)


def test_an_older_plant_may_use_the_new_names_for_something_else(pottery):
    other = {"stock": "shelf,note;1,x", "bom": f"{BOM},valid_to;Vase,Clay,2,recall", "format": "version;2"}
    assert pottery(**other) == pottery(**CLAY)
