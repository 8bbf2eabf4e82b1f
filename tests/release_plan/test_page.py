"""The page in a real browser."""

import pytest

ORDERS = "order,item,date,quantity,customer"


@pytest.fixture
def page(pottery_plan, tmp_path, tab):
    pottery_plan().write(tmp_path)
    items = "item,machine,unit_time,lead_time,Colour;Vase,Wheel,8,1,red;JUG-XL-10-BLUE,Wheel,1,1,;Glaze,,,,"
    orders = f"{ORDERS};S-1,Vase,2028-05-02,200,Ash;S-2,JUG-XL-10-BLUE,2028-05-01,1000,Elm;S-3,Vase,2028-05-22,9,Oak"
    tables = {"items": items, "sales_orders": orders, "bom": "parent,component,quantity;Vase,Glaze,0.5"}
    pottery_plan(previous=tmp_path, **tables).write(tmp_path)
    tab.goto((tmp_path / "plan.html").as_uri())
    return tab


def column(page, section, n):
    return page.locator(f"#{section} + div tbody tr:visible > :nth-child({n})").all_inner_texts()


def test_it_opens_with_today_s_actions_by_date_and_folds_what_was_read(page):
    text = page.inner_text("body")
    assert page.locator("h2").all_inner_texts()[:2] == ["Release today", "Buy today"]
    assert text.index("Glaze has no lead time") < text.index("Release today") < text.index("Orders at risk")
    assert column(page, "promises", 5) == ["Mon 2028-05-01", "Tue 2028-05-02"]
    assert "period" not in text and "Colour" not in text and "2 new, 0 moved, 1 changed" in text
    assert "104.5" in page.inner_text("#always-there ~ div >> nth=0")
    page.click("#read summary")
    assert "'Colour'" in page.inner_text("body")


def test_tables_sort_by_value_and_filter(page):
    heading = page.locator("#now + div th", has_text="Quantity")
    heading.click()
    assert column(page, "now", 4) == ["200", "1,000"]
    heading.locator("button").press("Enter")
    assert column(page, "now", 4) == ["1,000", "200"]
    page.fill("input[type=search]", "elm jug")
    assert column(page, "promises", 1) == ["S-2"]


@pytest.mark.parametrize("width", [360, 700, 1200])
def test_no_name_breaks_at_a_hyphen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    lines = "name => { const all = new Range(); all.selectNodeContents(name); return all.getClientRects().length }"
    names = page.locator("span:visible", has_text="JUG-XL-10-BLUE").all()
    assert len(names) > 5 and {name.evaluate(lines) for name in names} == {1}


def test_it_prints_within_the_paper(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 700, "height": 1000})  # A4 without its margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    heights = page.locator("#promises + div .day span").evaluate_all("all => all.map(day => day.offsetHeight)")
    assert len(heights) == 4 and max(heights) < 20  # no date is broken
    assert not page.locator("#search").is_visible()
