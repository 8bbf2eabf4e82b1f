"""Bad tables and limits."""

import os

import pytest

from cfmrp_env.plant import read_plant
from cfmrp_env.plant.layout import MAX_FILE_BYTES, MAX_ROWS

HEADER = "item,machine,unit_time\n"


def test_all_problems_come_at_once_with_their_place(folder, refusal):
    message = refusal(
        folder(
            machines="machine,capacity\nsaw,0\npaint,inf\n",
            items="item,machine,unit_time,fop\n\ndoor,sav,1,\nframe,saw,-2,1.5\ndoor,saw,,\nbolt,,,\n",
            bom="parent,component,quantity\ndoor,frame,1\nframe,door,1\ndoor,frame,2\nbolt,blot,NaN\nbolt,frame,1\n",
            demand="item,period,quantity\ndor,0,1\ndor,1,1\ndoor,-1,x\n",
            open_orders="item,quantity,due\ndoor,,soon\n",
        )
    )
    expected = [
        "machines.csv, row 2, column capacity: capacity must be a finite number of at least 1e-15",
        "machines.csv, row 3, column capacity: capacity must be a finite number, got 'inf'",
        "items.csv, row 3, column machine: unknown machine 'sav' (nearest: 'saw')",
        "items.csv, row 4, column unit_time: unit_time must be a finite number of at least 0",
        "items.csv, row 4, column fop: fop must be a whole number",
        "items.csv, row 5, column unit_time: must not be empty",
        "items.csv, row 5, column item: duplicate item 'door', first in row 3",
        "bom.csv, row 3, column component: BOM cycle: door -> frame -> door",
        "bom.csv, row 5, column quantity: quantity must be a finite number, got 'NaN'",
        "bom.csv, row 5, column component: unknown item 'blot' (nearest: 'bolt')",
        "bom.csv, row 6, column parent: item 'bolt' has components",
        "demand.csv, row 4, column period: must be a period of at least 0",
        "demand.csv, row 4, column quantity: quantity must be a finite number, got 'x'",
        "open_orders.csv, row 2, column quantity: must not be empty",
        "open_orders.csv, row 2, column due: must be a whole period number or a date",
    ]
    assert [text for text in expected if text not in message] == []
    assert f"has {len(expected)} problems" in message


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"machines": None}, "the table machines is missing"),
        ({"machines": "machine,capasity\nSäge,1\n"}, "column capacity: this column is missing (nearest: 'capasity')"),
        ({"machines": "machine,capacity,Capacity\nSäge,1,2\n"}, "duplicate column"),
        ({"machines": "machine,capacity\nSäge,1,5\n"}, "row 2: has more cells than the header"),
        ({"machines": 'machine,capacity\n"Säge,1\nsaw,2\n'}, "row 2 is not valid CSV"),
        ({"machines": "machine,capacity\nSäge,=8*60\n"}, "must hold a formula's result"),
        ({"machines": "machine,capacity\nSäge,1e999\n"}, "finite"),
        ({"machines": b"machine,capacity\n\x81\xff,1\n"}, "shop.encoding"),
        ({"machines": b"PK\x03\x04"}, "is a workbook"),
        ({"items": HEADER}, "at least one item"),
        ({"items": HEADER + "x" * 201 + ",,\n"}, "at most 200 characters"),
        ({"items": HEADER + "\x1b[31m,,\n"}, "control characters"),
        ({"items": HEADER + "".join(f"i{n},,\n" for n in range(50_001))}, "at most 50,000 rows"),
        ({"bom": "parent,component,quantity\nTür,Tür,1\n"}, "BOM cycle: Tür -> Tür"),
        ({"demand": "x\n" * (MAX_ROWS + 2), "open_orders": "item,quantity,due\nTür,1,2025-01-06\n"}, "2,000,000 rows"),
        ({"demand": "item,period,quantity\nTür,202501,1\n"}, "to 9,999, got 202501"),
        ({"demand": "period,Tür\n0,1\n2025-01-06,1\n2025-01-13,1\n"}, "must be a date like the other rows"),
        ({"demand": "date,Tür\n2025-01-06,1\n2025-01-07,1\n2025-01-08,1\n9025-01-09,1\n"}, "at most 10,000 periods"),
        ({"demand": "item,week,quantity\nTür,1,1\n"}, "needs the columns item, period or date"),
        ({"demand": "period,x\n0,1\n"}, "or one per item"),
        ({"demand": "period,Tür,TÜR\n0,1,1\n"}, "duplicate column for item 'Tür'"),
        ({"demand": "period,Türe,007\n0,1,1\n"}, "unknown item 'Türe' (nearest: 'Tür'"),
        ({"open_orders": "item,quantity,due\nTür,1,2025-01-06\n"}, "a date needs dates in demand"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_fault_is_one_problem(folder, refusal, tables, expected):
    message = refusal(folder(**tables))
    assert expected in message
    assert "has 1 problem:" in message


def chain(folder, levels):
    items = HEADER + "".join(f"i{n},Säge,1\n" for n in range(levels))
    bom = "parent,component,quantity\n" + "".join(f"i{n},i{n + 1},1\n" for n in range(levels - 1))
    return folder(items=items, bom=bom, demand=None)


def test_depth_limit(folder, refusal):
    assert read_plant(chain(folder, 50)).shop.depth == 50
    assert "bom.csv, row 51, column component: the BOM may have at most 50 levels" in refusal(chain(folder, 3000))


def test_nearest_name_in_a_large_plant_and_a_cap_on_the_list(folder, refusal):
    items = HEADER + "".join(f"part-{n:04},Säge,1\n" for n in range(3000))
    demand = "item,period,quantity\n" + "".join(f"bart-{n:04},0,1\n" for n in range(1234, 1534))
    message = refusal(folder(items=items, bom=None, demand=demand))
    assert "'bart-1234' (nearest: 'part-1234'" in message
    assert message.endswith(" more")


def test_a_huge_file_is_refused_by_its_size(folder, refusal):
    path = folder()
    os.truncate(path / "demand.csv", MAX_FILE_BYTES + 1)
    assert "demand.csv: the file may have at most 100,000,000 bytes" in refusal(path)


def test_a_newer_format_is_refused_before_its_tables_are_judged(folder, refusal):
    message = refusal(folder(format="version\n4\n", items="other\n"))
    assert "format version 4" in message
    assert "items" not in message


def test_two_files_for_one_table(folder, refusal):
    path = folder()
    (path / "bom.tsv").write_text("parent\tcomponent\tquantity\n", encoding="utf-8")
    assert "both 'bom.csv' and 'bom.tsv'" in refusal(path)


@pytest.mark.parametrize("setting", ["period", "decimal", "date_order", "encoding"])
@pytest.mark.parametrize("value", ["hex", 7])
def test_bad_settings(folder, refusal, setting, value):
    assert f"shop.{setting} must" in refusal(folder(), **{setting: value})


def test_bad_paths(folder, refusal):
    assert "no such file or folder" in refusal(folder() / "other")
    assert "name the folder" in refusal(folder() / "items.csv")
    assert "must name a folder" in refusal("")
