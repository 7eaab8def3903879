"""The goods' way through the planned days as a linear model: ordered, moved, kept and sold, at expected demand."""

import numpy as np

from fulfill_dagster.planning.linear import ModelBuilder, values_at
from fulfill_dagster.planning.replenish.coordinate.master.contest import Contest, cuts_of, zones_of
from fulfill_dagster.planning.replenish.model.order_lines import SUPPLIER, PurchaseOrders
from fulfill_dagster.planning.replenish.tuning import DUST, LATER_WINS, RISK_DAYS, TINY
from fulfill_dagster.planning.stocking.live import live_links, network_of
from fulfill_dagster.support.arrays import Floats, Ints, ratio

LATER_STEPS = np.array([1, 1, 2, 4, 8, 16, 32])  # periods, in which what is left at the end is sold
MOST_DEVIATIONS = 4  # of safety stock that an order could be for


class Flows:
    """Attributes without a comment are positions of variables. Money is counted over the goods' book value."""

    def __init__(self, contest: Contest) -> None:
        problem, orders = contest.problem, contest.orders
        self.contest, self.problem, self.builder = contest, problem, ModelBuilder()
        self.cuts = cuts_of(problem, orders)  # each interval's first day, and the day after the last
        self.period = problem.period_of(self.cuts[:-1])  # by interval
        self.demand, self.gain = self._markets()  # product x zone x interval; product x zone x source x interval
        self.most_demand = self._with_substitution(self.demand)  # with all that could come from other products
        coming = problem.arriving.toarray().reshape(problem.products, -1, problem.centers)
        self.given = coming[:, self.cuts[:-1]].swapaxes(1, 2)  # product x center x interval: units that come anyway
        self.given[:, :, 0] += problem.goods.on_hand
        self.step = np.where(orders.pack > 0, orders.pack, 1.0)  # by order: the units in one of its variable
        self.later_units, self.later_worth = self._later_sales()  # product x center x step
        self.most = self._largest_orders()  # by order, in units
        waiting = LATER_WINS * problem.goods.shortfall_price[orders.product] * (orders.source != SUPPLIER)
        self.order = self.builder.variables(
            self.most > 0,
            upper=self.most / self.step,
            gain=-(orders.extra_cost + waiting * (problem.days - orders.day)) * self.step,
            integer=orders.pack > 0,
        )
        self.flow, self.short = self._sales()
        self.there, self.left, self.coming = self._stock()  # `coming` are the rows that add up `there`
        self._value_closing_stock()

    def interval_of(self, days: Ints) -> Ints:
        return np.asarray(np.searchsorted(self.cuts[:-1], days, side="right") - 1)

    def units(self, values: Floats) -> Floats:
        units = values_at(self.order, values)
        units = np.where(self.contest.orders.pack > 0, units.round(), units.round(9)) * self.step
        return np.where(units > DUST, units, 0)

    def _markets(self) -> tuple[Floats, Floats]:
        problem, goods, zone = self.problem, self.problem.goods, zones_of(self.problem)
        member = 1.0 * (zone[:, None] == np.arange(zone.max() + 1))
        part = (
            (self.cuts[:-1] < problem.selling_days[:, None]) * np.diff(self.cuts) / np.diff(problem.bounds)[self.period]
        )
        demand = (problem.outlook.mean[:, self.period] @ member).swapaxes(1, 2) * part[:, None]
        gain, weight = network_of(goods, goods.unit_cost).gain, (goods.mean + TINY)[:, :, None] * member
        usual = np.einsum("ijz,ijk->izk", weight, np.where(np.isfinite(gain), gain, 0)) / weight.sum(1)[:, :, None]
        usual[np.isinf(gain[:, member.argmax(0)])] = -np.inf
        markup = problem.buying.price[:, self.period] - goods.price[:, None]
        return demand, usual[..., None] + markup[:, None, None]

    def _with_substitution(self, demand: Floats) -> Floats:
        passed_on = np.eye(len(demand)) - live_links(self.problem.goods).T.toarray()
        most = np.linalg.solve(passed_on, demand.reshape(len(demand), -1)).reshape(demand.shape)
        return np.where(most > TINY, most, 0) * (self.cuts[:-1] < self.problem.selling_days[:, None, None])

    def _largest_orders(self) -> Floats:
        """Tight bounds keep a fraction of an order from passing for a whole one."""
        problem, orders, contest = self.problem, self.contest.orders, self.contest
        to_come = self.most_demand.sum(1)[:, ::-1].cumsum(1)[:, ::-1]
        safety = MOST_DEVIATIONS * np.sqrt(problem.outlook.total_variance[:, : problem.periods].sum(1))
        worth_having = (self.later_units * (self.later_worth > 0)).sum(2)
        beyond = (worth_having + problem.min_stock + problem.backorders).sum(1) + safety
        useful = to_come[orders.product, self.interval_of(orders.arrival)] + beyond[orders.product]
        filling = ratio(problem.buying.suppliers.min_order_value[orders.supplier], orders.unit_price)
        wanted = np.max([useful, filling, orders.minimum], axis=0) + orders.pack
        # With some to spare, so that the budget's own row holds an order back, and has the price.
        money = contest.available.money.clip(0)[problem.buying.budget_of(orders.day)]
        most = np.min([wanted, orders.maximum, ratio(1.01 * money, orders.unit_price, np.inf) + self.step], axis=0)
        most = np.where(orders.pack > 0, np.floor(most / self.step + TINY) * self.step, most)
        return np.asarray(most * (most >= orders.minimum))

    def _sales(self) -> tuple[Ints, Ints]:
        """`sum of flows + short = demand + what other products' shortages pass on`"""
        builder, wanted, lanes = self.builder, self.most_demand > 0, np.isfinite(self.gain)
        flow = builder.variables(wanted[:, :, None] & lanes, upper=np.inf, gain=self.gain)
        short = builder.variables(wanted & ~lanes[:, :, -1], upper=np.inf)
        rows = builder.rows(wanted, (1, flow.swapaxes(2, 3)), (1, short), lower=self.demand, upper=self.demand)
        links = live_links(self.problem.goods).tocoo()
        builder.add(rows[links.col], -links.data[:, None, None], short[links.row])
        return flow, short

    def _stock(self) -> tuple[Ints, Ints, Ints]:
        """`there = left before + arrivals`, and `left = there - sales - transfers out`; product x center x interval."""
        problem, builder, orders, risk = self.problem, self.builder, self.contest.orders, self.problem.dead_stock
        ends_period = np.append(np.diff(self.period) > 0, True)
        is_over = ends_period & (self.period >= problem.last_period[:, None])
        per_period = problem.holding_cost + (risk.write_down * risk.death * problem.period_days / RISK_DAYS)[:, None]
        waiting = LATER_WINS * np.outer(problem.goods.shortfall_price, np.diff(self.cuts))
        carrying = per_period[:, :, None] * ends_period + (waiting + is_over * problem.write_off[:, None])[:, None]
        everywhere = np.ones(self.given.shape, bool)
        there, left = (
            builder.variables(everywhere, upper=np.inf),
            builder.variables(everywhere, upper=np.inf, gain=-carrying),
        )
        coming = builder.rows(everywhere, (1, there), lower=self.given, upper=self.given)
        builder.add(coming[:, :, 1:], -1.0 * ~is_over[:, None, :-1], left[:, :, :-1])
        builder.add(coming[orders.product, orders.center, self.interval_of(orders.arrival)], -self.step, self.order)
        sold = self.flow[:, :, :-1].transpose(0, 2, 3, 1)
        going = builder.rows(everywhere, (1, there), (-1, left), (-1, sold), lower=0, upper=0)
        leaves = going[orders.product, orders.source, self.interval_of(orders.day)]
        builder.add(leaves, -self.step * (orders.source != SUPPLIER), self.order)
        return there, left, coming

    def _later_sales(self) -> tuple[Floats, Floats]:
        """What is left at the end sells step by step. It saves what later lots would cost, less its own holding."""
        problem, values, planned = self.problem, self.contest.values, self.contest.orders
        product, center = values.outlets.product, values.outlets.center
        share, extra, fixed, bought = np.zeros((4, problem.products, problem.centers))
        np.add.at(
            share, (values.orders.product, values.orders.center), values.reviews.assigned * values.reviews.is_seen
        )
        share = ratio(share, share.sum(1, keepdims=True))
        last = values.orders[values.outlets.after - 1]
        freight = problem.buying.suppliers.freight_per_volume[last.supplier] * problem.goods.volume[product]
        extra += self._lowest_premium()[:, None]
        # Later lots reach the usual price break, whatever the last one does. `fixed` has their freight.
        usual_lot = np.maximum(last.units, values.outlets.usual_lot)
        discount = last.unit_price - problem.buying.offers.price(last.tiers, usual_lot, last.unit_price)
        extra[product, center] = np.maximum(last.extra_cost - discount - freight, extra[product, center])
        placed = planned[planned.units > 0]
        np.add.at(fixed, (placed.product, placed.center), PurchaseOrders.of(problem, placed).order_cost)
        np.add.at(bought, (placed.product, placed.center), placed.units)
        ends = np.append(0, LATER_STEPS.cumsum())
        days = problem.days + (ends * problem.period_days).astype(np.int64)
        units = share[:, :, None] * np.diff(problem.demand_until(np.arange(problem.products)[:, None], days))[:, None]
        lot = np.zeros_like(share)
        np.maximum.at(lot, (placed.product, placed.center), placed.units)
        cycle = ratio(lot, units[:, :, 0]).clip(1, ends[-1])
        saving = extra + ratio(fixed, bought) + problem.holding_cost * (cycle - 1) / 2
        return units, saving[:, :, None] - problem.holding_cost[:, :, None] * (ends[:-1] + ends[1:] - 1) / 2

    def _lowest_premium(self) -> Floats:
        """Product: 0, or what its cheapest offer costs above its book value, if that is less."""
        offers, lowest = self.problem.buying.offers, self.problem.goods.unit_cost.copy()
        price = offers.price(offers.rows.tiers, np.full(len(offers.rows), 1e300), offers.rows.unit_cost)
        np.fmin.at(lowest, offers.rows.product, price)
        return lowest - self.problem.goods.unit_cost

    def _value_closing_stock(self) -> None:
        """What has no step of its own waits behind all the product's stock, and costs at most its write-off."""
        problem, builder, left = self.problem, self.builder, self.left[:, :, -1]
        goes_on = np.broadcast_to((problem.last_period >= problem.periods)[:, None], left.shape)
        periods = ratio(self.contest.daily[:, :, -1].sum(1), self.later_units[:, :, 0].sum(1), np.inf)
        waiting = np.minimum(problem.holding_cost * periods.clip(1, 1e3)[:, None], problem.write_off.clip(0)[:, None])
        sold = builder.variables(
            goes_on[:, :, None] & (self.later_units > 0), upper=self.later_units, gain=self.later_worth
        )
        # A discount is no gain on stock that is not needed.
        discount = -self._lowest_premium()[:, None]
        waiting = np.where(discount > 0, np.maximum(problem.write_off[:, None], discount + waiting), waiting)
        rest = builder.variables(goes_on, upper=np.inf, gain=-waiting)
        builder.rows(goes_on, (1, sold), (1, rest), (-1, left), lower=0, upper=0)
