import csv
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook
from openpyxl.utils.escape import unescape as decoded

from cfmrp_env.plant import read_plant, write_plant
from cfmrp_env.plant.formats.safe_output import escape, unescape, write_csv
from cfmrp_env.plant.formats.sheets import Sheet, write_sheets
from cfmrp_env.plant.layout import tidy
from cfmrp_env.shop import BomLine, Item, Machine, Shop, ps1, ps2
from cfmrp_env.support.errors import InputError

SUFFIXES = ["", ".xlsx", ".yaml"]
NAMES = ["=1+1", "@x", "-1", "+a", "007", "1e3", "1.10", "'=1", "'tis", '="7"', "<b>", "NO", "null", "~", "#N/A", "<<"]
NAMES += ["a,b", "a;b;c", 'say "x"', "item", "Total", "Tür", "部品", "_x0041_", "a_x005F_b", "2025-01-01", "1,234"]
AWKWARD = Shop(
    [Machine("=m", 1.234, mtbf=100, mttr=0.1 + 0.2)],
    [Item(name, "=m", 15.912, unit_time_cv=1e-9, on_hand=0, fop=2, min_lot=1e15) for name in NAMES],
    [BomLine(NAMES[0], name, 1.125) for name in NAMES[1:]],
)
BOUGHT_IN = Shop([], [Item("nut", None, lead_time=2, mean_demand=1)])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("shop", [ps1(), ps2(0.7), AWKWARD, BOUGHT_IN], ids=["ps1", "ps2", "awkward", "bought in"])
def test_a_shop_reads_back_exactly(tmp_path, shop, suffix):
    write_plant(shop, tmp_path / f"plant{suffix}")
    plant = read_plant(tmp_path / f"plant{suffix}")
    assert (plant.shop, plant.orders, plant.open_orders) == (shop, {}, ())
    assert plant.warnings == () or shop is AWKWARD


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.text(st.characters(exclude_categories=["C", "Zl", "Zp"]), max_size=8).map(tidy).filter(bool),
    st.floats(0, 1e15),
    st.sampled_from(SUFFIXES),
)
def test_any_name_and_number_reads_back(name, number, suffix):
    shop = Shop([Machine(name)], [Item(name, name, number, on_hand=number)])
    with tempfile.TemporaryDirectory() as folder:
        write_plant(shop, Path(folder, f"plant{suffix}"))
        assert read_plant(Path(folder, f"plant{suffix}")).shop == shop


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten(tmp_path, suffix):
    write_plant(ps1(), tmp_path / f"plant{suffix}")
    with pytest.raises(InputError, match="exists already"):
        write_plant(ps2(), tmp_path / f"plant{suffix}")
    assert read_plant(tmp_path / f"plant{suffix}").shop == ps1()


@pytest.mark.parametrize(("name", "file", "message"), [(" a", "p", "would not read back"), ("a", "p.csv", "folder")])
def test_refusals_leave_nothing_behind(tmp_path, name, file, message):
    with pytest.raises(InputError, match=message):
        write_plant(Shop([], [Item(name, None)]), tmp_path / file)
    assert list(tmp_path.iterdir()) == []


def test_demand_added_to_a_template_sets_the_mean_of_a_component(tmp_path):
    write_plant(ps1(), tmp_path)
    with (tmp_path / "demand.csv").open("a") as file:
        file.write("200,0,6\n")
    assert read_plant(tmp_path).shop.items[4].mean_demand == 6


@given(st.text("'=-@ 07e.a\t"))
@settings(derandomize=True, database=None)
def test_escaping_is_undone(text):
    assert unescape(escape(text)) == text
    assert not escape(text).startswith(tuple("=-@\t"))


def test_csv_escapes_text_and_leaves_numbers(tmp_path):
    row = ["=1+1", "007", "100", np.float64(-1.5), None, date(2025, 1, 6)]
    write_csv(tmp_path / "out.csv", ["@x"], [row])
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'@x"], ["'=1+1", "'007", "100", "-1.5", "", "2025-01-06"]]


def test_sheet_cells_hold_text(tmp_path):
    write_sheets(tmp_path / "out.xlsx", [Sheet("names", NAMES, [10], [NAMES, [3, 0.1 + 0.2]], 2)])
    header, names, numbers = load_workbook(tmp_path / "out.xlsx")["names"].rows
    assert [(decoded(cell.value), cell.data_type) for cell in header + names] == [(name, "s") for name in NAMES * 2]
    assert [cell.value for cell in numbers[:2]] == [3, 0.1 + 0.2]
