"""Routings, changeovers, calendars, today's state, and an ERP's way of writing them."""

from datetime import time

import numpy as np
import pytest
from openpyxl import Workbook

from cfmrp_env import InputError, dispatch_rule, random_shop
from cfmrp_env.plant import read_plant, write_plant
from cfmrp_env.shop.variations import SHOP_FEATURES

TABLES = {
    "machines": "machine,capacity;saw,480",
    "items": "item,machine,unit_time;door,saw,2;frame,,",
    "demand": "item,period,quantity;door,0,5",
}


@pytest.fixture
def read(tmp_path):
    def make(settings=None, **tables):
        for name, text in (TABLES | tables).items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text.replace(";", "\n"), encoding="utf-8")
        return read_plant(tmp_path, **settings or {})

    return make


@pytest.mark.parametrize("suffix", ["", ".xlsx", ".yaml"])
def test_a_shop_with_every_feature_reads_back(suffix, tmp_path):
    shop = random_shop(np.random.default_rng(12), [name for name in SHOP_FEATURES if name != "calendar"])
    write_plant(shop, tmp_path / f"plant{suffix}")
    assert read_plant(tmp_path / f"plant{suffix}").shop == shop


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"routings": "item,step,machine,unit_time;frame,1,sav,1"}, "routings.csv, row 2, column machine: unknown"),
        ({"routings": "item,step,machine,unit_time;frame,1,saw,1;frame,1,saw,2"}, "routings.csv, row 3, column step"),
        ({"routings": "item,step,machine,unit_time;frame,1,saw,-1"}, "routings.csv, row 2, column unit_time"),
        ({"routings": "item,step,machine,unit_time;door,1,saw,1"}, r"csv, row 2, column \w+: .*routing"),
        ({"setups": "machine,from,to,time;saw,door,pine,5"}, "setups.csv, row 2, column to: unknown"),
        ({"setups": "machine,from,to,time;saw,door,door,5;saw,door,door,6"}, "setups.csv, row 3"),
        ({"calendar": "from,to,capacity;3,2,0"}, "calendar.csv, row 2, column to"),
        ({"calendar": "weekday,capacity;Sunday,0"}, "calendar.csv, row 2, column weekday"),
        ({"calendar": "machine,from,capacity;drill,1,0"}, "calendar.csv, row 2, column machine: unknown"),
        ({"items": "item,machine,unit_time,unit;door,saw,2,;frame,,,kg",
          "bom": "parent,component,quantity,unit;door,frame,1,m"}, "bom.csv, row 2, column 'unit'"),
    ],
)  # fmt: skip
def test_a_bad_row_is_named_by_file_row_and_column(read, tables, message):
    with pytest.raises(InputError, match=message):
        read(format="version;2", **tables)


def test_an_older_file_may_use_a_new_name_for_something_else(read):
    items = "item,machine,unit_time,scrap;door,saw,2,see note"
    assert any("scrap" in warning for warning in read(items=items).warnings)
    with pytest.raises(InputError, match="column scrap"):
        read(items=items, format="version;2")


def test_all_that_is_not_used_is_named_and_all_else_is_told(read):
    plant = read(
        {"columns": {"Artikel": "item"}}, items="Artikel,Work center,unit_time,Colour;door,saw,2,red", notes="a;1"
    )
    assert sorted(plant.unused) == ["the column 'Colour' of items.csv", "the file 'notes.csv'"]
    [items] = [table for table in plant.tables if table.table == "items"]
    assert (items.rows, len(items.taken_as)) == (1, 2)


def test_orders_and_forecasts_in_files_of_their_own(read):
    files = {"sales_orders": "SO,SKU,period,Qty;7,door,1,50", "forecast": "item,0,1,2;door,10,30,30", "demand": None}
    files |= {"purchase_orders": "PO,item,Qty,due;8,frame,4,1", "work_orders": "WO,item,Qty,due;9,door,3,1"}
    plant = read({"consume": 1}, **files)
    assert plant.orders["door"] == (0, 50, 20)
    assert [order.order for order in (*plant.customer_orders, *plant.open_orders)] == ["7", "8", "9"]


def test_a_folder_with_a_workbook_for_each_table(tmp_path):
    rows = {
        "machines": [["machine", "capacity"], ["saw", "8 h"]],
        "items": [["item", "machine", "unit_time"], ["door", "saw", time(0, 45)]],
    }
    for name, table in rows.items():
        workbook = Workbook()
        for row in table:
            workbook.active.append(row)
        workbook.save(tmp_path / f"{name}.xlsx")
    shop = read_plant(tmp_path).shop
    assert (shop.machines[0].capacity, shop.items[0].unit_time) == (480, 45)


def test_lost_sales_random_suppliers_and_a_users_rule_are_read_and_written(folder, tmp_path):
    @dispatch_rule
    def Newest_First(lot):
        return -lot.arrived

    items = "item,machine,unit_time,lead_time,Lost sale cost,Lead time CV\nTür,Säge,2.5,,€12,\n007,Säge,1,1,0,\n"
    machines = "machine,capacity,dispatch\nSäge,2400,newest first\nOfen,10,Critical ratio\n"
    shop = read_plant(folder(items=items + "bolt,,,2,,30%\n", machines=machines)).shop
    assert [(item.lost_sale_cost, item.lead_time_cv) for item in shop.items] == [(12, 0), (0, 0), (None, 0.3)]
    assert [machine.dispatch for machine in shop.machines] == ["Newest_First", "critical_ratio"]
    for name in "plant.xlsx", "plant.yaml", "plant":
        write_plant(shop, tmp_path / name)
        assert read_plant(tmp_path / name).shop == shop


def test_a_lead_time_cv_without_a_supplier_is_named(folder):
    items = "item,machine,unit_time,lead_time,lead_time_cv\nTür,Säge,2.5,1,0.2\n007,Säge,1,1,\nbolt,,,,0.2\n"
    assert any("lead_time_cv is not used: 'Tür', 'bolt'" in text for text in read_plant(folder(items=items)).warnings)


def test_a_routing_that_is_too_long_is_refused_with_its_item_and_count(folder, refusal):
    def plant(steps):
        rows = "".join(f"Tür,{step},Säge,0.01\n" for step in range(steps))
        items = "item,machine,unit_time\nTür,,\n007,Säge,1\nbolt,,\n"
        return folder(items=items, routings=f"item,step,machine,unit_time\n{rows}")

    assert len(read_plant(plant(1000)).shop.items[0].routing) == 1000
    assert "at most 1,000 steps; 'Tür' has 1,200" in (message := refusal(plant(1200))) and len(message) < 300
