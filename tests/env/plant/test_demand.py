"""Demand, dates, open orders and the fitted forecast model."""

import pickle
from datetime import date

import numpy as np
import pytest
from scipy.stats import truncnorm

from cfmrp_env.demand import History
from cfmrp_env.plant import OpenOrder, read_plant
from cfmrp_env.support.errors import InputError


def dated(*days):
    return "date;Tür\n" + "".join(f"{day};{n}\n" for n, day in enumerate(days, 1))


def history(folder, *quantities, **tables):
    return read_plant(folder(demand="period,Tür\n" + "".join(f"{t},{q}\n" for t, q in enumerate(quantities)), **tables))


def test_rows_add_up_gaps_are_zero_and_wide_equals_long(folder):
    long = read_plant(folder(demand="item,period,quantity\nTür,3,4\nTür,0,1\nTür,0,3\n007,1,2\n"))
    assert long.orders == {"Tür": (4, 0, 0, 4), "007": (0, 2, 0, 0)}
    assert [item.mean_demand for item in long.shop.items] == [2, 0.5, 0]
    assert (long.period, long.date_of(0)) == (None, None)
    assert read_plant(folder(demand="Period,TÜR,007\n0,1,\n0,3,0\n1,,2\n3,4,\n")) == long


def test_a_given_mean_is_kept(folder):
    plant = read_plant(folder(items="item,machine,unit_time,mean_demand\nTür,Säge,1,7\n", bom=None))
    assert plant.shop.items[0].mean_demand == 7


def test_wide_columns_of_other_products_are_named_in_a_warning(folder):
    plant = read_plant(folder(demand="period,Tür,sofa\n0,1,n/a\n"))
    assert plant.orders == {"Tür": (1,)}
    assert plant.warnings == ("Not used: the column 'sofa' of demand.csv.",)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT23:30:00-05:00", "%G-W%V"),
        *("%d.%m.%Y", "%d/%m/%y", "%m/%d/%Y", "%m/%d/%y 12:00 AM", "%d-%b-%y", "%d %B %Y", "%A, %B %d, %Y"),
    ],
)
def test_date_spellings(folder, spelling):
    plant = read_plant(folder(demand=dated(*(date(2025, 1, day).strftime(spelling) for day in (6, 13, 27)))))
    assert (plant.period, plant.date_of(0), plant.orders["Tür"]) == ("week", date(2025, 1, 6), (1, 2, 0, 3))


@pytest.mark.parametrize(
    ("days", "period", "second", "orders"),
    [
        (["2025-01-02", "2025-01-03", "2025-01-06", "2025-01-07"], "day", date(2025, 1, 3), (1, 2, 0, 0, 3, 4)),
        (["45658", "45659"], "day", date(2025, 1, 2), (1, 2)),
        (["2025-02-01", "2025-03-01"], "month", date(2025, 3, 1), (1, 2)),
        (["2024-12-31", "2025-02-28"], "month", date(2025, 1, 1), (1, 0, 2)),
        (["Dec 2024", "2025-01", "02/2025"], "month", date(2025, 1, 1), (1, 2, 3)),
    ],
)
def test_the_period_follows_from_the_spacing(folder, days, period, second, orders):
    plant = read_plant(folder(demand=dated(*days)))
    assert (plant.period, plant.date_of(1), plant.orders["Tür"]) == (period, second, orders)


@pytest.mark.parametrize("days", [["2025-01-06"], ["2025-01-06", "2025-01-07", "2025-01-13"]])
def test_unclear_spacing_needs_the_setting(folder, refusal, days):
    assert "shop.period" in refusal(folder(demand=dated(*days)))
    assert read_plant(folder(demand=dated(*days)), period="week").orders["Tür"] in [(1,), (3, 3)]


def test_ambiguous_dates_need_the_setting(folder, refusal):
    path = folder(demand=dated("03/04/2025", "03/05/2025"))
    assert "row 2, column date: '03/04/2025' is ambiguous: set shop.date_order=dmy" in refusal(path)
    assert [read_plant(path, date_order=order).period for order in ("dmy", "mdy")] == ["month", "day"]


def test_two_digit_years_may_come_first(folder, refusal):
    path = folder(demand=dated("25-01-06", "25-01-13"))
    assert "shop.date_order=ymd" in refusal(path)
    assert read_plant(path, date_order="ymd").date_of(0) == date(2025, 1, 6)


def test_one_table_has_one_date_order(folder, refusal):
    assert "'01/27/2025' is no date in the order dmy" in refusal(
        folder(demand=dated("13/01/2025", "20/01/2025", "01/27/2025"))
    )


def test_open_orders_by_date_or_period(folder):
    open_orders = "item,quantity,due\nTür,1,05.01.2025\nTür,2,12.01.2025\n007,3,03.02.2025\nbolt,4,-2\n"
    plant = read_plant(folder(demand=dated("06.01.2025", "13.01.2025"), open_orders=open_orders))
    expected = [("Tür", 1, -1), ("Tür", 2, 1), ("007", 3, 4), ("bolt", 4, -2)]
    assert list(plant.open_orders) == [OpenOrder(*order) for order in expected]
    assert plant.date_of(-1) == date(2024, 12, 30)
    assert pickle.loads(pickle.dumps(plant)) == plant


@pytest.mark.parametrize(
    ("demand", "period", "warning"),
    [
        ("period,Tür\n1,5\n", None, "periods count from 0 and its first is 1"),
        (dated("2025-01-06", "2025-01-13", "2026-01-12"), None, "51 periods after 2025-01-13 have no row"),
        (dated("2025-01-06", "2025-01-20"), None, "no two in a row"),
        (dated(*(f"2025-01-{day:02}" for day in range(6, 14))), "week", "only part of the first or last week"),
    ],
)
def test_empty_periods_are_pointed_out(folder, demand, period, warning):
    assert warning in read_plant(folder(demand=demand), period=period).warnings[0]


@pytest.mark.parametrize(
    ("capacity", "warning"),
    [(50, None), (40, "75.0% without setups, and 125.0% with"), (20, "150.0% without setups, and 250.0% with")],
)
def test_overload_warning(folder, capacity, warning):
    items = "item,machine,unit_time,setup_time\nTür,Säge,2,20\n"
    warnings = read_plant(folder(machines=f"machine,capacity\nSäge,{capacity}\n", items=items, bom=None)).warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


def test_history_modes(folder):
    plant = history(folder, 1, 2)
    assert plant.demand() == History({"Tür": (1, 2)})
    assert plant.demand("resample", block=2, foresight=3) == History({"Tür": (1, 2)}, "resample", 2, 3)


@pytest.mark.parametrize("quantities", [(99, 101), (80, 100, 120), (45, 100, 155)])
def test_the_fitted_truncated_normal_has_the_spread_of_the_history(folder, quantities):
    model = history(folder, *quantities).demand("fit")
    beta = model.beta["Tür"]
    assert model.alpha == 0
    assert truncnorm(-1 / beta, 1 / beta, scale=100 * beta).std() == pytest.approx(np.std(quantities, ddof=1))


def test_fit_names_lumpy_items(folder):
    with pytest.warns(UserWarning, match="lumpier, up to 2.00.*'Tür'"):
        assert history(folder, 0, 0, 0, 100).demand("fit").beta == {"Tür": 10}


def test_demand_that_cannot_be_built(folder):
    with pytest.raises(InputError, match="no demand table"):
        read_plant(folder(demand=None)).demand()
    with pytest.raises(InputError, match="at least 2 periods"):
        history(folder, 1).demand("fit")
    with pytest.raises(InputError, match="foresight must be 0"):
        history(folder, 1, 2).demand("fit", foresight=1)
    with pytest.raises(InputError, match="replay, resample, fit"):
        history(folder, 1, 2).demand("guess")
