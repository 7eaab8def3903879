"""A catalog in batches of families, ready to be planned at any prices on all cores."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from fulfill_dagster.demand.curves import Curves
from fulfill_dagster.demand.paths import Beliefs, Stretches, design_for, new_scores
from fulfill_dagster.planning.families import Families
from fulfill_dagster.planning.stocking.live import live_families
from fulfill_dagster.planning.stocking.replenish.effort import KNOWN, PLAIN, PROMISED, Effort
from fulfill_dagster.planning.stocking.replenish.family import (
    Books,
    Facts,
    Outcome,
    Terms,
    eventful_days,
    facts_of,
    new_books,
    new_paths,
)
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.planning.stocking.replenish.search import Sampler, plan_families
from fulfill_dagster.planning.stocking.replenish.trials import Search
from fulfill_dagster.planning.stocking.replenish.window import new_window
from fulfill_dagster.planning.stocking.serving import Network, new_routes, new_served
from fulfill_dagster.support.arrays import Bools, Floats, Ints, on_all_cores

BATCH_PRODUCTS, FEWEST_BATCHES = 64, 6


@dataclass(frozen=True)
class Batch:
    families: slice
    rows: slice
    starts: Ints
    kind: int  # KNOWN, PLAIN or PROMISED
    facts: Facts
    network: Network
    beliefs: Beliefs
    eventful: Bools
    open_orders: Floats
    open_starts: Ints


Digest = Callable[[Batch, Books], Any]


class Catalog:
    """Arrays by product are in the order of `families.order`."""

    def __init__(self, problem: HorizonProblem, seed: int) -> None:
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
        self.batches = [self._prepare(slice(start, stop)) for start, stop in pairwise(sorted(cuts))]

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
        batches = [batch for batch in self.batches if chosen[batch.families].any()]
        on_all_cores(lambda batch: self._play(batch, outcome, terms, effort, chosen, 0), batches[::-1])

    def books(self, outcome: Outcome, effort: Effort, digest: Digest) -> list[Any]:
        """Play out every schedule, and digest each batch's books, which are too large to keep."""
        terms, wanted, given = self.free_terms(), np.ones(len(self.families), bool), replace(effort, given=True)
        return on_all_cores(
            lambda batch: digest(batch, self._play(batch, outcome, terms, given, wanted, self.problem.published)),
            self.batches,
        )

    def wants(self, outcome: Outcome, terms: Terms, effort: Effort, wanted: Bools, digest: Digest) -> list[Any]:
        """Plan the families wanted by the rule alone, and digest what each batch's windows ask for."""
        by_rule, turns = replace(effort, trials=np.zeros_like(effort.trials)), outcome.schedule.shape[1]
        return on_all_cores(
            lambda batch: digest(batch, self._play(batch, outcome, terms, by_rule, wanted, 0, turns)),
            [batch for batch in self.batches if wanted[batch.families].any()],
        )

    def by_product(self, values: Floats) -> Floats:
        """Each family's value, for each of its products."""
        return np.repeat(values, self.families.sizes, axis=0)

    def _play(
        self, batch: Batch, outcome: Outcome, terms: Terms, effort: Effort, wanted: Bools, periods: int, turns: int = 0
    ) -> Books:
        problem, paths = self.problem, effort.samples[batch.kind]
        _, regions, centers = problem.goods.shape
        members, stretches = int(np.diff(batch.starts).max()), int(batch.eventful.sum(1).max())
        part = Outcome(*(values[batch.rows] for values in outcome))
        if not effort.given:
            part.dropped[np.repeat(wanted[batch.families], np.diff(batch.starts))] = False
        search = Search(
            batch.facts,
            batch.network,
            terms,
            new_paths(stretches, part.schedule.shape[1], members, regions, centers, paths),
            new_served(members, regions, centers, paths, int(np.diff(problem.bounds).max())),
            new_routes(members, regions, centers),
            new_window(regions, centers, problem.days, paths),
            part,
            np.zeros((3, centers)),
            np.zeros(centers, bool),
        )
        sampler = Sampler(
            batch.beliefs,
            design_for(paths, self.seed, effort.stream),
            Stretches(np.zeros(stretches, np.int64), np.zeros(stretches)),
            new_scores(stretches, regions, paths),
            batch.eventful,
            batch.open_orders,
            batch.open_starts,
        )
        books = new_books(periods, turns, len(part.dropped), members, regions, centers, paths)
        trials = effort.trials[batch.families].copy()
        trials[:, -1] = effort.given
        plan_families(search, sampler, books, batch.starts, wanted[batch.families], trials)
        return books

    def _prepare(self, families: slice) -> Batch:
        problem, (members, starts) = self.problem, self.families.members(families)
        outlook, periods = problem.outlook.subset(members), problem.periods
        curves = outlook.curves or Curves(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        beliefs = Beliefs(
            np.ascontiguousarray(outlook.mean[:, :periods], float),
            np.ascontiguousarray(outlook.variance[:, :periods], float),
            np.ascontiguousarray(outlook.kind[:, :periods], np.int8),
            np.ascontiguousarray(outlook.persistence[:, :periods], float).clip(0, 1),
            outlook.correlation.astype(float),
            problem.key[members].astype(np.int64),
            np.ascontiguousarray(curves.place[:, :periods], float),
            curves.scores,
            np.ascontiguousarray(curves.table, float),
        )
        incoming = sparse.hstack([problem.arriving[members], -problem.moved_out[members]], format="csr")
        day, center = np.divmod(incoming.indices, len(problem.capacity))
        return Batch(
            families,
            slice(self.families.starts[families.start], self.families.starts[families.stop]),
            starts,
            int(self.kind[families.start]),
            *facts_of(problem, members, self.penalty),
            beliefs,
            np.ascontiguousarray(self.eventful[families]),
            np.column_stack([day % problem.days, center, incoming.data]).astype(float),
            incoming.indptr.astype(np.int64),
        )
