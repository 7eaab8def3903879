"""Share each center's space among the groups that order for it. Arrays are by center or group, then by day."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish.limits import Limits
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.sizer import Sizer
from fulfill_dagster.support.arrays import Bools, Floats, ratio

WAVES = 6
AMPLE = 1.0  # times the stock: a center with so much room is not watched


class Space:
    def __init__(self, sizer: Sizer, limits: Limits, lot_for_lot: Floats) -> None:
        """`lot_for_lot` is each shelf's stock without buying terms, which has a first claim."""
        lots, self.sizer, self.limits = sizer.lots, sizer, limits
        self.center, self.unseen = lots.group[:, at.CENTER], np.zeros(limits.shape)
        self.first_claim = np.add.reduceat(lot_for_lot * lots.shelf[:, at.VOLUME, None], lots.group[:, at.FIRST])
        self.was_tight = False  # room that only a price on space has made is not ample

    def correct(self, played: Floats) -> None:
        """By the space that all products took when played out: that of the others, and what the shelves miss."""
        self.unseen = played - self._by_center(self.sizer.space)

    def is_ample(self) -> bool:
        return bool((self._slack() > AMPLE * self._by_center(self.sizer.space).max(1, keepdims=True)).all())

    def overflows(self) -> bool:
        return bool((self._slack() < -1e-6)[self._by_center(self.sizer.space) > 0].any())

    def crowding(self, weight: Floats | None = None) -> Floats:
        """Center: by what part the fullest day of a usual period is over, of the periods that orders can reach."""
        problem, space = self.limits.catalog.problem, self.sizer.space
        taken = self._by_center(space if weight is None else space * weight[:, None])
        slack = (self._slack() + self._by_center(space) - taken).clip(max=1e30)
        over = np.where(taken > 0, -slack / ((taken + slack).clip(0) + 1e-9), -1).clip(-1, 1)
        starts = problem.bounds[: problem.periods].clip(0)
        fullest, reached = (np.maximum.reduceat(values, starts, axis=1) for values in (over, 1.0 * (taken > 0)))
        upper_half = np.sort(fullest, axis=1)[:, ::-1] * (np.arange(len(starts)) < reached.sum(1, keepdims=True) / 2)
        return ratio(upper_half.sum(1), np.ceil(reached.sum(1) / 2), -1.0) - 1e-7

    def fair_shares(self) -> Floats:
        """What is over is taken from the lots first, and only then from the stock that any plan would have."""
        space, slack = self.sizer.space, self._slack()
        lots = (space - self.first_claim).clip(0)
        from_lots = np.minimum((-slack).clip(0), self._by_center(lots))
        rest = (-slack).clip(0) - from_lots
        cut = self._spread(from_lots, lots) + self._spread(rest, space - lots)
        return (space - cut + self._spread(slack.clip(0, 1e30), self._bulk())).clip(0)

    def shares(self, groups: Bools) -> Floats:
        """These groups keep their space, and share what is free. It has no days where no center is near its limit."""
        space, slack = self.sizer.space, self._slack()
        if self.is_ample() and not self.was_tight:
            return np.zeros((len(space), 0))
        given = self._spread(slack.clip(0, 1e30), self._bulk() * groups[:, None])
        return (space + given - self._spread((-slack).clip(0), space)).clip(0)

    def waves(self) -> list[Bools]:
        """Those that miss a promise come first."""
        is_short = np.bincount(self.sizer.group, self.sizer.short) > 0
        order, wave = np.lexsort((~is_short, self.center)), np.zeros(len(self.center), int)
        place = np.arange(len(order)) - np.searchsorted(self.center[order], self.center[order])
        wave[order] = place * WAVES // np.bincount(self.center).clip(WAVES)[self.center[order]]
        return [wave == number for number in np.unique(wave)]

    def _slack(self) -> Floats:
        available = self.limits.available[: self.limits.places].reshape(self.limits.shape)
        return available - self.unseen - self._by_center(self.sizer.space)

    def _bulk(self) -> Floats:
        bulk = np.maximum(self.sizer.space, self.first_claim).max(1, keepdims=True) + 1e-9
        return np.broadcast_to(bulk, self.sizer.space.shape)

    def _spread(self, amount: Floats, weight: Floats) -> Floats:
        return weight * ratio(amount, self._by_center(weight))[self.center]

    def _by_center(self, values: Floats) -> Floats:
        totals = np.zeros(self.limits.shape)
        np.add.at(totals, self.center, values)
        return totals
