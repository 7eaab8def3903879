"""Find prices on space and served shares at which the families' own schedules about fit, and choose among those."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.planning import backends
from fulfill_dagster.planning.sharing.exact import best_weights
from fulfill_dagster.planning.sharing.pool import Pool, Resources, Response
from fulfill_dagster.planning.sharing.steering import Steering
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

STEERED_BY, CONTESTED = 600, 60  # families: the sample that prices are found on, and those that the master decides
ROUGH_PASSES = (20, 10, 8)  # before each careful one
REMEMBERED = 8  # of the last rough passes of a round, whose schedules the master may use too
MOST_CORRECTION = 0.1  # of what is available
SAMPLED_CARE_ABOVE = 1_500  # families: only the last careful pass plans them all


@dataclass(frozen=True)
class _Candidate:
    schedule: Floats
    dropped: Bools


class Pricing:
    """There is a price for every center and day, too many for a master problem to move. So they are steered by the
    rule's quick answers, corrected by careful ones, and OR-Tools blends the answers of the bulkiest families."""

    def __init__(self, limits: Limits, effort: Effort, bulk: Floats) -> None:
        """`bulk` is about how much space each family takes."""
        self.limits, self.catalog, self.effort = limits, limits.catalog, effort
        typical = limits.typical_prices()
        self.steering = Steering(typical, 1e3 * self.catalog.penalty * typical)
        self.weight = sample_weights(bulk + 1e-12, STEERED_BY)
        self.contested = np.sort(np.argsort(-bulk, kind="stable")[:CONTESTED])
        self._is_contested = np.isin(np.arange(len(bulk)), self.contested)
        self.weight[self._is_contested & (self.weight == 0)] = 1e-12  # planned in every pass, though not sampled
        self.rows, self.starts = limits.rows_of(self.contested)
        self.pool = Pool(Resources(limits.available.copy(), typical, typical))
        self.candidates: list[_Candidate] = []
        self._steps = 0

    @property
    def prices(self) -> Floats:
        return self.steering.prices

    def solve(self, outcome: Outcome, clock: backends.Limits, go_on: Callable[[str], bool]) -> None:
        """Leaves in `outcome` schedules that nearly fit."""
        limits, catalog, rough = self.limits, self.catalog, self.catalog.new_outcome()
        weight, sample = catalog.by_product(self.weight), self.weight > 0
        correction, is_large = np.zeros_like(self.prices), len(self.weight) > SAMPLED_CARE_ABOVE
        catalog.play(rough, catalog.free_terms(), replace(self.effort, given=True), self._is_contested)
        self._remember(rough, np.zeros_like(self.prices))  # ordering nothing, so that some choice always fits
        for number, passes in enumerate(ROUGH_PASSES, 1):
            load = self._steer(rough, correction, passes, go_on)
            is_last = number == len(ROUGH_PASSES) or not go_on("planning orders at these prices")
            terms = limits.terms(self.prices)
            catalog.play(outcome, terms, self.effort, sample if is_large and not is_last else None)
            self._remember(outcome, self.prices)
            if is_last:
                break
            if is_large:  # what care changes is learned on the sample, and what the sample misses by the rule
                catalog.play(rough, terms, self.effort.rough(), ~sample)
                correction = limits.load(outcome, weight) + limits.load(rough) - 2 * load
            else:
                # Among few families, a wide difference is one of them tipping over, and says little of other prices.
                most = MOST_CORRECTION * np.abs(limits.available)
                correction = (limits.load(outcome) - load).clip(-most, most)
            self.steering.loosen()
        self._blend(outcome, clock)

    def steer_by_sample(self, rough: Outcome, go_on: Callable[[str], bool]) -> None:
        """Prices alone, with no careful passes."""
        for passes in ROUGH_PASSES:
            self._steer(rough, np.zeros_like(self.prices), passes, go_on)
            self.steering.loosen()

    def _steer(self, rough: Outcome, correction: Floats, passes: int, go_on: Callable[[str], bool]) -> Floats:
        """Returns the sample's load at the prices that it ends with."""
        limits, weight = self.limits, self.catalog.by_product(self.weight)
        for left in reversed(range(passes)):
            self.catalog.play(rough, limits.terms(self.prices), self.effort.rough(), self.weight > 0)
            load = limits.load(rough, weight)
            if left < REMEMBERED and len(self.weight) <= STEERED_BY:
                self._remember(rough, self.prices)
            self._steps += 1
            if not left or not go_on(f"pricing space, step {self._steps} of {sum(ROUGH_PASSES)}"):
                break
            self.steering.answer(ratio(limits.overuse(rough, load + correction), np.abs(limits.available) + 1e-9))
        return load

    def _remember(self, outcome: Outcome, prices: Floats) -> None:
        usage = self.limits.usage(outcome, self.contested)
        value = outcome.figures[self.rows[self.starts[:-1]], 0] + usage @ prices
        self.pool.add(Response(usage, value, np.add.reduceat(outcome.figures[self.rows, 1], self.starts[:-1])))
        self.candidates.append(_Candidate(outcome.schedule[self.rows], outcome.dropped[self.rows]))

    def _blend(self, outcome: Outcome, clock: backends.Limits) -> None:
        """Each contested family keeps to one set of centers, and averages its schedules for that set."""
        limits, pool, problem = self.limits, self.pool, self.catalog.problem
        others = limits.load(outcome) - limits.usage(outcome, self.contested).sum(0)
        most = np.maximum.reduceat(pool.usage.toarray(), pool.starts[:-1]).sum(0)
        tight = np.flatnonzero(most + others > limits.available + 1e-9)
        fines = self._fines()[tight]
        part = pool.only(np.arange(len(pool.family)))
        part.resources = replace(pool.resources, available=(limits.available - others)[tight], highest_price=fines)
        part.usage = pool.usage[:, tight]
        schedules = np.array([candidate.schedule for candidate in self.candidates])
        dropped = np.array([candidate.dropped for candidate in self.candidates])
        charged = problem.goods.assortment_cost[self.catalog.order[self.rows]] > 0
        traits = np.dstack([schedules.any(2) & charged, dropped])
        marks = np.add.reduceat(
            (traits * np.random.default_rng(0).random(traits.shape[1:])).sum(2), self.starts[:-1], 1
        )
        group = np.unique(np.column_stack([pool.family, marks[pool.source, pool.family]]), axis=0, return_inverse=True)
        weights = np.zeros(marks.shape)
        start = pool.best(pool.gains(self.prices))
        weights[pool.source, pool.family] = best_weights(part, group[1], start, clock, nodes=20)
        weights = np.repeat(weights * (weights > 1e-7), np.diff(self.starts), axis=1)
        outcome.schedule[self.rows] = self._in_packs((schedules * weights[:, :, None, None]).sum(0))
        outcome.dropped[self.rows] = (dropped * weights).sum(0) > 0.5
        self.catalog.play(outcome, self.catalog.free_terms(), replace(self.effort, given=True), self._is_contested)

    def _fines(self) -> Floats:
        """What the master pays for overuse. A day's is cut out later, at the cost of a whole window's space."""
        limits, problem = self.limits, self.catalog.problem
        space = self.prices[: limits.places].reshape(limits.shape)
        by_period = np.add.reduceat(space, problem.bounds[: problem.periods].clip(0), axis=1).max(1)
        fines = 30 * limits.typical_prices()
        fines[: limits.places] += 2 * np.repeat(by_period, problem.days)
        fines[limits.places :] *= self.catalog.penalty
        return fines

    def _in_packs(self, schedule: Floats) -> Floats:
        """What rounding adds to one order, it takes from the next. A promise is rounded up."""
        goods = self.catalog.problem.goods.subset(self.catalog.order[self.rows])
        owed, upward = np.zeros_like(schedule[:, 0]), self.catalog.is_bound[self.rows, None]
        for turn in range(schedule.shape[1]):
            wanted = (schedule[:, turn] + owed).clip(0) * (schedule[:, turn] > 1e-6)
            down, up = goods.round_down(wanted + 1e-5 * (goods.pack[:, None] > 0)), goods.round_up(wanted - 1e-5)
            rounded = np.where(upward | (up - wanted < wanted - down), np.maximum(up, down), down)
            owed, schedule[:, turn] = owed + schedule[:, turn] - rounded, rounded
        return schedule


def sample_weights(bulk: Floats, size: int) -> Floats:
    """Each family's weight in a sample that holds it with a chance in proportion to its bulk; 0 if it is not in."""
    if len(bulk) <= size:
        return np.ones(len(bulk))
    order: Ints = np.argsort(bulk, kind="stable")
    chance = np.minimum(1, size * (0.8 * bulk / bulk.sum() + 0.2 / len(bulk)))[order]
    weight = np.zeros(len(bulk))
    weight[order] = (np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0) > 0) / chance
    return weight
