"""The goods' way through a horizon as a linear model: ordered, moved, kept and sold."""

import numpy as np

from fulfill_dagster.planning.linear import ModelBuilder, values_at
from fulfill_dagster.planning.stocking.replenish.buying import Moves
from fulfill_dagster.planning.stocking.replenish.exact.afterwards import Afterwards
from fulfill_dagster.planning.stocking.replenish.exact.market import Market, freight, ship_days
from fulfill_dagster.planning.stocking.replenish.problem import HorizonProblem
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

WAITING = 1e-6  # of the price, for a unit and a day: of two equal plans, the later one wins
DUST = 1e-6  # units


class Flows:
    """Attributes without a comment are positions of variables. Money is counted over the goods' book value."""

    def __init__(
        self, problem: HorizonProblem, market: Market, lines: Bools = True, surcharge: Floats | float = 0.0
    ) -> None:
        """Only `lines` (product x turn x center) may be ordered, and each unit moved costs `surcharge` more."""
        self.problem, self.market, self.builder = problem, market, ModelBuilder()
        self.afterwards = Afterwards.of(problem)
        self._waiting = WAITING * problem.goods.shortfall_price  # product
        self.step = np.where(problem.goods.pack > 0, problem.goods.pack, 1.0)[:, None, None]  # units in one of `order`
        self.order_period = problem.period_of(problem.order_days.clip(max=problem.days - 1))  # product x turn
        self.cost = np.take_along_axis(problem.buying.unit_cost, self.order_period, 1)[:, :, None]  # of a unit
        arrival = problem.order_days[:, :, None] + problem.lead_days[:, None]
        self.comes_in = market.stretch_of(arrival)  # product x turn x center
        self.can_come = problem.may_buy[:, None] & (
            arrival < problem.selling_days.clip(max=problem.days)[:, None, None]
        )
        self.most = self._largest_orders() * (self.can_come & ~self._decided() & lines)  # units
        self.order = self._orders()
        self.move = self._moves(surcharge)
        self.flow, self.short = self._sales()
        self.there, self.left = self._stock()
        self._sell_afterwards()

    def schedule(self, values: Floats) -> Floats:
        units = values_at(self.order, values)
        units = np.where(self.problem.goods.pack[:, None, None] > 0, units.round(), units.round(10)) * self.step
        return np.where(units > DUST, units, 0)

    def moves(self, values: Floats) -> Moves:
        units = values_at(self.move, values).round(10)
        product, source, target, period = np.nonzero(units > DUST)
        return Moves(product, source, target, ship_days(self.problem)[period], units[units > DUST])

    def _decided(self) -> Bools:
        """The lines that a firm order takes."""
        firm, decided = self.problem.buying.firm, np.zeros(self.comes_in.shape, bool)
        row, turn = np.nonzero(self.problem.order_days[firm.product] == firm.day[:, None])
        decided[firm.product[row], turn, firm.center[row]] = True
        return decided

    def _largest_orders(self) -> Floats:
        problem, goods, buying = self.problem, self.problem.goods, self.problem.buying
        to_come = self.market.most_demand.sum(1)[:, ::-1].cumsum(1)[:, ::-1]
        useful = to_come[np.arange(len(to_come))[:, None, None], self.comes_in]
        useful += (self.afterwards.worth_buying + problem.min_stock.sum(1))[:, None, None]
        filling = ratio(buying.by_product(buying.min_order_value)[:, None, None], self.cost)
        wanted = goods.round_up(np.maximum(useful, filling).reshape(len(useful), -1)).reshape(useful.shape)
        fits = np.minimum(problem.max_stock, ratio(problem.capacity, goods.volume[:, None], np.inf))
        # With some to spare, so that the budget's own row holds an order back, and has the price.
        affordable = ratio(1.01 * buying.budget[self.order_period, None], self.cost, np.inf) + self.step
        most = np.minimum(wanted, np.minimum(fits[:, None], affordable))
        return goods.round_down(most.reshape(len(most), -1)).reshape(most.shape)

    def _orders(self) -> Ints:
        goods = self.problem.goods
        return self.builder.variables(
            self.most > 0,
            upper=np.where(goods.pack[:, None, None] > 0, (self.most / self.step).round(), self.most),
            gain=(goods.unit_cost[:, None, None] - self.cost) * self.step,
            integer=goods.pack[:, None, None] > 0,
        )

    def _moves(self, surcharge: Floats | float) -> Ints:
        """Product x from center x to center x period."""
        problem, leaves = self.problem, ship_days(self.problem)
        arrival, cost = problem.buying.transfer_days[:, :, None] + leaves, freight(problem)[..., None]
        self.moves_in = self.market.stretch_of(arrival)  # from center x to center x period
        on_the_road = problem.period_of(arrival) - np.arange(len(leaves))
        cost = cost + surcharge + np.multiply.outer(problem.goods.holding_cost, on_the_road)
        cost += np.multiply.outer(self._waiting, arrival - leaves + 1 + (problem.days - leaves) / 2)
        in_time = np.greater.outer(problem.selling_days.clip(max=problem.days), arrival)
        possible = np.isfinite(cost) & in_time & (problem.max_stock > 0)[:, None, :, None]
        whole = problem.goods.pack[:, None, None, None] > 0
        return self.builder.variables(possible, upper=np.inf, gain=-cost, integer=whole)

    def _sales(self) -> tuple[Ints, Ints]:
        """Product x region x source x stretch, and what is short. Where the supplier ships, nothing is."""
        market, builder = self.market, self.builder
        wanted, lanes = market.most_demand > 0, np.isfinite(market.gain)
        flow = builder.variables(wanted[:, :, None] & lanes, upper=np.inf, gain=market.gain)
        short = builder.variables(wanted & ~lanes[:, :, -1], upper=np.inf)
        rows = builder.rows(
            wanted, (1, flow.transpose(0, 1, 3, 2)), (1, short), lower=market.demand, upper=market.demand
        )
        links = market.links.tocoo()
        builder.add(rows[links.col], -links.data[:, None, None], short[links.row])
        return flow, short

    def _stock(self) -> tuple[Ints, Ints]:
        """Product x center x stretch: after the first day's arrivals, and at the end."""
        problem, market, builder, goods = self.problem, self.market, self.builder, self.problem.goods
        products, centers = goods.on_hand.shape
        self.given = problem.arriving.toarray().reshape(products, -1, centers)[:, market.cuts[:-1]].transpose(0, 2, 1)
        self.given[:, :, 0] += goods.on_hand  # units that are there, or come, whatever is decided
        is_over = market.ends_period & (market.period >= problem.last_period[:, None])
        keep = np.outer(goods.holding_cost, market.ends_period) + np.outer(self._waiting, np.diff(market.cuts))
        keep += is_over * (goods.unit_cost - goods.salvage_value)[:, None]
        everywhere = np.ones(self.given.shape, bool)
        there = builder.variables(everywhere, upper=np.inf)
        left = builder.variables(everywhere, upper=np.inf, gain=-keep[:, None])
        coming = builder.rows(everywhere, (1, there), lower=self.given, upper=self.given)
        builder.add(coming[:, :, 1:], -1.0 * ~is_over[:, None, :-1], left[:, :, :-1])
        product, center = np.arange(products)[:, None, None], np.arange(centers)
        builder.add(coming[product, center, self.comes_in], -self.step, self.order)
        builder.add(coming[:, center[:, None], self.moves_in], -1, self.move)
        sold = self.flow[:, :, :-1].transpose(0, 2, 3, 1)
        going = builder.rows(everywhere, (1, there), (-1, left), (-1, sold), lower=0, upper=0)
        builder.add(going[:, :, None, market.stretch_of(ship_days(problem))], -1, self.move)
        return there, left

    def _sell_afterwards(self) -> None:
        builder, later = self.builder, self.afterwards
        goes_on = np.broadcast_to((self.problem.last_period >= self.problem.periods)[:, None], self.left.shape[:2])
        pays = (later.demand[:, :, None] > 0) & (later.gain >= -later.unsold[:, None, None, None])
        sold = builder.variables(pays & goes_on[:, None, :, None], upper=np.inf, gain=later.gain)
        unsold = builder.variables(goes_on, upper=np.inf, gain=-later.unsold[:, None])
        builder.rows((sold >= 0).any(2), (1, sold.transpose(0, 1, 3, 2)), upper=later.demand)
        builder.rows(goes_on, (1, sold.transpose(0, 2, 1, 3)), (1, unsold), (-1, self.left[:, :, -1]), lower=0, upper=0)
