"""Serial chains, in which Clark and Scarf's echelon base-stock policy is optimal."""

from collections.abc import Sequence

import numpy as np

from cfmrp_env import InputError

MAX_VALUES = 40_000


def solve_chain(
    holding: Sequence[float],
    wip: Sequence[float],
    lead_times: Sequence[int],
    tardiness: float,
    chances: np.ndarray,
    step: float = 1.0,
) -> tuple[float, list[float]]:
    """The least cost per period, and the echelon levels. The lists run from the customer's stage up.

    `chances` are those of a demand of 0, 1, 2 … times `step`. With the echelon holding costs h, and D_j the demand
    within stage j's lead time, the recursion is

        G_0(x) = (tardiness + holding_1) max(0, −x)
        C_j(y) = E[h_j (y − D_j) + G_{j−1}(y − D_j)],    S_j = argmin C_j,    G_j(x) = C_j(min(x, S_j)).

    That charges a lot on its way the holding cost of the stage that sent it; what `wip` differs by is a constant.

    >>> from scipy.stats import poisson
    >>> cost, levels = solve_chain([1, 0.75, 0.5, 0.25], [0.75, 0.5, 0.25, 0], [1] * 4, 9, poisson.pmf(range(30), 4))
    >>> round(cost, 3), levels
    (12.688, [8.0, 13.0, 18.0, 22.0])
    """
    reach, mean = (len(chances) - 1) * sum(lead_times), step * chances @ np.arange(len(chances))
    if reach > MAX_VALUES:
        raise InputError(f"a chain's demand within all lead times may span {MAX_VALUES:,} values, got {reach:,}")
    positions = step * np.arange(-reach, reach + 1)
    costs, levels, on_the_way = (tardiness + holding[0]) * np.maximum(0, -positions), [], 0.0
    for own, senders, travelling, lead_time in zip(holding, [*holding[1:], 0], wip, lead_times, strict=True):
        costs = costs + (own - senders) * positions
        for _ in range(lead_time):
            costs, positions = np.convolve(costs, chances, "valid"), positions[len(chances) - 1 :]
        best = int(np.argmax(costs <= costs.min() + 1e-11 * abs(costs.min())))
        costs[best:] = costs[best]
        levels.append(float(positions[best]))
        on_the_way += (travelling - senders) * lead_time * mean
    return float(costs[-1] + on_the_way), levels
