"""One product's terms at each center, as a matrix with a row per center and these columns."""

import numpy as np

from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.compiling import compiled

CHARGE = 0  # for carrying it
ON_HAND = 1
UNIT = 2  # cost of a unit bought, with its space and net of its value if left over
NEED = 3  # purchase that min_stock asks for
RELIEF = 4  # penalty for each unit short of that
LEAST = 5  # smallest purchase above zero
MOST = 6
COLUMNS = 7
TINY = 1e-9


@compiled
def purchase_cost(shelves: Floats, center: int, units: float) -> float:
    return shelves[center, UNIT] * units + shelves[center, RELIEF] * max(0.0, shelves[center, NEED] - units)


@compiled
def allowed_around(units: float, pack: float, least: float) -> tuple[float, float]:
    """The nearest purchases at or below, and at or above, that the pack and minimum order allow."""
    if units <= TINY:
        return 0.0, 0.0
    if units < least - TINY:
        return 0.0, least
    if pack <= 0:
        return max(units, least), max(units, least)
    return np.floor(units / pack + TINY) * pack, np.ceil(units / pack - TINY) * pack
