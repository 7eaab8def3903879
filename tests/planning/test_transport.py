"""One product's orders against its centers, held to a linear program."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from fulfill_dagster.planning.committed.decomposition import shelves as column
from fulfill_dagster.planning.committed.decomposition.transport import transport


def costs(cost, quantity, unit, low, high):
    """Ours, and the program's. `cost` is order x source, with the outside last."""
    orders, centers = len(quantity), len(unit)
    shelves = np.zeros((centers, column.COLUMNS))
    shelves[:, column.UNIT], shelves[:, column.RELIEF] = unit, 4848
    flow, purchase, worth = np.empty(cost.shape), np.empty(centers), np.empty(centers)
    found = transport(cost, quantity, shelves, np.ones(centers, bool), low, high, flow, purchase, worth)
    served = np.hstack([np.kron(np.eye(orders), np.ones(centers + 1)), np.zeros((orders, centers))])
    shipped = np.hstack([np.tile(np.eye(centers, centers + 1), orders), -np.eye(centers)])
    bounds = [(0, None)] * cost.size + list(zip(low, high, strict=True))
    return found, linprog(np.append(cost, unit), shipped, np.zeros(centers), served, quantity, bounds).fun


def test_a_center_with_too_much_and_one_with_too_little_do_not_pass_a_crumb_to_and_fro():
    lanes = np.repeat([[3.1, 2.46, 3.71], [3.84, 2.76, 2.67], [5.76, 4.63, 3.64]], [4, 4, 5], axis=0)
    missed = [484.8, 1696.8, 3200.65, 4897.45] * 2 + [484.8, 1746.25, 1696.8, 3200.65, 4897.45]
    quantity = np.array(
        [
            *(7.581622056370868, 14.50423770274866, 14.50423770274866, 25.49576229725134),
            *(8.19499407291336, 15.677666483819443, 15.677666483819443, 22.322333516180557),
            *(39.79467252777815, 12.717088558199507, 48.100074334002045, 42.62586834497493, 54.65704309682556),
        ]
    )
    unit, low, high = np.array([[2159.16, 2159.66, 2159.88], [72, 6, 6], [72, 6, 96]])
    found, best = costs(np.column_stack([lanes, missed]), quantity, unit, low, high)
    assert found == approx(best, rel=1e-9)


def stepped_case(random):
    """Each region's demand is several orders with the same lanes, and most purchases are fixed at whole packs."""
    regions, centers, steps = random.integers(2, 6, 3)
    lanes = np.repeat(random.uniform(2, 6, (regions, centers)).round(2), steps, axis=0)
    missed = np.tile(np.sort(random.uniform(100, 5000, steps)), regions)
    quantity = np.diff(np.sort(random.uniform(0, 80, (regions, steps - 1))), prepend=0, append=80).ravel()
    low = 6.0 * random.integers(1, 14, centers)
    high = low + 6 * random.integers(0, 14, centers) * (random.random(centers) < 0.4)
    return np.column_stack([lanes, missed]), quantity, 2000 + random.random(centers), low, high


@pytest.mark.parametrize("seed", range(4))
def test_orders_in_steps(seed):
    random = np.random.default_rng(seed)
    found, best = zip(*(costs(*stepped_case(random)) for _ in range(50)), strict=True)
    assert found == approx(best, rel=1e-9)
