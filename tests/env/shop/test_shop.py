import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfmrp_env import BomLine, InputError, Item, Machine, Shop, ps1, ps2

MACHINES = [Machine("saw")]
ITEMS = [Item("a", "saw", mean_demand=10), Item("b", "saw", mean_demand=1), Item("c", "saw")]


@pytest.mark.parametrize("make", [ps1, ps2])
@pytest.mark.parametrize("utilization", [0.8, 0.85, 0.9, 0.6, 0.97])
def test_every_machine_of_the_papers_shops_has_the_stated_utilization(make, utilization):
    assert_allclose(make(utilization).mean_load / 1440, utilization, atol=1e-4)


def test_ps2_has_the_papers_structure():
    shop = ps2()
    assert np.bincount(shop.levels).tolist() == [32, 16, 8, 4]
    assert {BomLine("131", "215"), BomLine("205", "302"), BomLine("307", "403")} < set(shop.bom)
    assert [shop.items[shop.item_index[name]].machine for name in ("105", "215", "400")] == ["M12", "M24", "M41"]
    assert [shop.items[shop.item_index[name]].setup_time for name in ("100", "200", "300", "400")] == [18, 36, 72, 144]


def test_a_shared_component_takes_its_lowest_level_and_all_its_uses():
    shop = Shop(MACHINES, ITEMS, [BomLine("b", "c", 0.5), BomLine("a", "c", 3), BomLine("a", "b", 2)])
    assert shop.levels.tolist() == [0, 1, 2]
    assert shop.usage.tolist() == [10, 21, 40.5]


def test_costs_default_to_the_papers_rates_and_proportions():
    assert np.array(ps1().costs)[:, [0, 4]].tolist() == [[2, 1], [1, 0.5], [38, 38]]
    assert np.ravel(Shop(MACHINES, [Item("a", "saw", holding_cost=10)]).costs).tolist() == [10, 5, 190]


def test_a_shop_and_its_copy_are_immutable():
    shop = ps1()
    for each in shop, pickle.loads(pickle.dumps(shop)):
        assert each == shop
        with pytest.raises(dataclasses.FrozenInstanceError):
            each.items[0].unit_time = 1
        with pytest.raises(ValueError, match="read-only"):
            each.usage[0] = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shop(MACHINES, ITEMS, [BomLine("a", "b"), BomLine("b", "a")]), "no cycle, got (a|b) -> (a|b) -> "),
        (lambda: Shop(MACHINES, ITEMS, [BomLine("a", "a")]), "no cycle, got a -> a"),
        (lambda: Shop(MACHINES, ITEMS, [BomLine("a", "cc")]), "unknown item 'cc' .nearest: 'c'"),
        (lambda: Shop(MACHINES, ITEMS, [BomLine("a", "b")] * 2), "each BOM line must appear once"),
        (lambda: Shop(MACHINES, [Item("a", "sow")]), "unknown machine 'sow' .nearest: 'saw'"),
        (lambda: Shop(MACHINES, ITEMS * 2), "each item must appear once, got 'a' 2 times"),
        (lambda: Shop(MACHINES, []), "1 to 50,000 items, got 0"),
        (lambda: Shop(["saw"], ITEMS), "must hold Machine objects, got 'saw'"),
        (lambda: Shop(Machine("saw"), ITEMS), "machines must be a list of Machine objects"),
        (lambda: Shop(MACHINES, [*ITEMS, Item("d", None)], [BomLine("d", "a")]), "needs a machine or a lead_time"),
        (lambda: Machine("saw", capacity=0), "capacity of machine 'saw' must be a finite number of at least 1e-15"),
        (lambda: Item("a", "saw", unit_time=-1), "unit_time of item 'a' .* got -1"),
        (lambda: Item("a", "saw", unit_time=10**400), "unit_time of item 'a' must be a finite number"),
        (lambda: Item("a", "saw", fop=1.5), "fop of item 'a' must be a whole number"),
        (lambda: Item(" ", "saw"), "must be text that is not empty"),
        (lambda: BomLine("a", "b", 0), "at least 1e-15"),
        (lambda: ps1(utilization=90), "utilization .* at most 2, got 90"),
    ],
)
def test_a_bad_shop_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
