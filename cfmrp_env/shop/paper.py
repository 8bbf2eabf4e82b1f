"""The two production systems of Seiringer, Altendorfer and Uzsoy (arXiv 2503.01862)."""

from ..support.checks import number
from .parts import BomLine, Item, Machine
from .shop import Shop

_PRINTED_DEMAND = {0.8: 41.18, 0.85: 44.12, 0.9: 47.06}

# The paper prints 15.1912 for item 100. Only 15.912 makes its machine's load sum to 1152 minutes like the others.
_PS1_UNIT_TIMES = {
    "M11": {100: 15.912, 101: 8.568},
    "M12": {102: 5.508, 103: 18.972},
    "M21": {200: 4.896, 201: 7.344},
}

# Per machine, the minutes per unit of every fourth item of its level.
_PS2_UNIT_TIMES = {
    "M11": (3.366, 3.978, 3.366, 3.978, 2.448, 2.142, 1.836, 3.366),
    "M12": (4.284, 3.366, 2.754, 3.672, 2.448, 3.366, 2.754, 1.836),
    "M13": (2.142, 2.754, 3.978, 1.53, 4.284, 4.59, 2.448, 2.754),
    "M14": (4.284, 1.836, 2.754, 3.672, 2.448, 2.754, 3.672, 3.06),
    "M21": (3.06, 2.754, 4.284, 2.142),
    "M22": (1.836, 3.672, 2.142, 4.59),
    "M23": (3.366, 4.284, 1.836, 2.754),
    "M24": (3.06, 3.978, 1.53, 3.672),
    "M31": (3.978, 2.142),
    "M32": (4.284, 1.836),
    "M33": (4.59, 1.53),
    "M34": (3.672, 2.448),
    "M41": (3.06,),
    "M42": (3.06,),
    "M43": (3.06,),
    "M44": (3.06,),
}


def ps1(utilization: float = 0.9, setup_cv: float = 0.2) -> Shop:
    """PS1: four end items and two components on three machines."""
    return _paper_shop("PS1", _PS1_UNIT_TIMES, utilization, setup_cv)


def ps2(utilization: float = 0.9, setup_cv: float = 0.2) -> Shop:
    """PS2: 60 items on four levels of four machines each."""
    unit_times = {
        machine: {100 * (m // 4 + 1) + m % 4 + 4 * k: minutes for k, minutes in enumerate(times)}
        for m, (machine, times) in enumerate(_PS2_UNIT_TIMES.items())
    }
    return _paper_shop("PS2", unit_times, utilization, setup_cv)


def _paper_shop(name: str, unit_times: dict[str, dict[int, float]], utilization: float, setup_cv: float) -> Shop:
    """Setups take a tenth of each machine's period, and item i of a level needs item i div 2 of the next."""
    utilization = number("utilization", utilization, low=0.1, high=2, strict=True)
    setup_cv = number("setup_cv", setup_cv, high=10)
    demand = _PRINTED_DEMAND.get(utilization, (1440 * utilization - 144) / 24.48)
    items = {
        code: Item(str(code), machine, minutes, 144 / len(times), setup_cv, mean_demand=demand if code < 200 else 0)
        for machine, times in unit_times.items()
        for code, minutes in times.items()
    }
    component = {code: 100 * (code // 100 + 1) + code % 100 // 2 for code in sorted(items)}
    bom = [BomLine(str(parent), str(child)) for parent, child in component.items() if child in items]
    return Shop([Machine(machine) for machine in unit_times], [items[code] for code in sorted(items)], bom, name)
