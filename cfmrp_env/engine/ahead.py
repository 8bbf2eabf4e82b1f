"""The draws that nearly every period needs, made for many periods at once. Each is the same as if made alone."""

from ..demand.evolution import DemandArrays, update_key
from ..jit import kernel
from ..shop.arrays import MADE, ShopArrays
from .draws import AHEAD, SETUPS, address, branch, lognormal, normals
from .state import State


@kernel
def draw_ahead(shop: ShopArrays, demand: DemandArrays, state: State) -> None:
    """From the clock's period on: the setup of each item's first lot, and the first try of each forecast update."""
    clock, points, now = state.clock[0], state.points, state.clock[0].period
    clock.drawn_at = now
    for i in range(len(shop.items)):
        if shop.items[i].kind == MADE and shop.items[i].setup_spread:
            for n in range(AHEAD):
                points[n].key = address(clock.run, SETUPS, i, now + n, 0)
            normals(points)
            for n in range(AHEAD):
                state.setups_ahead[n, i] = lognormal(points[n].x, shop.items[i].setup_spread)
    for column in range(state.updates_ahead.shape[1]):
        i, offset = (
            demand.customers[column // len(demand.revised_at)],
            demand.revised_at[column % len(demand.revised_at)],
        )
        for n in range(AHEAD):
            points[n].key = branch(update_key(demand, clock.run, i, now + n + 1 + offset, offset), 0)
        normals(points)
        for n in range(AHEAD):
            state.updates_ahead[n, column] = points[n].x
