"""How many paths and trials a catalog gets. Effort is counted, not timed, so the same inputs give the same plan."""

from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Ints

KNOWN, PLAIN, PROMISED = range(3)  # kinds of family: demand is known, varies, or varies under a promise
SEARCH_STREAM, ESTIMATE_STREAM = 1, 2
# Work is counted in paths x stretches x regions. All were tuned on the benchmarks' networks, for time against profit.
PATH_OVERHEAD, TRIAL_OVERHEAD, SMALL_SHOP = 10, 400, 1.5e5
PATHS_SCALE, FEWEST_PATHS, ENOUGH_PATHS, MOST_PATHS = 3e5, 64, 1024, 4096
LEAST_WORK, WORK_PER_PRODUCT, MOST_PER_PRODUCT = 2e7, 1.2e5, 4e6  # of a pass over the catalog
MOST_TODAY, MOST_LATER, MOST_REPAIRS, LATER_ORDERS = 60, 30, 16, 6


@dataclass(frozen=True)
class Effort:
    samples: tuple[int, int, int]  # paths, by kind of family
    trials: Ints  # family x (today's orders, later ones, repairs of a promise, unused)
    stream: int = SEARCH_STREAM
    given: bool = False  # only play out the schedule that there is

    def rough(self) -> "Effort":
        """The rule alone, on few paths: enough to tell what a price does."""
        samples = 1, FEWEST_PATHS, min(self.samples[PROMISED], 2 * FEWEST_PATHS)
        return replace(self, samples=samples, trials=np.zeros_like(self.trials))

    def estimating(self) -> "Effort":
        """Fresh paths where the search had so few that it could flatter itself on them."""
        if self.samples[PLAIN] >= ENOUGH_PATHS:
            return replace(self, given=True)
        samples = 1, 2 * self.samples[PLAIN], max(2 * self.samples[PLAIN], self.samples[PROMISED])
        return replace(self, samples=samples, stream=ESTIMATE_STREAM, given=True)


def effort_for(problem: HorizonProblem, sizes: Ints, kind: Ints) -> Effort:
    """`sizes` and `kind` are by family."""
    products, regions, _ = problem.goods.shape
    width = regions + PATH_OVERHEAD
    # A trial plays two windows of the whole family, which each member's arrivals cut once more.
    stretches = sizes * 2 * np.minimum(1 + sizes, 7)
    burden = float(sizes @ stretches) / 4
    most = np.clip(SMALL_SHOP / (burden * width), max(ENOUGH_PATHS / np.sqrt(burden / products), 256), MOST_PATHS)
    plain = _power_of_two(np.clip(PATHS_SCALE / np.sqrt(products) / width, FEWEST_PATHS, most))
    for_promise = np.clip(8 / (1 - problem.service_level.max()), 2 * FEWEST_PATHS, MOST_PATHS)
    samples = 1, plain, max(plain, _power_of_two(for_promise))
    trial = (np.array(samples)[kind] * width + TRIAL_OVERHEAD) * stretches
    affordable = np.clip(LEAST_WORK / products, WORK_PER_PRODUCT, MOST_PER_PRODUCT) / trial
    today = np.minimum(np.maximum(affordable, np.minimum(8, 8 * affordable)), MOST_TODAY)
    later = np.minimum((affordable - today).clip(0) / LATER_ORDERS, MOST_LATER)
    repairs = np.minimum(MOST_REPAIRS, 8 * affordable)
    return Effort(samples, np.column_stack([today, later * (later >= 8), repairs, 0 * today]).astype(np.int64))


def _power_of_two(about: float) -> int:
    return int(2 ** np.round(np.log2(about)))
