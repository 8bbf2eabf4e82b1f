import csv
from datetime import date, datetime

import pytest
from cfmrp_baselines.release_plan import markup, page
from openpyxl import load_workbook

from cfmrp_env import BomLine, InputError, Item
from cfmrp_env.plant.formats import sheets
from cfmrp_env.plant.formats.safe_output import unescape
from cfmrp_env.plant.periods import Calendar

NAMES = ["=1+1", "<b>", "007", "{{ 7*7 }} & </svg><script>document.title='ran'</script>", "#N/A", "Tür"]


@pytest.fixture
def plan(mrp_plan):
    """Each name is an item that is late and short, and a machine that is overloaded."""
    items = [Item(name, name, 1, on_hand=1) for name in NAMES]
    demand = dict.fromkeys(NAMES, (5, 150, 20.5))
    return mrp_plan(items, demand, [BomLine(*NAMES[:2])], calendar=Calendar(date(2025, 1, 6), "week"))


def test_names_stay_text_in_the_csv_files(plan, tmp_path):
    plan.write(tmp_path)
    for file in "releases.csv", "load.csv", "pegging.csv":
        _, *rows = csv.reader((tmp_path / file).read_text(encoding="utf-8-sig").splitlines())
        assert {unescape(row[0]) for row in rows} == set(NAMES)
        assert not any(row[0].startswith("=") for row in rows)


def test_the_workbook_holds_the_plan_with_names_as_text(plan, tmp_path):
    plan.write(tmp_path)
    workbook = load_workbook(tmp_path / "plan.xlsx")
    assert workbook.sheetnames == [
        "MRP records", "Releases", "Load", "Purchases", "Messages", "Pegging", "Promises", "Findings", "Items", "About",
    ]  # fmt: skip
    assert {cell.data_type for sheet in workbook for row in sheet for cell in row} == {"s", "n", "d"}
    header, *records = workbook["MRP records"].values
    assert header[:4] == ("item", "row", "on hand", "period 0\n2025-01-06")
    assert records[2] == ("=1+1", "projected stock", 1, 150, 0, 0)
    for name in NAMES:
        assert [list(row[3:]) for row in records if row[0] == name] == plan.record(name).to_numpy().tolist()
    assert list(workbook["Releases"].values)[1] == ("=1+1", 154, 0, 0, *[datetime(2025, 1, 6)] * 2, 1, "make")
    assert list(workbook["Findings"].values)[1:] == plan.findings
    assert list(workbook["Load"].values)[1:] == list(plan.load().itertuples(index=False, name=None))


def test_a_sheet_that_is_too_long_goes_on_in_another(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 35)
    plan.write(tmp_path)
    workbook = load_workbook(tmp_path / "plan.xlsx")
    assert workbook["MRP records"].max_row == 36
    assert [row[0] for row in workbook["MRP records 2"].values] == ["item", *[NAMES[-1]] * 7]


def test_a_file_that_cannot_be_written(plan, tmp_path):
    (tmp_path / "plan.xlsx").mkdir()
    with pytest.raises(InputError, match=r"plan\.xlsx cannot be written"):
        plan.write(tmp_path)


def test_the_page_of_a_large_plant_is_bounded_and_says_so(mrp_plan, tmp_path):
    items = [Item(f"item {n}", f"machine {n}", 1) for n in range(300)]
    mrp_plan(items, {item.name: (0, 150) for item in items}).write(tmp_path)
    text = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert text.count("<figure>") == page.MAX_CHARTS
    assert text.count('<th scope="row">') == 3 * page.MAX_FINDINGS + 3 * markup.MAX_ROWS
    assert text.count(" of 300") == 7


def test_a_plant_without_machines_or_releases(mrp_plan, tmp_path):
    mrp_plan([Item("A", None, lead_time=1, on_hand=5)], {"A": (5,)}).write(tmp_path)
    assert (tmp_path / "releases.csv").read_text(encoding="utf-8").splitlines() == [
        "item,quantity,release_period,due_period,number,kind"
    ]
    assert "Nothing is late." in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_plain_ids_keep_their_zeros_and_formulas_stay_text(plan, tmp_path):
    plan.write(tmp_path, plain_ids=True)
    names = {row[0] for row in csv.reader((tmp_path / "releases.csv").read_text(encoding="utf-8-sig").splitlines())}
    assert {"007", "'=1+1"} <= names


def test_the_page_in_a_browser(plan, tmp_path, tab):
    plan.write(tmp_path)
    address, requests = (tmp_path / "plan.html").as_uri(), []
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(address)
    assert requests == [address]
    assert (tab.locator("script").count(), tab.locator("b").count(), tab.title()) == (1, 0, "Release plan for shop")
    assert set(tab.locator("figcaption strong").all_inner_texts()) == set(NAMES)
    assert tab.locator(".findings tbody td:last-child").all_inner_texts() == [f.why for f in plan.findings]

    # The machine of "007" has 154 minutes in period 0, so 54 of them stand above the capacity line.
    chart = tab.locator("figure", has_text="007")
    bar, excess = (chart.locator(kind).first.bounding_box() for kind in ("rect.runs", "rect.excess"))
    assert excess["height"] / bar["height"] == pytest.approx(54 / 154, abs=0.01)
    assert excess["y"] + excess["height"] == pytest.approx(chart.locator("line").first.bounding_box()["y"], abs=2)

    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
