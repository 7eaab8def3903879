"""The constants of `replenish`. Effort is counted and not timed, so plans repeat.

"Tuned on" means that other values were tried there. "Checked on" means that the value is a judgement, and that this is
the benchmark that would show a bad one.
"""

from typing import NamedTuple

import numpy as np

# Tolerances. These are not tuned: they stand for rounding in floating point.
TINY = 1e-9  # no difference at all, in units or money
DUST = 1e-6  # units that are no order and no shortage; money that breaks no minimum and no budget
LATER_WINS = 1e-6  # of the price, on a unit that is left: of two equal plans, the one that orders later wins

# Dead stock. One judgement of the risk lasts this long, so stock that is held for a quarter pays for it once. Tuned on
# the tuning sets of `benchmarks.ordinary`, where 8 to 20 weeks cost about the same.
RISK_DAYS = 91

# Networks. A unit that is sent on can no longer go to another center. So a center that is fed by transfers bears at
# least this part of its own holding cost and write-offs. Checked on `benchmarks.hub --tuning`.
POOLING = 0.3
# A warehouse's safety stock also passes errors on to the centers below it (see `_cost_of_variance`), where they cost
# more. It is charged this part of their extra holding cost for that. Tuned on `benchmarks.hub --tuning`.
PASSED_DOWN = 0.4
# Surplus is moved no sooner than it is needed, since each day's wait is counted to cost only this part of its holding.
# Any value under 1 does that; this one was not tuned further.
WAITING_COSTS = 0.8
SAFE_LEAD = 0.8  # the part of a center's lead in shipping cost that is counted on; checked on hand cases
SOURCE_SAFETY = 1.0  # standard deviations that a center keeps before the rest is surplus; likewise
FAIR_SHARE_STEPS = 100  # in which scarce stock is handed out; checked on `benchmarks.hub`

# Service targets. These rank them, and are choices of policy.
SAFETY_WEIGHT = 0.1  # a unit of safety stock or `min_stock`, against a unit of expected demand
BACKORDER_WEIGHT = 4.0  # a backorder justifies a minimum order as this many units of next year's demand do
LEAST_UPSTREAM_RISK = 0.15  # of a service target's risk, left to the warehouse however much the stores take
# A miss that no limit explains is reported beyond so many standard errors and points, which is a little less
# than the audit allows.
MISS_ERRORS, MISS_POINTS = 4.0, 0.03

# Lots. Checked on `benchmarks.suppliers --tuning` and `benchmarks.order_cost`.
CYCLES_AHEAD = 2.5  # order cycles to look at, so that the end of the view does not shape today's order
FEWEST_DAYS_AHEAD, MOST_DAYS_AHEAD = 2, 10  # order days after those that are simulated
PATIENCE = 0.2  # the part of today's expected loss that is forgiven, since waiting keeps the choice open
NEARLY_A_MINIMUM = 0.85  # a first guess at the order days may count on filling the rest
ABOUT_AS_GOOD = 0.05  # lines within this part of the best fill a minimum together, so that like products rise alike
UNDER_MAX_STOCK = 0.15  # standard deviations; a line that is cut later could take its order under the minimum
CONSOLIDATED_BY = 24  # a supplier's largest products stand for all, to save time

# Offers and late deliveries. These are judgements, checked on hand cases.
SUPPLIER_ROUNDS = 3  # of choosing offers, and sharing out the suppliers' order costs anew
SHARING_ROUNDS = 5  # of sharing a quick supplier's minimum among the lines that are left
NEARLY_A_CONTAINER = 0.15  # a first guess at the order days may count on leaving this part of one behind
DEVIATIONS_LATE = 1.65  # of the lead time, that goods for a peak allow for: 19 deliveries in 20 are no later
PEAK_RISE = 0.5  # of demand, from which it counts as a peak

# A slow and a quick offer. Checked on `benchmarks.two_suppliers --tuning`.
DUAL_FIRST_STEP, DUAL_FINEST_STEP = 0.5, 0.1  # standard deviations of a period's demand
DUAL_TRIALS, DUAL_PATHS = 250, 256  # at most; and the fewest paths with which the search beats its own noise

# Between the usual order days, an order must gain more than sampling error could. Checked on `benchmarks.daily`.
TOP_UP_HURDLE = 0.1  # of holding one standard deviation for a period
# Where space is short, a top-up would refill what has just sold, every night. So it must gain this part of a period's
# margin at its stock point. Tuned on `benchmarks.daily` itself.
TOP_UP_IN_TIGHT_SPACE = 0.15
TOP_UP_RISK = 1.25  # times the risk that the service level allows

# The part of the unseen errors that a review period passes on. Checked on `benchmarks.zipkin`.
ERRORS_LIVE_ON = 0.7

# Steps of a search over an order's size, in standard deviations of demand. Checked on `benchmarks.zipkin`.
FIRST_STEP, FINEST_STEP = 0.25, 0.02

# Shadow prices. Checked for time and profit on `benchmarks.against_release`.
PRICED_ON = 400  # families of substitutes, in the sample that chooses centers under prices
STEERED_BY = 2_500  # stock points, in the sample that prices are steered by
FIRST_STEPS, LATER_STEPS, FINAL_STEPS = 16, 10, 22
STEPS_WITH_NEW_DAYS, PATTERNS_UNDER_PRICES = 15, 12  # tuned on `whole_horizon`'s tuning seeds, at 160 products
TYPICAL_PRICE, TYPICAL_RETURN = 0.05, 0.03  # first steps: of what space earns in a day, and on a unit of money
# When space is very dear, all products would flock to the center where it is a little cheaper. So each sees prices that
# differ by up to this part. Tuned on `benchmarks.large_horizon --space 0.6 --no-dropship` at 1,000 products.
SPACE_PRICE_SPREAD = 0.2
DEAREST_SPACE, DEAREST_DAY = 10, 150  # times the typical price: over a period, and on one day. Tuned likewise
OVERFULL = 0.1  # of the capacity. With so much overflow at such prices, a unit short costs only this times its price:
YIELDING_PENALTY = 3.0
SHARE_MARGIN = 0.004  # on top of a served share, so that sampling error does not undo it

# The master problem. Checked on `benchmarks.whole_horizon --tuning`, with known and with uncertain demand.
MASTER_FLOWS, MASTER_PRODUCTS = 16_000, 60  # the most variables for sales, and the most products
MASTER_GAP = 1e-3  # of the margin on all demand
MASTER_ERROR = 0.05  # of the margin on one standard deviation of each review period's demand
FAR_FROM_BEST = 30  # times that gap
REDECIDED_UP_TO, ROUGH_NODES = 150, 100  # possible purchase orders, if demand is uncertain; and the nodes for them
MASTER_NODES, NEIGHBORHOOD_NODES = 300, 100
MASTER_REVISIONS = 3
MASTER_ROUNDS, WORTH_ANOTHER_ROUND = 3, 10  # over all neighborhoods; and what one must have gained, in times the gap
PROVEN_UP_TO = 60  # yes-or-no decisions and large packs; with more, the gap is left
NEAR_ENOUGH = 0.005  # of the capacity: an overflow that is left to the repair
SMALL_PACK = 0.15  # of a center's demand in a period; such packs are rounded last
SOONER_WEIGHS = 0.3  # more, for a target today than for one on the last day; a later night may still meet that one
FIRST_CUT = 0.25  # of a line: the repair takes this from each before it takes more from any

# Effort. Work is counted in paths x intervals x regions. Checked on `benchmarks.networks`.
ROUGH_PATHS, FEWEST_PATHS, ENOUGH_PATHS, MOST_PATHS = 16, 64, 1024, 4096
PATHS_SCALE, PATH_OVERHEAD, SMALL_SHOP = 3e5, 10, 1.0e5
TRIAL_WORK, TRIAL_WORK_PER_PRODUCT, FEWEST_TRIALS, MOST_TRIALS = 2e8, 4e5, 5, 30
PATTERN_WORK, FEWEST_PATTERNS, MOST_PATTERNS = 20_000, 3, 60  # of order days to try, falling with the stock points


class Effort(NamedTuple):
    paths: int
    misses_seen: int = 8  # a service target gets so many paths for each that it may miss
    stream: int = 1  # of random numbers
    fewest_projected: int = 2 * FEWEST_PATHS

    def rough(self) -> "Effort":
        """Enough to tell what a price does to a whole catalog."""
        return Effort(ROUGH_PATHS, 1)

    def for_projection(self) -> "Effort":
        """Fresh paths, where the search had so few that it could flatter itself on them."""
        return (
            self if self.paths >= ENOUGH_PATHS else Effort(max(self.paths, self.fewest_projected), self.misses_seen, 2)
        )

    def paths_for(self, service_level: np.ndarray) -> np.ndarray:
        for_target = _power_of_two((self.misses_seen / (1 - service_level)).clip(1, MOST_PATHS))
        return np.maximum(self.paths, for_target * (service_level > 0))


def effort_for(family_sizes: np.ndarray, regions: int) -> Effort:
    products, width = family_sizes.sum(), regions + PATH_OVERHEAD
    burden = float(family_sizes**2 @ np.minimum(1 + family_sizes, 7)) / 2  # each member's arrivals cut the intervals
    most = np.clip(SMALL_SHOP / (burden * width), max(ENOUGH_PATHS / np.sqrt(burden / products), 256), MOST_PATHS)
    affordable = PATHS_SCALE / np.sqrt(products) / width
    fewest_projected = FEWEST_PATHS if affordable < FEWEST_PATHS / 2 else 2 * FEWEST_PATHS
    return Effort(int(_power_of_two(np.clip(affordable, FEWEST_PATHS, most))), fewest_projected=fewest_projected)


def trials_for(products: int, members: int, regions: int, paths: int) -> int:
    """How often today's orders of one product may be simulated, through about four intervals of its whole family."""
    work = paths * (regions + PATH_OVERHEAD) * members * 2 * min(1 + members, 7)
    affordable = min(TRIAL_WORK / products, max(TRIAL_WORK_PER_PRODUCT, 20 * TRIAL_WORK_PER_PRODUCT / products)) / work
    return int(min(affordable, MOST_TRIALS)) if affordable >= FEWEST_TRIALS else 0


def _power_of_two(about: np.ndarray) -> np.ndarray:
    return np.asarray(2 ** np.round(np.log2(about)), np.int64)
