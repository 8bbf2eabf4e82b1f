import shutil

import pytest
from cfmrp_baselines.catalog import policy_spec
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import Machine, Scenario, Shop
from cfmrp_env.plant import OpenOrder, Plant, read_plant

VASES = {
    "machines": "machine,capacity;Wheel,2000",
    "items": "item,machine,unit_time,lead_time,on_hand;Vase,Wheel,8,1,0;Clay,,,1,0",
    "sales_orders": "order,item,date,quantity;S1,Vase,2028-05-22,50",
}


@pytest.fixture
def pottery(tmp_path_factory):
    """Reads a plant on Monday 2028-05-01. Its wheel makes 50 vases a day. Tables have ; between their rows."""

    def read(reading=None, **tables):
        folder = tmp_path_factory.mktemp("pottery")
        for name, text in (VASES | tables).items():
            if text is not None:
                (folder / f"{name}.csv").write_text(text.replace(";", "\n"), encoding="utf-8")
        return read_plant(folder, **{"today": "2028-05-01", "period": "week"} | (reading or {}))

    return read


@pytest.fixture
def pottery_plan(pottery):
    def make(reading=None, policy="mrp", settings=None, previous=None, **tables):
        plant = pottery(reading, **tables)
        planner = policy_spec(policy, **settings or {}).build(Scenario(plant.shop))
        return plan_releases(plant, planner, previous=previous)

    return make


@pytest.fixture
def tab():
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()


@pytest.fixture
def plant_of():
    """A function from items, demand, BOM lines and open orders to a plant whose machines have 100 minutes."""

    def make(items, demand, bom=(), open_orders=(), calendar=None):
        machines = [Machine(name, 100) for name in dict.fromkeys(item.machine for item in items) if name]
        return Plant(Shop(machines, items, bom), demand, tuple(OpenOrder(*order) for order in open_orders), calendar)

    return make


@pytest.fixture
def mrp_plan(plant_of):
    """The same function, up to the plant's plan under classic MRP."""

    def make(*tables, periods=None, settings=None, **named):
        plant = plant_of(*tables, **named)
        return plan_releases(plant, MrpPlanner(plant.shop, **settings or {}), periods)

    return make
