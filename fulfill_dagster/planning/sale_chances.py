"""What a unit missing from a target weighs: the chance that it would have sold, in steps.

The first units to go are the last of the safety stock, which seldom sell. The deeper a shortfall, the surer the sales
that it loses.
"""

import numpy as np

from fulfill_dagster.demand.distributions import Demand
from fulfill_dagster.support.arrays import Floats

LEVELS = np.array([0.99, 0.95, 0.8, 0.5, 0.2])  # the quantiles of demand at which one step ends and the next begins
CHANCES = np.array([0.005, 0.03, 0.1, 0.35, 0.65, 1.0])  # about the middle of each; the last is as sure as known demand


def step_depths(demand: Demand, target: Floats) -> Floats:
    """Product x region x level: how many units may be missing before the next step begins."""
    quantiles = [demand.quantile(np.full(len(target), level)) for level in LEVELS]
    return (target[:, :, None] - np.stack(quantiles, axis=2)).clip(0)


def likely_sales(missing: Floats, depths: Floats) -> Floats:
    """Product x region: the missing units, each counted by its chance."""
    return CHANCES[0] * missing + (missing[:, :, None] - depths).clip(0) @ np.diff(CHANCES)
