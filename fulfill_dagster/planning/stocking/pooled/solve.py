"""The pooled model from start to end: price space, choose purchases that fit, refine them, and estimate the plan."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.backends import Limits
from fulfill_dagster.planning.plan import Solution, category_totals, score_of
from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.planning.request import Report, Uncertainty
from fulfill_dagster.planning.sharing.exact import best_weights
from fulfill_dagster.planning.sharing.master import Mix
from fulfill_dagster.planning.sharing.pool import Pool, Resources, Response
from fulfill_dagster.planning.sharing.rounding import choose
from fulfill_dagster.planning.sharing.sampling import SAMPLE_ABOVE, sample_of
from fulfill_dagster.planning.sharing.search import PriceSearch
from fulfill_dagster.planning.stocking.pooled.catalog import NO_SEARCH, Effort, SampledCatalog
from fulfill_dagster.planning.stocking.pooled.clock import work_share
from fulfill_dagster.planning.stocking.pooled.estimate import expected_plan
from fulfill_dagster.planning.stocking.pooled.search import improve_families
from fulfill_dagster.planning.stocking.pooled.space_price import space_prices
from fulfill_dagster.support.arrays import Floats, Ints, ratio
from fulfill_dagster.support.compiling import is_cached

SOLVER = "simulation search"
PRICE_GAP = 5e-5
# Effort is counted in simulated samples x regions, not timed, so that the same inputs give the same plan.
PASS_WORK, ALL_PASSES_WORK = 3e8, 5e10
# Tuned on the networks with substitutes in benchmarks/pooling.py. Gains under this gap are within sampling error.
REFINED_GAP, THOROUGH_EVERY, PATIENCE_WITH_SUBSTITUTES = 2e-4, 5, 2
SEARCH_TIME = 0.85  # of the limit; the rest is for the price of space and the estimate
PASS_TIME = 0.5  # of what is left, so that first guesses can still settle the prices
SETTLED_AFTER, MOST_GUESSES = 15, 40  # passes
REFINED_UP_TO = 100  # families
REFINEMENTS = (0.5, 0.25, 0.12, 0.05)  # by how much prices are varied, to learn each family's neighborhood
FINE_PACKS, NEIGHBORS, OTHER_CENTERS = 15, 500, 4
SHARE_MARGIN = 0.004  # so that sampling error does not undo a served share


def load_kernels(problem: Problem, uncertainty: Uncertainty, report: Report) -> None:
    """Search one product, so that the compiled code is ready before the clock starts."""
    if not is_cached(improve_families):
        report("compiling the search, which takes about a minute and happens only once")
    first = np.zeros(1, np.int64)
    search = _Search(problem.subset(first), uncertainty.subset(first), 1.0, 1e-3, Limits(0, np.inf), report)
    choose(search.pool, Mix(search.prices.center, np.ones(1)), np.inf, lambda: False)


def solve_pooled(problem: Problem, uncertainty: Uncertainty, limits: Limits, report: Report) -> Solution:
    share = work_share(limits.seconds_left)
    search = _Search(problem, uncertainty, problem.shortfall_penalty(), share, limits.share(SEARCH_TIME), report)
    mix = search.find_prices()
    chosen = choose(search.pool, mix, 2 * PRICE_GAP * search.prices.scale, search.has_time)
    if search.is_refined:
        chosen = search.refine(chosen)
    purchase, back = search.purchases(chosen), np.argsort(search.catalog.families.order)
    dropped, short = search.catalog.verdict(purchase)
    centers, timed_out = len(problem.room), search.timed_out
    steering, owed = search.prices.center[:centers], search.pool.resources.available[centers:]
    space_price = space_prices(search.catalog, purchase, steering, owed, limits)
    del search  # its samples take gigabytes
    plan, expectation = expected_plan(problem, uncertainty, purchase[back], dropped[back], short[back], share)
    score = score_of(expectation.problem(problem), plan, expectation.lacking)
    return Solution(plan, score, SOLVER, None, space_price, timed_out, expectation=expectation)


class _Search:
    def __init__(
        self, problem: Problem, uncertainty: Uncertainty, penalty: float, work: float, limits: Limits, report: Report
    ) -> None:
        """`work` is the part of the usual samples and trials to use."""
        self.catalog, self.limits, self.report = SampledCatalog(problem, uncertainty, penalty, work), limits, report
        share = ratio(problem.min_sales, category_totals(problem, problem.mean.sum(1)))
        share += np.minimum(SHARE_MARGIN, (1 - share) / 2) * (share > 0)
        sampled = category_totals(problem, self.catalog.sample_mean[np.argsort(self.catalog.families.order)])
        self.pool = Pool(Resources.of(replace(problem, min_sales=share * sampled * (1 - 1e-9)), penalty))
        self.prices, self.is_refined = PriceSearch(self.pool), len(self.catalog.families) <= REFINED_UP_TO
        self.timed_out, self._seconds, self._turn, self._passes = False, 0.0, 0, 0
        self._answers: list[sparse.csr_array] = []
        simulations = work * PASS_WORK / self.catalog.work
        self.effort = Effort(int(np.clip(simulations / 60, 1, 8)), int(np.clip(simulations / 3, 8, 150)))
        nothing = np.zeros_like(problem.on_hand)  # so that some choice always fits
        self.pool.add(self._respond(self.prices.center, nothing, NO_SEARCH))

    def find_prices(self) -> Mix:
        problem, families, start = self.catalog.problem, self.catalog.families, None
        if len(families) > SAMPLE_ABOVE:
            members, part = sample_of(problem, families)
            uncertainty = self.catalog.uncertainty.subset(members)
            penalty, work = self.catalog.penalty, self.catalog.share
            sample = _Search(part, uncertainty, penalty, work, self.limits.share(0.4), lambda _: None)
            sample.find_prices()
            start, self.timed_out = sample.prices.center, sample.timed_out
            del sample
        self.prices = PriceSearch(self.pool, start)
        self.prices.begin(self.respond, self.has_time)
        passes = int(
            np.clip(ALL_PASSES_WORK / (self.catalog.work * self.effort.trials * (1 + self.effort.sets)), 4, 40)
        )
        gap = REFINED_GAP if self.is_refined else PRICE_GAP
        mix = self.prices.converge(self.respond, gap, passes, self.has_time)
        return self._price_by_guesses(start, gap) if self.timed_out and self._passes < SETTLED_AFTER else mix

    def _price_by_guesses(self, start: Floats | None, gap: float) -> Mix:
        """Answers to unsettled prices crowd into some centers and leave others empty. First guesses are quick."""

        def guess(prices: Floats) -> Response:
            self._seconds = 0
            return self._respond(prices, self.purchases(self.pool.best(self.pool.gains(prices))), self.effort, part=0)

        def has_time() -> bool:
            return self.limits.seconds_left > self._seconds

        self.prices = PriceSearch(self.pool, start)
        self.prices.begin(guess, has_time)
        return self.prices.converge(guess, gap, MOST_GUESSES, has_time)

    def respond(self, prices: Floats) -> Response:
        effort = replace(self.effort, is_thorough=self._passes % THOROUGH_EVERY == 0 or not self.is_refined)
        self._passes += 1
        return self._respond(prices, self.purchases(self.pool.best(self.pool.gains(prices))), effort)

    def refine(self, chosen: Ints) -> Ints:
        """With few families, prices leave space unused. Blend their options, fill what is left, and choose exactly."""
        pool, rounds_in_vain = self.pool, 0
        enough = REFINED_GAP * self.prices.scale
        patience = PATIENCE_WITH_SUBSTITUTES if self.catalog.families.sizes.max() > 1 else len(REFINEMENTS)
        for spread in REFINEMENTS * 3:
            worth = pool.worth(chosen)
            at_best = pool.estimate(self.prices.center) - worth <= enough and spread != REFINEMENTS[0]
            if at_best or rounds_in_vain == patience or not self.has_time():
                break
            chosen = self._refine_once(chosen, spread)
            rounds_in_vain = 0 if pool.worth(chosen) - worth > enough else rounds_in_vain + 1
        return chosen

    def _refine_once(self, chosen: Ints, spread: float) -> Ints:
        pool, prices, problem = self.pool, self.prices.center, self.catalog.problem
        families, polish = self.catalog.families, Effort(0, self.effort.trials, is_thorough=False)
        best, marks = self.purchases(chosen), pool.source[chosen]
        # Centers get dearer all together, and one against another.
        tilt = spread * np.random.default_rng(len(self._answers)).uniform(-1, 1, len(prices))
        unhindered = self.purchases(pool.best(pool.gains(prices * (1 - spread))))
        for start, change in ((best, spread), (best, -spread), (unhindered, tilt), (unhindered, -tilt)):
            self._offer(prices * (1 + change), start, polish)
        for start in self._other_centers(best):
            for change in (spread + tilt / 2, -spread - tilt / 2):
                self._offer((prices * (1 + change)).clip(0), start, polish)
        for start in self._neighbors(best):
            self._offer(prices, start, NO_SEARCH)
        blend = self._blend(np.flatnonzero(pool.source == marks[pool.family]))
        unpriced_space = prices * (np.arange(len(prices)) >= len(problem.room))
        for start, effort in ((blend, NO_SEARCH), (blend, replace(self.effort, sets=0)), (best, self.effort)):
            used = families.totals(start * problem.volume[families.order, None])
            self._offer(unpriced_space, start, effort, used + np.maximum(problem.room - used.sum(0), 0))
        chosen = np.flatnonzero(pool.source == marks[pool.family])
        exact = pool.best(best_weights(pool, np.arange(len(pool.family)), chosen, self.limits))
        return max(chosen, exact, key=pool.worth)

    def purchases(self, options: Ints) -> Floats:
        """Product x center, from one option per family."""
        source = np.repeat(self.pool.source[options], self.catalog.families.sizes)
        purchase = np.zeros_like(self.catalog.problem.on_hand)
        for answer in np.unique(source):
            purchase[source == answer] = self._answers[answer][np.flatnonzero(source == answer)].toarray()
        return purchase

    def has_time(self) -> bool:
        self.timed_out |= PASS_TIME * self.limits.seconds_left < self._seconds
        return not self.timed_out

    def _other_centers(self, purchase: Floats) -> Iterator[Floats]:
        """Much the same amounts in other centers. The choice that fits best need not be the best at any prices."""
        problem = self.catalog.problem.subset(self.catalog.families.order)
        total = np.where(purchase.any(1), purchase.sum(1), 0.5 * problem.mean.sum(1))[:, None]
        fits = ratio(problem.room, problem.volume[:, None], np.inf) / self.catalog.families.sizes.max()
        centers = len(problem.room)
        for _ in range(OTHER_CENTERS):
            self._turn += 1
            if centers <= 3:  # every change comes up in turn
                flipped = ((self._turn % (2**centers - 1) + 1) >> np.arange(centers)) & 1 > 0
            else:
                flipped = np.random.default_rng(self._turn).random(purchase.shape) < 2 / centers
            used = ((purchase > 0) ^ flipped) & (problem.max_purchase > 0)
            even = problem.round_up(np.maximum(ratio(total * used, used.sum(1, keepdims=True)), problem.min_purchase))
            yield problem.round_down(np.minimum(even, np.minimum(fits, problem.max_purchase)))

    def _neighbors(self, purchase: Floats) -> Iterator[Floats]:
        """Purchases a pack or two away. Centers are filled with packs as a knapsack is, which takes a wide choice."""
        problem = self.catalog.problem.subset(self.catalog.families.order)
        random = np.random.default_rng(len(self._answers))
        for _ in range(min(24, NEIGHBORS // len(purchase)) * problem.buys_in_steps):
            packs = random.choice([-2, -1, 0, 1, 2], purchase.shape, p=[0.05, 0.2, 0.5, 0.2, 0.05]) * (purchase > 0)
            moved = problem.round_down(np.minimum(purchase + packs * problem.pack[:, None], problem.max_purchase))
            yield np.where(packs != 0, moved, purchase)

    def _blend(self, chosen: Ints) -> Floats:
        """The best purchases that fit, where a family may average options that stock the same centers."""
        pool, families = self.pool, self.catalog.families
        problem = self.catalog.problem.subset(families.order)
        answers, pack = np.array([answer.toarray() for answer in self._answers]), problem.pack[:, None]
        # Purchases of a few packs cannot be averaged, so there the amount is part of what must be the same.
        traits = np.where(answers < FINE_PACKS * pack, answers + 1, 1) * (answers > 0)
        marks = np.add.reduceat(
            (traits * np.random.default_rng(0).random(traits.shape[1:])).sum(2), families.starts[:-1], 1
        )
        kinds = np.column_stack([pool.family, marks[pool.source, pool.family], pool.penalty > 0])
        weights = np.zeros(marks.shape)
        weights[pool.source, pool.family] = best_weights(
            pool, np.unique(kinds, axis=0, return_inverse=True)[1], chosen, self.limits
        )
        blend = (answers * np.repeat(weights * (weights > 1e-7), families.sizes, axis=1)[:, :, None]).sum(0)
        return problem.round_down(np.where(pack > 0, blend + 1e-4, blend * (1 - 1e-10)))

    def _offer(self, prices: Floats, start: Floats, effort: Effort, rooms: Floats | None = None) -> None:
        if not self.timed_out:
            self.pool.add(self._respond(prices, start, effort, rooms))

    def _respond(
        self, prices: Floats, start: Floats, effort: Effort, rooms: Floats | None = None, part: float = PASS_TIME
    ) -> Response:
        """The search gets this `part` of the time that is left."""
        started, seconds = time.monotonic(), part and part * self.limits.seconds_left
        response, purchase = self.catalog.respond(prices, start, effort, rooms, seconds)
        self.timed_out |= time.monotonic() - started >= seconds
        self._answers.append(purchase)
        self._seconds = max(time.monotonic() - started, 0.5 * self._seconds)
        if self._seconds > 2:
            self.report(f"pricing space, pass {len(self._answers)}")
        return response
