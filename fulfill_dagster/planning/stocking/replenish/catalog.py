"""A catalog in batches of families, ready to be planned at any prices on all cores."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.stocking.live import live_families
from fulfill_dagster.planning.stocking.replenish.batches import (
    Batch,
    Digest,
    Task,
    beliefs_of,
    open_orders_of,
    run_task,
)
from fulfill_dagster.planning.stocking.replenish.effort import KNOWN, PLAIN, PROMISED, Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome, Terms, eventful_days, facts_of
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.planning.stocking.replenish.trials import GIVEN
from fulfill_dagster.support.arrays import Bools, Floats
from fulfill_dagster.support.workers import on_all_workers

BATCH_PRODUCTS, FEWEST_BATCHES = 64, 6
BATCHES_AT_ONCE = 128  # between two reports of progress
KEPT_BATCHES = 330  # a larger catalog's are made anew for each pass: 15 kB a product to hold, and 0.1 ms to make


class Catalog:
    """Arrays by product are in the order of `families.order`."""

    def __init__(self, problem: HorizonProblem, seed: int, progress: Callable[[str], object] = str) -> None:
        self._progress, self._long_passes = progress, 0
        self.problem, self.seed, self.penalty = problem, seed, problem.goods.shortfall_penalty()
        families = live_families(problem.goods)
        uncertain: Bools = problem.outlook.variance.any((1, 2))
        bound = np.isinf(problem.goods.dropship_total).any(1) & (problem.service_level > 0)
        varies, promises = (families.totals(flag[families.order].astype(int)) > 0 for flag in (uncertain, bound))
        kind = np.where(varies, np.where(promises, PROMISED, PLAIN), KNOWN)
        order = np.lexsort((families.sizes, kind))
        self.families, self.kind = Families(*families.members(order)), kind[order]
        self.order, self.volume = self.families.order, problem.goods.volume[self.families.order]
        self.is_bound = (bound | problem.min_stock.any(1))[self.order]
        self.eventful = np.logical_or.reduceat(eventful_days(problem)[self.order], self.families.starts[:-1])
        size = int(np.clip(len(self.order) // FEWEST_BATCHES, 1, BATCH_PRODUCTS))
        cuts = {*np.searchsorted(self.families.starts, np.arange(0, len(self.order), size)), len(self.families)}
        cuts |= set(np.flatnonzero(np.diff(self.kind)) + 1)
        self.slices = [slice(start, stop) for start, stop in pairwise(sorted(cuts))]
        self._kept: dict[int, Batch] = {}

    def new_outcome(self) -> Outcome:
        """With no orders, and not yet played out."""
        problem, products = self.problem, len(self.order)
        return Outcome(
            np.zeros((products, problem.order_days.shape[1], len(problem.capacity))),
            np.zeros(products, bool),
            np.zeros((products, len(problem.capacity), problem.days)),
            np.zeros((products, problem.periods)),
            np.zeros((products, 3)),
        )

    def free_terms(self) -> Terms:
        shape = len(self.problem.capacity), self.problem.days
        categories = max(1, len(self.problem.served_share))
        return Terms(np.zeros(shape), np.zeros((categories, self.problem.periods)), np.full(shape, np.inf))

    def play(self, outcome: Outcome, terms: Terms, effort: Effort, wanted: Bools | None = None) -> None:
        """Plan the families wanted anew, or only play out their schedules, as `effort` says."""
        chosen = np.ones(len(self.families), bool) if wanted is None else wanted
        list(self._run(outcome, terms, effort, chosen))

    def books(self, outcome: Outcome, effort: Effort, digest: Digest, wanted: Bools) -> Iterator[tuple[int, Any]]:
        """Play out every schedule of each batch with a family wanted. Gives its place in `slices`, and its digest."""
        whole = np.repeat(
            [wanted[part].any() for part in self.slices], [part.stop - part.start for part in self.slices]
        )
        return self._run(outcome, self.free_terms(), replace(effort, given=True), whole, digest, self.problem.published)

    def wants(self, outcome: Outcome, terms: Terms, effort: Effort, wanted: Bools, digest: Digest) -> list[Any]:
        """Plan the families wanted by the rule alone, and digest what each batch's windows ask for."""
        by_rule, turns = replace(effort, trials=np.zeros_like(effort.trials)), outcome.schedule.shape[1]
        return [found for _, found in self._run(outcome, terms, by_rule, wanted, digest, turns=turns)]

    def by_product(self, values: Floats) -> Floats:
        """Each family's value, for each of its products."""
        return np.repeat(values, self.families.sizes, axis=0)

    def rows(self, families: slice) -> slice:
        return slice(self.families.starts[families.start], self.families.starts[families.stop])

    def batches(self) -> Iterator[Batch]:
        return (self._batch(number, len(self.slices) <= KEPT_BATCHES) for number in range(len(self.slices)))

    def _run(
        self,
        outcome: Outcome,
        terms: Terms,
        effort: Effort,
        wanted: Bools,
        digest: Digest | None = None,
        periods: int = 0,
        turns: int = 0,
    ) -> Iterator[tuple[int, Any]]:
        def task_for(batch: Batch) -> Task:
            part, trials = Outcome(*(values[batch.rows] for values in outcome)), effort.trials[batch.families].copy()
            trials[:, GIVEN], design = effort.given, (effort.samples[batch.kind], self.seed, effort.stream)
            return Task(batch, part, terms, wanted[batch.families], trials, design, periods, turns, digest)

        numbers = [number for number, families in enumerate(self.slices) if wanted[families].any()]
        is_kept = len(self.slices) <= KEPT_BATCHES or wanted.sum() <= 2 * KEPT_BATCHES  # a sample is played many times
        is_long = int(self.families.sizes[wanted].sum()) > BATCHES_AT_ONCE * BATCH_PRODUCTS
        self._long_passes += is_long
        for first in range(0, len(numbers), BATCHES_AT_ONCE):
            if is_long:
                doing = "simulating" if effort.given else "planning"
                self._progress(f"pass {self._long_passes} over the catalog, {doing} orders: {first / len(numbers):.0%}")
            some = numbers[first : first + BATCHES_AT_ONCE]
            tasks = [task_for(self._batch(number, is_kept)) for number in some]
            answers = on_all_workers(run_task, tasks[::-1])[::-1]  # the slowest are last in the catalog
            for number, task, (part, digested) in zip(some, tasks, answers, strict=True):
                for own, found in zip(task.outcome, part, strict=True):
                    if found is not own:
                        own[:] = found
                yield number, digested

    def _batch(self, number: int, is_kept: bool) -> Batch:
        if batch := self._kept.get(number):
            return batch
        families = self.slices[number]
        problem, (members, starts) = self.problem, self.families.members(families)
        batch = Batch(
            families,
            self.rows(families),
            starts,
            int(self.kind[families.start]),
            *facts_of(problem, members, self.penalty),
            beliefs_of(problem, members),
            np.ascontiguousarray(self.eventful[families]),
            *open_orders_of(problem, members),
            problem.may_buy[members],
        )
        if is_kept:
            self._kept[number] = batch
        return batch
