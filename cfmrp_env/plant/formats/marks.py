"""What a workbook's values do not tell: errors, formulas without a result, merged cells and number formats."""

import io
import posixpath
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple
from xml.etree import ElementTree
from zipfile import ZipFile

from ...support.errors import InputError
from ..layout import MAX_CELLS
from ..table import Unreadable

NO_RESULT = Unreadable("the formula has no saved result; open the workbook in a spreadsheet, recalculate and save it")
MERGED = Unreadable("is merged with the cell above; unmerge them and give each row its value")
PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}  # of those that are built in
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]')
_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


class Mark(NamedTuple):
    """Rows count from 1, and columns from 0. `what` is a number format, "%" or zeros, or else the cell's value."""

    rows: range
    column: int
    what: str | Unreadable | timedelta


def xlsx_marks(archive: ZipFile, title: str) -> Iterator[Mark]:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    def part(name: str, path: str) -> list[Any]:
        return ElementTree.fromstring(archive.read(name)).findall(path) if name in archive.namelist() else []

    (sheet,) = (each for each in part("xl/workbook.xml", "{*}sheets/*") if each.get("name") == title)
    targets = {link.get("Id"): link.get("Target") for link in part("xl/_rels/workbook.xml.rels", "*")}
    xml = archive.read(posixpath.join("/xl", targets[_attributes(sheet)["id"]])[1:])
    codes = {each.get("numFmtId"): each.get("formatCode") for each in part("xl/styles.xml", "{*}numFmts/*")}
    styles = [style.get("numFmtId") for style in part("xl/styles.xml", "{*}cellXfs/*")]
    formats = {str(n): _format((PERCENT_FORMATS | codes).get(number, "")) for n, number in enumerate(styles)}
    if not any(formats.values()) and not re.search(rb"<(?:\w+:)?(?:f[ >/]|mergeCell )| t=.e\b", xml):
        return
    # A program that writes formulas without computing them saves 0, and asks for a calculation on opening.
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in part("xl/workbook.xml", "{*}calcPr"))
    row = 0
    what: Any
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("mergeCell"):
            left, top, _, bottom = range_boundaries(element.get("ref"))
            yield Mark(range(top + 1, bottom + 1), left - 1, MERGED)
        elif element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column = coordinate_to_tuple(cell.get("r"))[1] if "r" in cell.attrib else column + 1
                value, kind, what = cell.findtext("{*}v"), cell.get("t", "n"), formats.get(cell.get("s", "0"))
                # A formula of the type "str" may well give no text.
                is_blank = kind == "n" and (not value or (value == "0" and is_stale))
                what = NO_RESULT if is_blank and cell.find("{*}f") is not None else what
                if what := _error(value) if kind == "e" else what:
                    yield Mark(range(row, row + 1), column - 1, what)
            element.clear()


def xls_marks(book: Any, title: str) -> Iterator[Mark]:
    import xlrd

    sheet = book.sheet_by_name(title)
    formats = {style.xf_index: _format(book.format_map[style.format_key].format_str or "") for style in book.xf_list}
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            is_error = cell.ctype == xlrd.XL_CELL_ERROR
            if what := _error(xlrd.error_text_from_code.get(cell.value)) if is_error else formats.get(cell.xf_index):
                yield Mark(range(row + 1, row + 2), column, what)
    for top, end, left, _ in sheet.merged_cells:
        yield Mark(range(top + 2, end + 1), left, MERGED)


def ods_marks(archive: ZipFile) -> dict[str, list[Mark]]:
    """By sheet. It refuses a sheet whose rectangle of cells would not fit into memory."""
    sheets: dict[str, list[Mark]] = {}
    for event, element in ElementTree.iterparse(archive.open("content.xml"), ("start", "end")):
        if event == "start" and element.tag.endswith("}table"):
            marks, row, width = sheets.setdefault(_attributes(element)["name"], []), 1, 0
        elif event == "end" and element.tag.endswith("}table-row"):
            rows, column = range(row, row + int(_attributes(element).get("number-rows-repeated", 1))), 0
            for cell in element:
                facts = _attributes(cell)
                columns = range(column, column := column + int(facts.get("number-columns-repeated", 1)))
                if {"value-type", "formula"} & facts.keys():
                    if (width := max(width, column)) * rows.stop > 2 * MAX_CELLS:
                        raise InputError("has a cell far outside its tables; remove it, or save the workbook as .xlsx")
                    if what := _ods_cell(facts, cell.findtext("{*}p")):
                        marks += [Mark(rows, each, what) for each in columns]
                if (span := int(facts.get("number-rows-spanned", 1))) > 1:
                    marks.append(Mark(range(row + 1, row + span), columns.start, MERGED))
            row = rows.stop
            element.clear()
    return sheets


def _ods_cell(facts: dict[str, str], text: str | None) -> Any:
    kind, shown = facts.get("value-type"), (text or "").strip()
    if kind == "error" or ("formula" in facts and re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", shown)):
        return _error(shown)
    if kind == "time" and (duration := _DURATION.fullmatch(facts.get("time-value", ""))):
        days, hours, minutes, seconds = (float(each or 0) for each in duration.groups())
        return timedelta(days, seconds, minutes=minutes, hours=hours)
    if kind is None and text is None:
        return NO_RESULT
    return "%" if kind == "percentage" else "0" * len(shown) * (kind == "float" and bool(re.fullmatch(r"0\d+", shown)))


def _format(code: str) -> str:
    return "%" if "%" in _LITERALS.sub("", code) else code if re.fullmatch("00+", code) else ""


def _error(text: str | None) -> Unreadable:
    return Unreadable(f"holds the error {text}")


def _attributes(element: Any) -> dict[str, str]:
    """Without their namespaces, in which programs differ."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
