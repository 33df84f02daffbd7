"""The array type of the planning code, and its search along one variable."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

GOLDEN = (math.sqrt(5) - 1) / 2


def least(cost: Callable[[float], float], grid: Array, refinements: int = 16) -> float:
    """Where `cost` is least: the best of `grid`, refined between its neighbours.

    Golden sections only compare costs, so an infinite cost (an unstable law) does no harm.
    """
    tried: dict[float, float] = {x: cost(x) for x in grid.tolist()}
    best = min(tried, key=tried.__getitem__)
    place = int(np.searchsorted(grid, best))
    low, high = float(grid[max(place - 1, 0)]), float(grid[min(place + 1, len(grid) - 1)])
    for _ in range(refinements):
        far = high if high - best > best - low else low
        probe = far + GOLDEN * (best - far)
        tried[probe] = cost(probe)
        if tried[probe] < tried[best]:
            best, probe = probe, best
        low, high = (probe, high) if probe < best else (low, probe)
    return best
