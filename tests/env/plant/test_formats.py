"""One workbook reads the same in every format. LibreOffice saved each file in workbooks/ from one source.

`good` has formulas, percentages, long times, a comment and ids formatted as 000. `bad` adds errors and merged cells.
"""

import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

from cfmrp_env import CalendarEntry, Item, Machine, Shop
from cfmrp_env.plant import read_plant, write_plant

BOOKS, SUFFIXES = Path(__file__).parent / "workbooks", ("xlsx", "xls", "ods")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_gives_what_the_cells_show(suffix):
    plant = read_plant(BOOKS / f"good.{suffix}")
    shop = plant.shop
    assert shop.machines == (Machine("saw", 2400), Machine("big  drill", 2400, mtbf=5000, mttr=45))
    assert [(item.name, item.unit_time) for item in shop.items] == [("007", 1.234), ("100", 0.25), ("R&D <é>", 2)]
    assert [item.scrap for item in shop.items] == [0.005, 0.05, 0.01]  # under Scrap (%): 0.5, 5 % and 1.0 %
    assert [item.on_hand for item in shop.items] == [42, None, 3]
    assert shop.calendar == (CalendarEntry(2250, first=1, machine="saw", every=1),)  # until 9999-12-31
    assert plant.orders == {"007": (10, 0, 0), "100": (0, 1200, 10)}
    assert plant == read_plant(BOOKS / "good.xlsx")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_names_errors_and_merged_cells(suffix, refusal):
    message = refusal(BOOKS / f"bad.{suffix}")
    assert "row 2, column on_hand: holds the error #N/A" in message
    assert "row 4, column unit_time: holds the error #DIV/0!" in message
    assert "row 4, column machine: is merged with the cell above" in message


@pytest.mark.parametrize("formula", ["", "<f>2*240</f>"])
@pytest.mark.parametrize(
    "edit",
    [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("<fill><patternFill /></fill>", "<fill/>"),
        (">door<", ">door_x000D_<"),
    ],
)
def test_a_formula_changes_nothing_else_about_a_workbook(edit, formula, tmp_path):
    shop = Shop([Machine("saw", 480)], [Item("door", "saw", unit_time=1)])
    write_plant(shop, tmp_path / "plain.xlsx")
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as plain, zipfile.ZipFile(tmp_path / "edited.xlsx", "w") as edited:
        parts = {name: plain.read(name).decode() for name in plain.namelist()}
        assert any(edit[0] in xml for xml in parts.values())
        for name, xml in parts.items():
            edited.writestr(name, xml.replace(*edit).replace("<v>480</v>", f"{formula}<v>480</v>"))
    assert read_plant(tmp_path / "edited.xlsx").shop == shop


def test_a_calendar_row_for_good_is_written_and_read_back(tmp_path):
    plant = read_plant(BOOKS / "good.xlsx")
    write_plant(plant, tmp_path / "again")
    assert replace(read_plant(tmp_path / "again"), customer_orders=plant.customer_orders) == plant
