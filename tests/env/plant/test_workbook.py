import re
import zipfile
from datetime import date, datetime

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from cfmrp_env.plant import read_plant
from cfmrp_env.plant.formats import from_workbook


@pytest.fixture
def book():
    book = Workbook()
    sheets = {
        "Machines": [["Our machines"], [], ["Machine", "Capacity"], ["saw", 480]],
        "ITEMS": [["item", "machine", "unit_time", "on_hand", "note"], [100, "saw", 1.234], ["007", "saw", "2,5"]],
        "demand": [["date", 100, "007"], [datetime(2025, 1, 6, 8), 1, 2], [date(2025, 1, 13), 3, None]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def save(book, tmp_path):
    """Save the workbook, and edit its XML as another program would have written it."""

    def save(*edits):
        book.save(tmp_path / "draft.xlsx")
        with zipfile.ZipFile(tmp_path / "draft.xlsx") as draft, zipfile.ZipFile(tmp_path / "p.xlsx", "w") as final:
            parts = {name: draft.read(name).decode() for name in draft.namelist()}
            for old, new in edits:
                assert any(re.search(old, xml) for xml in parts.values())
                parts = {name: re.sub(old, new, xml) for name, xml in parts.items()}
            for name, xml in parts.items():
                final.writestr(name, xml)
        return tmp_path / "p.xlsx"

    return save


@pytest.mark.parametrize("old_mac", [False, True])
def test_numeric_ids_text_numbers_and_dates(book, save, old_mac):
    if old_mac:
        book.epoch = CALENDAR_MAC_1904
    plant = read_plant(save(("<v>100</v>", "<v>100.0</v>")))
    assert [(item.name, item.unit_time) for item in plant.shop.items] == [("100", 1.234), ("007", 2.5)]
    assert (plant.orders, plant.date_of(1)) == ({"100": (1, 3), "007": (2, 0)}, date(2025, 1, 13))


def test_an_id_shown_with_leading_zeros_keeps_them(book, save):
    book["ITEMS"]["A3"] = 7
    book["ITEMS"]["A3"].number_format = "000"
    assert read_plant(save()).shop.items[1].name == "007"


def test_a_formula_gives_its_saved_result(book, save):
    book["ITEMS"]["D2"], book["ITEMS"]["D3"], book["ITEMS"]["E2"] = "=6*7", "=T(1)", "=NOW()"
    path = save((r"6\*7</f><v ?/>", "6*7</f><v>42</v>"), ('<c r="D3"', '<c r="D3" t="str"'))
    assert [item.on_hand for item in read_plant(path).shop.items] == [42, None]


@pytest.mark.parametrize("edits", [[], [("</f><v ?/>", "</f><v>0</v>")]], ids=["none", "placeholder"])
def test_a_formula_that_was_never_calculated(book, save, refusal, edits):
    book["ITEMS"]["D2"] = "=6*7"
    assert "p.xlsx, sheet ITEMS, row 2, column on_hand: the formula has no saved result" in refusal(save(*edits))


@pytest.mark.parametrize(
    ("cell", "value", "expected"),
    [
        ("B2", "#N/A", "holds the error #N/A"),
        ("D2", True, "got 'TRUE'"),
        ("D2", date(2025, 5, 1), "must be a finite number, got 2025-05-01"),
        ("A2", date(2025, 3, 1), "must be a name, got the date"),
    ],
)
def test_bad_cells(book, save, refusal, cell, value, expected):
    book["ITEMS"][cell] = value
    assert expected in refusal(save())


def test_a_merged_machine_does_not_make_items_bought_in(book, save, refusal):
    book["ITEMS"].merge_cells("B2:B3")
    assert "row 3, column machine: is merged" in refusal(save())


def test_a_note_in_the_last_cell_and_cells_without_addresses(book, save):
    expected = read_plant(save())
    assert read_plant(save((r'<c r="\w+"', "<c"))) == expected
    book["Machines"]["XFD4"] = "note"
    assert read_plant(save()) == expected


def test_a_zip_bomb_is_refused_before_it_is_unpacked(save, refusal, monkeypatch):
    monkeypatch.setattr(from_workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    path = save()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/big.xml", " " * 1_000_000)
    assert "may unpack to at most" in refusal(path)


def test_entities_are_refused(save, refusal):
    assert "document type" in refusal(save(("<worksheet ", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet ')))


def test_a_damaged_file(save, refusal):
    path = save()
    path.write_bytes(path.read_bytes()[:500])
    assert "not a readable .xlsx workbook" in refusal(path)
