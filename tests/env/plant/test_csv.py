"""Files as people save them."""

import unicodedata

import pytest

from cfmrp_env.plant import read_plant
from cfmrp_env.shop import BomLine, Item, Machine, Shop

ITEMS = "item,machine,unit_time,lead_time\nTür,Säge,2.5,\n007,Säge,1,1\nbolt,,,2\n"
SHOP = Shop(
    [Machine("Säge", 2400)],
    [Item("Tür", "Säge", 2.5, mean_demand=15), Item("007", "Säge", 1, lead_time=1), Item("bolt", None, lead_time=2)],
    [BomLine("Tür", "007", 2), BomLine("007", "bolt", 0.5)],
)
VARIANTS = {
    "clean": ITEMS,
    **{codec: ITEMS.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "crlf": ITEMS.replace("\n", "\r\n"),
    "cr": ITEMS.replace("\n", "\r"),
    "tabs": ITEMS.replace(",", "\t"),
    "semicolons and decimal commas": ITEMS.replace(",", ";").replace(".", ","),
    "quoted decimal comma": ITEMS.replace("2.5", '"2,5"'),
    "sep line": "sep=;\n" + ITEMS.replace(",", ";"),
    "headings": ITEMS.replace("item,machine,unit_time,lead_time", " ITEM ,Machine,Unit Time,LeadTime"),
    "title": "Items; all of them; May\nExported by,ERP\n\n" + ITEMS,
    "empty rows": ITEMS.replace("\n", "\n,,,\n\n"),
    "extra column": "note," + ITEMS.replace("\n", "\nx,").removesuffix("x,"),
    "repeated header": ITEMS.replace("bolt", ITEMS.splitlines()[0] + "\nbolt"),
    "spaces": ITEMS.replace(",", " ,\xa0"),
    "short rows": ITEMS.replace("2.5,", "2.5"),
    "macOS accents": unicodedata.normalize("NFD", ITEMS),
    "full-width digits": ITEMS.replace("2.5", "２．５"),
    "text formula": ITEMS.replace("007", '="007"'),
    "padding": ITEMS.replace("bolt", "bolt\0"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_gives_the_same_shop(folder, variant):
    assert read_plant(folder(items=VARIANTS[variant])).shop == SHOP


def test_clean_plant_has_no_warnings(folder):
    assert read_plant(folder()).warnings == ()


def test_file_names_in_any_case(folder):
    path = folder(**{"Open Orders": "item,quantity,due\nbolt,5,-1\n"})
    (path / "items.csv").rename(path / "ITEMS.CSV")
    plant = read_plant(path)
    assert (plant.shop, plant.open_orders) == (SHOP, (("bolt", 5, -1),))


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"items": ITEMS.encode("cp1252")}, "gives 'Tür'. If that is wrong, set shop.encoding"),
        ({"items": ITEMS.replace("lead_time", "lead_tme")}, "If 'lead_tme' is lead_time"),
        ({"items": ITEMS.replace("bolt,,", "bolt,,3")}, "bought in and their times are not used: 'bolt'"),
        ({"items": "nut,Säge,1,\n" + ITEMS}, "row 1 is above the header in row 2"),
        ({"items": ITEMS + "Printed on Monday\n"}, "no mean demand, of their own or from a parent: 'Printed on"),
        ({"demand": None, "demands": "x"}, "'demands.csv'. If it is the table demand"),
        ({"demand": "period,Tür\n0,10\nTotal,10\n"}, "row 3 is a total"),
        ({"bom": ""}, "bom.csv is empty"),
        ({"machines": "machine,capacity,mttr\nSäge,2400,5\n"}, "need both mtbf and mttr"),
    ],
)
def test_nothing_is_guessed_or_dropped_silently(folder, tables, warning):
    assert warning in "\n".join(read_plant(folder(**tables)).warnings)


def test_encoding_setting_leaves_unicode_files_alone(folder):
    plant = read_plant(folder(items=ITEMS.encode("cp850")), encoding="cp850")
    assert (plant.shop, plant.warnings) == (SHOP, ())


def capacity(folder, text, delimiter=";", **settings):
    machines = f'machine{delimiter}capacity\nSäge{delimiter}"{text}"\n'
    return read_plant(folder(machines=machines), **settings).shop.machines[0].capacity


@pytest.mark.parametrize("text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", "1,2345E+03"])
def test_number_spellings(folder, text):
    assert capacity(folder, text) == 1234.5


@pytest.mark.parametrize(
    ("text", "delimiter", "point", "comma"),
    [
        ("1,234", ",", 1234, 1.234),
        ("1,234", ";", 1234, 1.234),
        ("1.234", ";", 1.234, 1234),
        ("1.234", "\t", 1.234, 1234),
    ],
)
def test_ambiguous_number_needs_the_setting(folder, text, delimiter, point, comma):
    whole_numbers = {"items": ITEMS.replace("2.5", "2"), "bom": None, "demand": None}
    path = folder(machines=f'machine{delimiter}capacity\nSäge{delimiter}"{text}"\n', **whole_numbers)
    with pytest.raises(ValueError, match=r"machines.csv, row 2, column capacity: .* ambiguous.*shop\.decimal"):
        read_plant(path)
    assert read_plant(path, decimal="point").shop.machines[0].capacity == point
    assert read_plant(path, decimal=",").shop.machines[0].capacity == comma


def test_plain_csv_has_decimal_points(folder):
    assert capacity(folder, "15.912", ",") == 15.912


@pytest.mark.parametrize(("other", "expected"), [("0,5", 1234), ("0.5", 1.234), ("1.000.000", 1234)])
def test_other_numbers_of_the_table_settle_the_mark(folder, other, expected):
    plant = read_plant(folder(demand=f"item;period;quantity\nTür;0;1.234\nTür;1;{other}\n"))
    assert plant.orders["Tür"][0] == expected


def test_tables_saved_alike_settle_the_mark_with_a_warning(folder):
    plant = read_plant(
        folder(machines="machine;capacity\nSäge;2.400\n", items=VARIANTS["semicolons and decimal commas"])
    )
    assert plant.shop == SHOP
    assert "decimal comma, like the other tables" in plant.warnings[0]


def test_a_table_that_proves_its_mark_keeps_it(folder):
    plant = read_plant(folder(items=ITEMS.replace(",1,1", ",1.125,1")), decimal="comma")
    assert plant.shop.items[1].unit_time == 1.125
    assert "shop.decimal does not apply" in plant.warnings[0]


def test_percent_and_currency(folder):
    items = "item;machine;unit_time;setup_cv;holding_cost\nTür;Säge;1;25%;1,50 €\n"
    item = read_plant(folder(items=items, bom=None)).shop.items[0]
    assert (item.setup_cv, item.holding_cost) == (0.25, 1.5)
