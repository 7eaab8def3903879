"""Plan the orders of the families that have buying terms, at prices on money and space at which they fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fulfill_dagster.planning.sharing.steering import Steering
from fulfill_dagster.planning.stocking.replenish.effort import Effort
from fulfill_dagster.planning.stocking.replenish.family import Outcome
from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.cash import Cash
from fulfill_dagster.planning.stocking.replenish.lots.layout import Prices
from fulfill_dagster.planning.stocking.replenish.lots.sizer import SAME_TURNS, Sizer
from fulfill_dagster.planning.stocking.replenish.lots.space import Space
from fulfill_dagster.planning.stocking.replenish.lots.wanted import Wanted, wanted_by
from fulfill_dagster.planning.stocking.replenish.lots.windows import Shelves
from fulfill_dagster.planning.stocking.replenish.money import PurchaseOrders
from fulfill_dagster.support.arrays import Bools, Floats, ratio
from fulfill_dagster.support.memory import release_freed_memory

# Effort falls with the number of shelves.
TRIAL_WORK, FEWEST_TRIALS, MOST_TRIALS = 20_000, 3, 60
ROUND_WORK, FEWEST_ROUNDS, MOST_ROUNDS = 60_000, 14, 32
NEW_TURNS_EVERY, AVERAGED = 4, 3  # rounds
STEERED_BY = 4_000  # shelves
ZOOMS = 4  # into the range of returns at which a budget runs out
CLEARLY_SHORT = 0.05  # of a period's sales
TYPICAL_RETURN, HIGHEST_RETURN = 0.03, 1e3  # on a unit of money


@dataclass(frozen=True)
class Sized:
    """By product, in the catalog's order."""

    filled: Floats  # product x turn x center
    hindered: Bools  # its promises gave way to the budget, or to the space
    excused: Bools  # its promises would have forced a supplier's minimum that does not sell
    budget_price: Floats  # period
    space_price: Floats  # center x day


class Sizing:
    def __init__(
        self,
        limits: Limits,
        outcome: Outcome,
        effort: Effort,
        prices: Floats,
        families: Bools,
        wanted: Wanted | None = None,
    ) -> None:
        """`outcome` has every family's schedule without buying terms, at the `prices` of `Limits`."""
        catalog, problem, terms = limits.catalog, limits.catalog.problem, limits.terms(prices)
        self.limits, self.outcome, self.families, self.given = limits, outcome, families, replace(effort, given=True)
        self.rows, self.space_price = catalog.by_product(families), terms.space_price
        self.hindered = (
            (outcome.figures[:, 2] > CLEARLY_SHORT * outcome.sales.mean(1)) & self.rows & bool(self.space_price.any())
        )
        wanted = wanted or wanted_by(catalog, outcome, terms, effort, families)
        self.others = limits.load(outcome, 1.0 * ~self.rows)[: limits.places].reshape(limits.shape)
        outcome.schedule[self.rows & ~outcome.dropped] = 0
        others = PurchaseOrders.of(problem, outcome.schedule[np.argsort(catalog.order)]).spent()
        self.budget = (problem.buying.budget - others).clip(0)
        self.money, self.promising = np.zeros(len(others)), np.ones(len(others), bool)
        self.shelves = Shelves.of(problem, wanted, catalog.order) if len(wanted.row) else None
        if self.shelves:
            self.lot_for_lot = outcome.daily[self.shelves.wanted.row, self.shelves.wanted.center].astype(np.float32)
        self.groups = len(self.shelves.groups.turns) if self.shelves else 0

    def solve(self, go_on: Callable[[str], bool]) -> Sized:
        """Leaves the schedules in the outcome, played out unless fresh paths will do that."""
        filled, excused = np.zeros_like(self.outcome.schedule), np.zeros_like(self.hindered)
        if self.shelves is None:
            return Sized(filled, self.hindered, excused, self.money, self.space_price)
        catalog, problem, row = self.limits.catalog, self.limits.catalog.problem, self.shelves.wanted.row
        release_freed_memory()
        sizer = Sizer(self.shelves.lots(catalog.penalty, ~self.hindered[np.argsort(catalog.order)]), problem.days)
        self._place = row, self.shelves.wanted.center
        self._is_simulated, self.shelves = self.shelves.is_simulated, None  # the lots now hold what the shelves did
        release_freed_memory()
        space = Space(sizer, self.limits, self.lot_for_lot)
        space.correct(self.others)
        self._steer(sizer, space, go_on)
        earns = self._spend(sizer, self._fit(sizer, space))
        self._write(self.outcome.schedule, sizer.units)
        if self.given.estimating().stream == self.given.stream:
            self._play(sizer)
        self._write(filled, sizer.filled)
        is_published = sizer.period < problem.published
        excused[row[((sizer.lots.turn[sizer.group, :, at.EXCUSED] > 0) & is_published).any(1)]] = True
        hindered = self.hindered | excused | (self.rows & ~self.promising[: problem.periods].all())
        hindered[row[sizer.short]] = True
        return Sized(filled, hindered, excused, earns, self.space_price)

    def _prices(self) -> Prices:
        """Past the simulated days, space costs what it did in their second half."""
        days, known = self.limits.catalog.problem.bounds[-1], self.space_price
        later = np.repeat(known[:, known.shape[1] // 2 :].mean(1, keepdims=True), days - known.shape[1], axis=1)
        price = np.hstack([known, later])
        sums = np.stack([price, price * np.arange(days)], axis=2).cumsum(1)
        return Prices(self.money, self.promising, np.pad(sums, [(0, 0), (1, 0), (0, 0)]), np.zeros((self.groups, 0)))

    def _highest_return(self, sizer: Sizer) -> float:
        window, book = sizer.lots.window, sizer.lots.shelf[:, at.UNIT_COST, None]
        return float(min(ratio(window[..., at.ADVANTAGE] + book, window[..., at.COST]).max() + 1, HIGHEST_RETURN))

    def _steer(self, sizer: Sizer, space: Space, go_on: Callable[[str], bool]) -> None:
        """Lots would dodge a price on single days, so each center gets one surcharge for all days.

        For the same reason money first gets one price for all periods. A large catalog is steered by a sample.
        """
        limits, centers = self.limits, self.limits.shape[0]
        rounds = int(np.clip(ROUND_WORK // len(sizer.units), FEWEST_ROUNDS, MOST_ROUNDS))
        sizer.plan(self._prices(), 0)
        if not space.is_ample():
            space.correct(self._play(sizer))
        is_short = bool((sizer.spent(len(self.budget)) > self.budget).any())
        if not is_short and not (space.crowding() > 0).any():
            return
        typical = np.append(limits.typical_prices()[:centers], np.full(len(self.budget), TYPICAL_RETURN))
        highest = np.append(1e3 * typical[:centers], np.full(len(self.budget), self._highest_return(sizer)))
        steering, usual, weight = Steering(typical, highest), self.space_price, sizer.sample(STEERED_BY)
        recent: list[Floats] = []
        if is_short:
            self._give_up_promises(sizer, weight)
        for number in range(rounds):
            if number == rounds // 2:
                steering.loosen()
            anew = number % NEW_TURNS_EVERY == 1 and number <= rounds // 2 + 1
            sizer.plan(self._prices(), 0 if anew else SAME_TURNS, 0, weight > 0)
            over = np.append(space.crowding(weight), self._overspending(sizer, weight, number < rounds // 2))
            if not go_on(f"sizing lots, step {number + 1} of {rounds}"):
                break
            steering.answer(over)
            self.space_price, self.money = usual + steering.prices[:centers, None], steering.prices[centers:]
            recent = [*recent[1 - AVERAGED :], self.money]
        self.money = np.mean(recent or [self.money], axis=0)

    def _fit(self, sizer: Sizer, space: Space) -> Prices:
        """Choose the turns with care. Where space is short, each group then gets its share, and what others leave.

        All would flock to the periods in which money happens to be cheapest, so they choose at its usual price.
        """
        trials, everyone = (
            int(np.clip(TRIAL_WORK // len(sizer.units), FEWEST_TRIALS, MOST_TRIALS)),
            np.ones(self.groups, bool),
        )
        limited = np.isfinite(self.budget) & (np.arange(len(self.budget)) < self.limits.catalog.problem.periods)
        usual = np.median(self.money[limited]) if limited.any() else 0.0
        prices = self._prices()._replace(money=np.full(len(self.money), usual))
        is_tight = self.space_price.any() or space.overflows()
        sizer.plan(prices, SAME_TURNS if is_tight else trials)
        if is_tight or space.overflows():
            space.was_tight = True
            space.correct(self._play(sizer))
            sizer.plan(prices._replace(room=space.fair_shares()), trials)
            space.correct(self._play(sizer))
            prices, again = prices._replace(space=0 * prices.space), trials if trials > FEWEST_TRIALS else SAME_TURNS
            for wave in space.waves():
                sizer.plan(prices._replace(room=space.shares(wave)), again, 0, wave)
        return prices._replace(money=self.money, room=space.shares(everyone))

    def _overspending(self, sizer: Sizer, weight: Floats, together: bool) -> Floats:
        """As a part of each period's budget. Those that are not simulated have few turns, and always count as one."""
        spent, limited = sizer.spent(len(self.budget), weight), np.isfinite(self.budget)
        is_seen = np.arange(len(spent)) <= sizer.period.max()
        budget, periods = np.where(limited & is_seen, self.budget, 0), self.limits.catalog.problem.periods
        pool = np.minimum(np.arange(len(spent)), 0 if together else periods)
        spent, budget = (np.bincount(pool, money)[pool] for money in (spent * limited, budget))
        return np.where(limited, (spent - budget - 1e-6) / (budget + 1e-6 + 0.01 * spent.mean()), -1)

    def _give_up_promises(self, sizer: Sizer, weight: Floats) -> None:
        """Where a budget cannot pay for them, safety stock must not crowd out sure sales."""
        if np.isfinite(sizer.lots.window[..., [at.SAFETY, at.BUFFER]]).any():
            dearest = np.isfinite(self.budget) * self._highest_return(sizer)
            sizer.plan(self._prices()._replace(money=dearest), SAME_TURNS, 0, weight > 0)
            spent, limited = sizer.spent(len(self.budget), weight), np.isfinite(self.budget)
            # What a period lacks can be bought earlier.
            self.promising = ~limited | (
                np.cumsum(spent * limited) <= np.cumsum(np.where(limited, self.budget, 0)) + 1e-6
            )
            self.promising |= spent <= self.budget + 1e-6

    def _spend(self, sizer: Sizer, prices: Prices) -> Floats:
        """Keep each budget exactly, one period after another. Returns what more money would earn in each."""
        earns, problem = np.zeros(len(self.budget)), self.limits.catalog.problem
        is_large = len(sizer.units) * FEWEST_TRIALS > TRIAL_WORK
        periods = problem.published if is_large else problem.periods
        if not (self.money.any() or (sizer.spent(len(earns)) > self.budget).any()):
            return earns
        sizer.short[:] = False
        for period in range(periods):
            sizer.is_open |= sizer.lots.turn[..., at.PERIOD] == period  # for those that had to wait, or buy ahead
            cash = Cash(sizer, prices, period, self.budget[period], self._highest_return(sizer))
            earns[period] = cash.spend(1 if is_large else ZOOMS)
        sizer.plan(prices, SAME_TURNS, periods)
        return earns

    def _play(self, sizer: Sizer) -> Floats:
        """Returns the space that all products take."""
        catalog = self.limits.catalog
        self._write(self.outcome.schedule, sizer.units)
        catalog.play(self.outcome, catalog.free_terms(), self.given, self.families)
        self.limits.overuse(self.outcome)  # which settles what is available
        return self.limits.load(self.outcome)[: self.limits.places].reshape(self.limits.shape)

    def _write(self, schedule: Floats, units: Floats) -> None:
        turns, (row, center) = min(schedule.shape[1], units.shape[1]), self._place
        schedule[row, :turns, center] = (units * self._is_simulated)[:, :turns]
