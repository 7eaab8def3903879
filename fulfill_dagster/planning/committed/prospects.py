"""Which shelves and lanes look promising, and a bound, from prices on demand.

The decomposition prices space, which proves little when a center's capacity is what limits a single product. Here
every row that joins centers gets a price instead, and each shelf (a product at a center) is a knapsack of its own. The
prices move by the volume algorithm (Barahona and Anbil, 2000), whose average answer nears the linear relaxation's.
"""

from dataclasses import dataclass

import numpy as np

from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.committed.formulation import Formulation
from fulfill_dagster.planning.linear import values_at
from fulfill_dagster.planning.plan import Score
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Floats

# Tuned on seed 0 of benchmarks/one_product.py.
MOST_STEPS, PATIENCE = 2_000, 20  # the stride shrinks after so many steps without a better bound
FIRST_STRIDE, LAST_STRIDE, GROWTH, SHRINKAGE = 0.1, 5e-4, 1.1, 0.66
NEWEST_SHARE = 0.03  # of the average answer


@dataclass(frozen=True)
class Prospects:
    bound: float  # on the objective of any plan with no more shortfall than the known one
    carried: Floats  # product x center: how often the shelf was chosen, from 0 to 1
    stock: Floats  # product x center: what it held, on average
    shelf_gain: Floats  # product x center: what carrying earns at the prices
    lane_gain: Floats  # product x region x center: what a unit earns at the prices; minus infinity without a lane


def prospects_of(problem: Problem, known: Score, penalty: float, limits: Limits) -> Prospects:
    """`penalty` is what shortfall counts against profit, if the known plan has any."""
    shelves = _Shelves(problem, penalty if known.shortfall else 0.0)
    aim = known.objective - penalty * known.shortfall
    prices = np.zeros(len(shelves.scale))
    bound, average = shelves.answer(prices)
    stride, idle = FIRST_STRIDE, 0
    for _ in range(MOST_STEPS):
        excess = shelves.rows @ average - shelves.most
        direction = np.where((prices > 0) | (excess > 0), excess / shelves.scale, 0)
        if stride < LAST_STRIDE or bound <= aim or not direction.any() or limits.seconds_left <= 0:
            break
        tried = (prices + stride * (bound - aim) / (direction @ excess) * direction).clip(0)
        value, answer = shelves.answer(tried)
        average += NEWEST_SHARE * (answer - average)
        if value < bound:
            stride = min(2.0, stride * GROWTH) if direction @ (shelves.rows @ answer - shelves.most) > 0 else stride
            prices, bound, idle = tried, value, 0
        elif (idle := idle + 1) == PATIENCE:
            stride, idle = stride * SHRINKAGE, 0
    return shelves.prospects(prices, average, bound + penalty * known.shortfall)


class _Shelves:
    """The model with a price on each of `rows @ x <= most`. Packs and minimum orders are let go."""

    def __init__(self, problem: Problem, penalty: float) -> None:
        self._problem, self._formulation = problem, (formulation := Formulation(problem, elastic=penalty > 0))
        self._model = model = formulation.model
        self._gain = model.gain - penalty * formulation.shortfall_weights
        joining = np.arange(formulation.shelf_rows, len(model.row_lower))
        sign = np.where(np.isfinite(model.row_upper), 1.0, -1.0)[joining]  # each row has one side
        self.rows = (model.matrix[joining] * sign[:, None]).tocsr()
        self.most = np.where(sign > 0, model.row_upper[joining], -model.row_lower[joining])
        # A price moves by the part of its row that is missed, so that large and small regions move alike.
        self.scale = np.maximum((abs(self.rows) * model.upper).max(axis=1).toarray().ravel(), 1e-9)
        self.scale[formulation.capacity_rows - formulation.shelf_rows] *= max(problem.volume.mean(), 1e-9)
        self._pack = np.where(problem.pack > 0, problem.pack, 1)[:, None]
        self._most_purchase = values_at(formulation.packs, model.upper) * self._pack
        product, region, center = np.nonzero(formulation.flow >= 0)
        self._flow, self._shelf = formulation.flow[product, region, center], product * problem.shape[2] + center

    def answer(self, prices: Floats) -> tuple[float, Floats]:
        """A bound, and the values of the variables that reach it."""
        model, formulation = self._model, self._formulation
        gain = self._gain - self.rows.T @ prices
        flow, units, purchase, shelf_gain, _ = self._fill(gain)
        rank = np.argsort(np.argsort(-shelf_gain, axis=1, kind="stable"), axis=1)
        carried = (shelf_gain > 0) | (self._problem.on_hand > 0) | (rank < formulation.fewest_centers[:, None])
        values = np.append(np.where(gain > 0, model.upper, model.lower), 0.0)
        values[self._flow] = 0
        values[self._flow[flow]] = units * carried.ravel()[self._shelf[flow]]
        values[formulation.carried], values[formulation.packs] = carried, carried * purchase / self._pack
        # Not `gain @ values`: threads make that many times slower on a busy machine.
        return float((gain * values[:-1]).sum() + prices @ self.most) + model.offset, values[:-1]

    def prospects(self, prices: Floats, average: Floats, bound: float) -> Prospects:
        formulation, gain = self._formulation, self._gain - self.rows.T @ prices
        *_, shelf_gain, worth = self._fill(gain)
        lane_gain = np.where(formulation.flow >= 0, values_at(formulation.flow, gain) - worth[:, None], -np.inf)
        stock = self._problem.on_hand + values_at(formulation.packs, average) * self._pack
        return Prospects(bound, values_at(formulation.carried, average), stock, shelf_gain, lane_gain)

    def _fill(self, gain: Floats) -> tuple[Floats, ...]:
        """Each shelf, if carried, serves its best regions first.

        Returns those flows and their units, then per shelf its purchase, its gain and the worth of a unit there.
        """
        formulation, on_hand = self._formulation, self._problem.on_hand
        unit_cost = -values_at(formulation.packs, gain) / self._pack
        flow_gain = gain[self._flow]
        flow = np.flatnonzero(flow_gain > np.where(on_hand > 0, 0, unit_cost.clip(0)).ravel()[self._shelf])
        flow = flow[np.lexsort((-flow_gain[flow], self._shelf[flow]))]
        shelf, earns, wanted = self._shelf[flow], flow_gain[flow], self._model.upper[self._flow[flow]]
        before = np.cumsum(wanted) - wanted
        before -= before[np.searchsorted(shelf, shelf)]
        stock = on_hand.ravel()[shelf] + self._most_purchase.ravel()[shelf] * (earns > unit_cost.ravel()[shelf])
        units = (stock - before).clip(0, wanted)

        shipped, earned = (np.bincount(shelf, x, on_hand.size).reshape(on_hand.shape) for x in (units, units * earns))
        purchase = np.where(unit_cost < 0, self._most_purchase, (shipped - on_hand).clip(0))
        shelf_gain = values_at(formulation.carried, gain) + earned - unit_cost * purchase
        worth = np.where(shipped >= on_hand, unit_cost.clip(0), 0)
        np.maximum.at(worth.reshape(-1), shelf[units < wanted], earns[units < wanted])
        return flow, units, purchase, np.where(formulation.carried >= 0, shelf_gain, -np.inf), worth
