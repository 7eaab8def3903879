"""Round purchases to what packs and minimum orders allow. Compiled code uses `stocking/packs.py`, a number at a time.

The arguments broadcast together, and a `pack` of 0 allows any amount.
"""

import numpy as np

from fulfill_dagster.support.arrays import Floats, ratio

ROUNDING = 1e-9


def rounded_up(units: Floats, pack: Floats, min_order: Floats | float = 0.0) -> Floats:
    """The smallest allowed purchase at or above `units`."""
    units = np.where(units > ROUNDING, np.maximum(units, min_order), 0)
    return np.where(pack > 0, np.ceil(ratio(units, pack) - ROUNDING).clip(0) * pack, units)


def rounded_down(units: Floats, pack: Floats, min_order: Floats) -> Floats:
    """The largest allowed purchase at or below `units`."""
    units = np.where(pack > 0, np.floor(ratio(units, pack) + ROUNDING) * pack, units)
    return np.where(units >= min_order - ROUNDING, units, 0)
