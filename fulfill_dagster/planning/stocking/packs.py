"""The purchases that packs and minimum orders allow."""

import numpy as np

from fulfill_dagster.support.compiling import step


@step
def nearest_purchase(units: float, pack: float, least: float, upward: bool) -> float:
    """In the direction given. `least` is the smallest purchase above zero, and a `pack` of 0 allows any amount."""
    if pack > 0:
        units = (np.ceil(units / pack - 1e-9) if upward else np.floor(units / pack + 1e-9)) * pack
    if units < max(least - 1e-9, 1e-6):
        return least if upward and units > 1e-6 else 0.0
    return units
