import pytest
from cfmrp_baselines.planners import MrpPlanner
from cfmrp_baselines.release_plan import plan_releases

from cfmrp_env import Machine, Shop
from cfmrp_env.plant import OpenOrder, Plant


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
