"""Every different answer that each family has given, at any prices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fulfill_dagster.planning.problem import Problem
from fulfill_dagster.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Response:
    """One answer from each family."""

    usage: sparse.csr_array  # family x resource
    value: Floats
    penalty: Floats  # for shortfall
    bound: float = np.inf  # on the sum of values, less penalties and usage at its price
    work: int = 0


@dataclass(frozen=True)
class Resources:
    """Space in each center, then minus the sales that each category owes."""

    available: Floats
    highest_price: Floats  # a served share is given up at its penalty; capacity never is
    typical_price: Floats

    @staticmethod
    def of(problem: Problem, penalty: float) -> "Resources":
        demand = problem.mean.sum(1) + 1e-9
        per_space = (problem.shortfall_price @ demand) / max(problem.volume @ demand, 1e-9)
        return Resources(
            np.concatenate([problem.room, -problem.min_sales]),
            np.concatenate(
                [np.full(len(problem.room), np.inf), penalty * problem.category_price * (problem.min_sales > 0)]
            ),
            0.1 * np.concatenate([np.full(len(problem.room), per_space), problem.category_price]),
        )


class Pool:
    """Options are kept sorted by family. `source` numbers the response that each came from."""

    def __init__(self, resources: Resources) -> None:
        self.resources = resources
        self.usage = sparse.csr_array((0, len(resources.available)))
        self.value, self.penalty = np.zeros(0), np.zeros(0)
        self.family, self.source = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.starts = np.zeros(1, np.int64)
        self.responses = 0
        self._marks = np.zeros(0)
        self._weights = np.random.default_rng(0).uniform(1, 2, len(resources.available))

    def add(self, response: Response) -> int:
        """Returns how many of its answers are new."""
        marks = response.usage @ self._weights + response.value - response.penalty
        new = np.ones(len(marks), bool)
        new[self.family[np.abs(self._marks - marks[self.family]) <= 1e-13 * np.abs(self._marks)]] = False
        families = np.flatnonzero(new)
        family = np.concatenate([self.family, families])
        order = np.argsort(family, kind="stable")
        self.family, self.usage = (
            family[order],
            sparse.vstack([self.usage, response.usage[families]], format="csr")[order],
        )
        self.value = np.concatenate([self.value, response.value[new]])[order]
        self.penalty = np.concatenate([self.penalty, response.penalty[new]])[order]
        self.source = np.concatenate([self.source, np.full(len(families), self.responses)])[order]
        self._marks = np.concatenate([self._marks, marks[new]])[order]
        self.starts = np.searchsorted(self.family, np.arange(len(marks) + 1))
        self.responses += 1
        return len(families)

    def only(self, options: Ints) -> "Pool":
        """A pool of these options, which are in order and leave no family out."""
        part = Pool(self.resources)
        part.usage, part.value, part.penalty = self.usage[options], self.value[options], self.penalty[options]
        part.family = self.family[options]
        part.starts = np.searchsorted(part.family, np.arange(len(self.starts)))
        return part

    def gains(self, prices: Floats) -> Floats:
        return self.value - self.penalty - self.usage @ prices

    def best(self, scores: Floats) -> Ints:
        """Each family's option with the highest score."""
        top = np.flatnonzero(scores == np.maximum.reduceat(scores, self.starts[:-1])[self.family])
        return top[np.searchsorted(self.family[top], np.arange(len(self.starts) - 1))]

    def worth(self, chosen: Ints) -> float:
        """The value of one option per family, less all penalties; minus infinity if they do not fit."""
        over = self.usage[chosen].sum(0) - self.resources.available
        missed = over > 1e-7 + 1e-10 * np.abs(self.resources.available)
        return float((self.value - self.penalty)[chosen].sum() - over[missed] @ self.resources.highest_price[missed])

    def estimate(self, prices: Floats) -> float:
        """The Lagrangian as far as the pool knows it."""
        return float(
            np.maximum.reduceat(self.gains(prices), self.starts[:-1]).sum() + prices @ self.resources.available
        )
