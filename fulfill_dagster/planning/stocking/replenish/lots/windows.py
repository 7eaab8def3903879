"""Lay out each shelf's windows for the sizing of lots: as the search found them, and beyond that by the forecast."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family
from fulfill_dagster.planning.stocking.replenish.dead_stock import RISK_DAYS
from fulfill_dagster.planning.stocking.replenish.lots import layout as at
from fulfill_dagster.planning.stocking.replenish.lots.groups import Groups, daily_holding, groups_of
from fulfill_dagster.planning.stocking.replenish.lots.layout import WEIGHTS, Lots
from fulfill_dagster.planning.stocking.replenish.lots.wanted import Wanted
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.planning.stocking.replenish.prospects import YEAR
from fulfill_dagster.planning.stocking.replenish.window import LEAST_CARRY
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

SHELVES_AT_ONCE = 4_000
UNDER_MAX_STOCK = 0.15  # deviations; were a line cut to it later, its purchase order could fall under the minimum


@dataclass(frozen=True)
class Shelves:
    """Arrays are by shelf, or shelf x turn."""

    problem: HorizonProblem
    wanted: Wanted
    groups: Groups
    product: Ints
    siblings: Ints  # how many shelves its product has

    @staticmethod
    def of(problem: HorizonProblem, wanted: Wanted, products: Ints) -> "Shelves":
        """`products` are those of the catalog's rows."""
        product = products[wanted.row]
        reach = problem.days - problem.first_arrival[product, wanted.center]
        daily = wanted.wants[..., family.ASSIGNED].sum(1) / reach.clip(1)
        groups = groups_of(problem, product, wanted.center, daily)
        return Shelves(
            problem,
            wanted.only(groups.order),
            groups,
            product[groups.order],
            np.bincount(product)[product[groups.order]],
        )

    def lots(self, penalty: float, may_promise: Bools) -> Lots:
        """`may_promise` is by product. Made some groups at a time, since the steps take many times its memory."""
        starts, whole = self.groups.starts, list[Floats]()
        cuts = np.unique([*np.searchsorted(starts, np.arange(0, starts[-1], SHELVES_AT_ONCE)), len(starts) - 1])
        for first, stop in pairwise(cuts):
            groups, rows = slice(first, stop), slice(starts[first], starts[stop])
            part = Shelves(
                self.problem, self.wanted.only(rows), self.groups.only(groups), self.product[rows], self.siblings[rows]
            )
            found = part._lots(penalty, may_promise)
            found.group[:, at.FIRST] += rows.start
            sizes, places = (starts[-1],) * 3 + (len(starts) - 1,) * 2, (rows,) * 3 + (groups,) * 2
            whole = whole or [np.empty((size, *a.shape[1:]), a.dtype) for size, a in zip(sizes, found, strict=True)]
            for values, place, piece in zip(whole, places, found, strict=True):
                values[place] = piece
        return Lots(*whole)

    def _lots(self, penalty: float, may_promise: Bools) -> Lots:
        window = np.zeros((*self._start.shape, at.HALF_YEAR + 1))
        need = self._demand(window)
        self._holding(window)
        self._promises(window, need, may_promise[self.product])
        shelf, turn = self._shelf_table(window, penalty), self._turn_table(window)
        self._ordering(window, shelf, turn)
        self._credit_the_rest(window, shelf)
        groups = self.groups
        group = groups.starts[:-1], np.diff(groups.starts), groups.turns, self.wanted.center[groups.starts[:-1]]
        return Lots(shelf, window, need, np.column_stack(group).astype(np.int64), turn)

    @cached_property
    def order_days(self) -> Ints:
        return self.groups.days[self.groups.of_shelf, :-1]

    @cached_property
    def is_simulated(self) -> Bools:
        """Whether a turn's order would arrive within the days that are simulated, and so belongs in the schedule."""
        return (self._start < self.problem.days) & self._sells

    @cached_property
    def _lead(self) -> Ints:
        return self.problem.lead_days[self.product, self.wanted.center][:, None]

    @cached_property
    def _arrivals(self) -> Ints:
        return np.minimum(self.groups.days[self.groups.of_shelf] + self._lead, self.problem.bounds[-1])

    @property
    def _start(self) -> Ints:
        return self._arrivals[:, :-1]

    @cached_property
    def _selling(self) -> Ints:
        return self.problem.selling_days[self.product, None]

    @cached_property
    def _sells(self) -> Bools:
        return (self._start < self._selling) & (self._start < self._arrivals[:, 1:])

    @cached_property
    def _is_last(self) -> Bools:
        return self._sells & (self._arrivals[:, 1:] >= self._selling)

    @cached_property
    def _end(self) -> Ints:
        """The last window of selling lasts until the stock is written off."""
        bounds = self.problem.bounds
        written_off = bounds[np.minimum(self.problem.last_period[self.product] + 1, len(bounds) - 1)][:, None]
        return np.where(self._is_last, written_off, np.where(self._sells, self._arrivals[:, 1:], self._start))

    def _found(self, values: Floats) -> Floats:
        """Of the search's turns, on ours."""
        missing = max(0, self._start.shape[1] - values.shape[1])
        return np.pad(values, [(0, 0), (0, missing), (0, 0)][: values.ndim])[:, : self._start.shape[1]]

    def _wants(self, layer: int) -> Floats:
        return self._found(self.wanted.wants[..., layer])

    @cached_property
    def _is_found(self) -> Bools:
        """Whether the search saw the whole window."""
        return self._sells & (np.minimum(self._arrivals[:, 1:], self._selling) <= self.problem.days)

    @cached_property
    def _model(self) -> tuple[Ints, Ints]:
        """Each shelf's busiest window, after which those that the search did not see are modeled."""
        size = (self._wants(family.ASSIGNED) + 1e-9) * self._wants(family.BUYS) * np.where(self._is_found, 1, 1e-6)
        return np.arange(len(size)), size.argmax(1)

    def _sold_by(self, day: Ints) -> Floats:
        """The product's demand until these days, shelf x any."""
        bounds, mean = self.problem.bounds, self.problem.outlook.total_mean[self.product]
        day = np.minimum(np.minimum(day, self._selling.clip(0)), bounds[-1])
        period = self.problem.period_of(day).clip(max=mean.shape[1] - 1)
        until_end, whole = (np.take_along_axis(units, period, 1) for units in (mean.cumsum(1), mean))
        return until_end - whole * (bounds[period + 1] - day) / np.diff(bounds)[period]

    @cached_property
    def _share(self) -> Floats:
        """Of the product's demand."""
        seen = np.diff(self._sold_by(np.minimum(self._arrivals, self.problem.days)), axis=1)
        own = (self._wants(family.ASSIGNED) * self._wants(family.BUYS)).sum(1)
        return np.where(seen.any(1), ratio(own, seen.sum(1)), 1 / self.siblings).clip(0, 2)[:, None]

    def _arrived_by(self, day: Ints) -> Floats:
        """What comes to the shelf anyway, up to and on these days."""
        problem, rows = self.problem, self.problem.arriving[self.product].tocoo()
        due, center = np.divmod(rows.col, len(problem.capacity))
        here, units = center == self.wanted.center[rows.row], np.zeros(day.shape)
        np.add.at(units, rows.row[here], rows.data[here, None] * (due[here, None] <= day[rows.row[here]]))
        return units

    def _demand(self, window: Floats) -> Floats:
        found, model, need = self._is_found, self._model, self._found(self.wanted.need)
        buys, days = found & (self._wants(family.BUYS) > 0), (self._end - self._start).clip(1)
        forecast = np.diff(self._sold_by(self._arrivals), axis=1) * self._share * self._sells
        mean = need @ WEIGHTS
        exposure = forecast * (1 + self._lead / days)
        scale = np.sqrt(ratio(exposure, exposure[model][:, None], 1.0))
        modeled = (forecast[:, :, None] + scale[:, :, None] * (need[model] - mean[model][:, None])[:, None]).clip(0)
        modeled *= ratio(forecast, modeled @ WEIGHTS)[:, :, None]
        # Where the rule does not stock a center, its stock goes as it did there.
        on_shelf, came = self._wants(family.ON_SHELF), np.diff(self._arrived_by(self._arrivals), axis=1)
        is_followed = np.pad(self.is_simulated[:, 1:], [(0, 0), (0, 1)])
        drawn = (on_shelf + came - np.roll(on_shelf, -1, 1)).clip(0) * is_followed
        need = np.where(buys[:, :, None], need, np.where(found[:, :, None], drawn[:, :, None], modeled))
        mean = need @ WEIGHTS
        deviation = np.sqrt((need - mean[:, :, None]) ** 2 @ WEIGHTS)
        deviation[deviation < 1e-8 * (1 + mean)] = 0
        at_the_end = self._arrived_by(self._arrivals[:, 1:]) - self._arrived_by(self._arrivals[:, 1:] - 1)
        inflow = np.where(buys, self._wants(family.AFTER_PEAK) + at_the_end, came)
        window[..., at.MEAN], window[..., at.DEVIATION], window[..., at.INFLOW] = mean, deviation, inflow * self._sells
        window[..., at.REVEALED] = np.sqrt(days / (days + self._lead))
        widening = ratio(self._wants(family.OWN_SPREAD), deviation, 1.0)
        for layer, values in (
            (at.ADVANTAGE, self._wants(family.ADVANTAGE)),
            (at.LATERAL, self._wants(family.LATERAL)),
            (at.WIDENING, widening),
        ):
            window[..., layer] = np.where(found, values * buys, values[model][:, None])
        window[..., at.WIDENING] = np.where(
            (window[..., at.WIDENING] > 1.05) & (deviation > 0), window[..., at.WIDENING], 1
        )
        window[..., at.SPARE] = _lasting(self._wants(family.SPARE) * buys, mean)
        return np.ascontiguousarray(need)

    def _holding(self, window: Floats) -> None:
        goods, bounds, start, end = self.problem.goods, self.problem.bounds, self._start, self._end
        holding, days = goods.holding_cost[self.product, None], (end - start).clip(1)
        before, until = (np.searchsorted(bounds, day, side="right") for day in (start, end))
        ends = (until - before).astype(float)
        summed = np.append(0, bounds.cumsum())
        window[..., at.KEEP_SOLD] = holding * (ends * end - (summed[until] - summed[before])) / days * ~self._is_last
        if bounds[0] < 0:  # see `early_charge`
            ends[:, 0] = np.maximum(ends[:, 0], self.order_days[:, 0] == 0)
        write_off = (goods.unit_cost - goods.salvage_value)[self.product, None] * self._is_last
        least = LEAST_CARRY * goods.price[self.product, None] + 1e-7
        window[..., at.KEEP_LEFT] = (holding * ends + write_off + least) * self._sells
        window[..., at.START], window[..., at.END] = start, end
        risk, last = self.problem.dead_stock, self.problem.period_of(end - 1).clip(0, len(bounds) - 2)
        part = ends * np.diff(bounds)[last] / RISK_DAYS * (self._sells & ~self._is_last)
        window[..., at.WRITE_DOWN] = risk.write_down[self.product, None] * part
        window[..., at.HALF_YEAR] = risk.demand[self.product[:, None], last] * self._share

    def _promises(self, window: Floats, need: Floats, may_promise: Bools) -> None:
        found, model = self._is_found, self._model
        promised = (self._wants(family.PROMISED) * self._wants(family.BUYS)) > 0
        safety = self._found(self.wanted.promised_need - self.wanted.need @ WEIGHTS)
        score = ratio(safety[model], window[..., at.DEVIATION][model])[:, None]
        promised = np.where(found, promised, promised[model][:, None]) & self._sells & (need[..., -1] > 0)
        safety = np.where(found, safety, score * window[..., at.DEVIATION])
        window[..., at.SAFETY] = np.where(promised & may_promise[:, None], safety, -np.inf)
        least = self.problem.min_stock[self.product, self.wanted.center][:, None] * may_promise[:, None]
        buffer = least - self._wants(family.AFTER_PEAK) * found
        window[..., at.BUFFER] = np.where((least > 0) & self._sells & ~self._is_last, buffer, -np.inf)

    def _shelf_table(self, window: Floats, penalty: float) -> Floats:
        problem, goods, product, center = self.problem, self.problem.goods, self.product, self.wanted.center
        shelf, end = np.zeros((len(product), at.LATER_SPREAD + 1)), self._arrivals[:, -1:]
        days = np.minimum(self._selling, problem.bounds[-1]) - end
        rest = self._share * (self._sold_by(end + 2 * YEAR) - self._sold_by(end))
        recent = self._share * (self._sold_by(end) - self._sold_by((end - YEAR // 4).clip(0))) / end.clip(1, YEAR // 4)
        daily = np.where(days > 0, ratio(rest, days), recent)[:, 0]
        goes_on = (self._selling > problem.bounds[-1])[:, 0]
        has_minimum = problem.buying.by_product(problem.buying.min_order_value)[product] > 0
        most = problem.max_stock[product, center] - UNDER_MAX_STOCK * has_minimum * window[..., at.DEVIATION].max(1)
        for layer, values in (
            (at.PACK, goods.pack[product]),
            (at.LINE_COST, problem.buying.line_cost[product]),
            (at.VOLUME, goods.volume[product]),
            (at.STOCK, self.wanted.wants[:, 0, family.ON_SHELF]),
            (at.MAX_STOCK, np.minimum(most, ratio(problem.capacity[center], goods.volume[product], np.inf))),
            (at.UNIT_COST, goods.unit_cost[product]),
            (at.PENALTY, penalty * goods.shortfall_price[product]),
            (at.DAILY_HOLDING, daily_holding(problem)[product]),
            (at.LATER_HOLDING, ratio(daily_holding(problem)[product], daily)),
            (at.LATER_DEMAND, rest[:, 0] + goes_on * daily * YEAR),
            (at.WRITE_OFF, (goods.unit_cost - goods.salvage_value)[product] * ~self._is_last.any(1)),
            (at.DEATH, problem.dead_stock.death[product]),
            (at.LATER_SPREAD, problem.dead_stock.spread[product]),
        ):
            shelf[:, layer] = values
        return shelf

    def _turn_table(self, window: Floats) -> Floats:
        problem, buying, groups = self.problem, self.problem.buying, self.groups
        first, days = self.product[groups.starts[:-1]], groups.days[:, :-1]
        turn = np.zeros((*days.shape, at.EXCUSED + 1))
        turn[..., at.DAY], turn[..., at.PERIOD] = days, problem.period_of(days).clip(max=len(buying.budget) - 1)
        turn[..., at.MINIMUM] = buying.by_product(buying.min_order_value)[first, None]
        firm, center = problem.firm, self.wanted.center[groups.starts[:-1]]
        values = firm.units * buying.unit_cost[firm.product, problem.period_of(firm.day)]
        for line in np.flatnonzero(buying.orders_together[firm.product]):
            own = (buying.supplier[first] == buying.supplier[firm.product[line]]) & (center == firm.center[line])
            turn[own, :, at.FIRM] += (days[own] == firm.day[line]) * (values[line] + 1e-9)
        turn[..., at.ORDER_COST] = buying.by_product(buying.order_cost)[first, None] * (turn[..., at.FIRM] == 0)
        # What a year would sell beyond the stock and open orders, as in `is_excused`.
        stock = self.wanted.wants[:, :1, family.ON_SHELF] + window[..., at.INFLOW].sum(1, keepdims=True)
        until, before = (self._share * self._sold_by(day) for day in (self._start + YEAR, self._start))
        since_first = before - before[:, :1]
        sellable = (until - before - (stock - since_first).clip(0)).clip(0) * problem.goods.unit_cost[
            self.product, None
        ]
        turn[..., at.EXCUSED] = (
            groups.totals(sellable * ~self._is_firm()) < (turn[..., at.MINIMUM] - turn[..., at.FIRM]) / 2
        )
        return turn

    def _is_firm(self) -> Bools:
        """Shelf x turn: the buyer has decided that line, so it can fill no minimum."""
        problem, firm, width = self.problem, self.problem.buying.firm, self.problem.bounds[-1] + 1
        places = (self.product * len(problem.capacity) + self.wanted.center)[:, None] * width + self.order_days
        return np.isin(places, (firm.product * len(problem.capacity) + firm.center) * width + firm.day)

    def _ordering(self, window: Floats, shelf: Floats, turn: Floats) -> None:
        """A shelf that is alone in its purchase orders bears their terms itself, so that it can order when it likes."""
        problem, group = self.problem, self.groups.of_shelf
        cost = problem.buying.unit_cost[self.product[:, None], turn[group, :, at.PERIOD].astype(int)]
        alone = (np.diff(self.groups.starts) == 1) & ~turn[..., at.FIRM].any(1) & (self.groups.totals(cost) > 0).all(1)
        least = np.maximum(
            problem.goods.least_purchase[self.product, None],
            alone[group, None] * ratio(turn[group, :, at.MINIMUM], cost),
        )
        pack = shelf[:, at.PACK, None]
        window[..., at.LEAST] = np.where(pack > 0, np.ceil(ratio(least, pack) - 1e-9) * pack, least)
        window[..., at.COST], window[..., at.MAY_ORDER] = cost, self._sells & ~self._is_firm()
        shelf[:, at.LINE_COST] += (alone * turn[:, 0, at.ORDER_COST])[group]
        turn[alone, :, at.ORDER_COST] = turn[alone, :, at.MINIMUM] = 0

    def _credit_the_rest(self, window: Floats, shelf: Floats) -> None:
        """Stock that outlasts the last window spares later lots. Else the last one would be stretched to that end."""
        last = np.arange(len(shelf)), self.groups.turns[self.groups.of_shelf] - 1
        slope, cost = shelf[:, at.LATER_HOLDING], shelf[:, at.LINE_COST]
        shared = self.groups.cycle[self.groups.of_shelf] * ratio(shelf[:, at.DAILY_HOLDING], slope)
        lot = np.max([window[..., at.LEAST][last], np.sqrt(ratio(2 * cost, slope)), shared], axis=0)
        goes_on = shelf[:, at.LATER_DEMAND] > lot
        window[..., at.KEEP_LEFT][last] -= goes_on * (slope > 0) * (ratio(cost, lot) + slope * lot / 2)


def _lasting(spare: Floats, need: Floats) -> Floats:
    """Stock elsewhere can stand in only once, whether or not the rule has drawn on it."""
    lasting = spare.copy()
    for turn in range(1, spare.shape[1]):
        added = (spare[:, turn] - spare[:, turn - 1]).clip(0)
        lasting[:, turn] = np.minimum(spare[:, turn], (lasting[:, turn - 1] - need[:, turn - 1]).clip(0) + added)
    return lasting
