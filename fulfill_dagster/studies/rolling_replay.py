"""One pass through history, period by period, in which every policy orders and sells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import ClassVar

import numpy as np
import pandas as pd

from fulfill_dagster.demand.calendar import YEAR
from fulfill_dagster.evaluation.buying import Buying
from fulfill_dagster.evaluation.operation import Books, Operation
from fulfill_dagster.evaluation.reactions import shipping_order
from fulfill_dagster.evaluation.terms import FOR_EVER
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.assemble.horizon_fitting import fit_horizon
from fulfill_dagster.settings import Settings, override
from fulfill_dagster.studies.drawn_demand import Drawn
from fulfill_dagster.studies.rolling_echelons import Echelons
from fulfill_dagster.studies.rolling_goods import Goods
from fulfill_dagster.studies.rolling_history import History
from fulfill_dagster.studies.rolling_leftovers import Leftovers
from fulfill_dagster.studies.rolling_model import decide, with_position
from fulfill_dagster.studies.rolling_offers import RuleOffers
from fulfill_dagster.studies.rolling_purchases import Purchases
from fulfill_dagster.studies.rolling_rules import (
    DaysOfCover,
    Delivery,
    Needs,
    Rule,
    TrailingAverage,
    covered,
    rule_orders,
    rule_transfers,
    shared_out,
    steady_start,
)
from fulfill_dagster.studies.rolling_sales import RealSales
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

Report = Callable[[str], None]


@dataclass(frozen=True)
class Replenish:
    """The model's own orders. Without its service target, every service level is 0."""

    has_service_target: bool = True
    setting: ClassVar[None] = None

    @property
    def name(self) -> str:
        return "replenish" if self.has_service_target else "replenish_without_promise"


Policy = Replenish | Rule | TrailingAverage


class Replay:
    """Each policy is one path of the same live operation."""

    def __init__(
        self,
        history: History,
        drawn: Drawn,
        sales: RealSales,
        buying: Buying,
        settings: Settings,
        policies: Sequence[Policy],
        start_empty: bool,
    ) -> None:
        self.history, self.sales, self.buying, self.policies = history, sales, buying, policies
        self.drawn = drawn
        self.offers = RuleOffers.of(buying.timed(buying.offers.terms), buying)
        self.terms = terms = self.offers.terms
        self.settings = override(settings, {"model": "replenish", "on_infeasible": "relax"})
        # By the weeks of sales that they average, or None for the forecast, and then by path.
        self.rules: dict[int | None, dict[int, Rule]] = {}
        for path, policy in enumerate(policies):
            if isinstance(policy, TrailingAverage):
                self.rules.setdefault(policy.weeks, {})[path] = policy.rule
            elif not isinstance(policy, Replenish):
                self.rules.setdefault(None, {})[path] = policy
        self.echelons = Echelons.of(terms, buying)
        self._suppliers = np.union1d(self.offers.supplier[~buying.discontinued], buying.offers.listed["supplier"])
        waiting = self._days_until_restocked()
        stock, coming = steady_start(self._needs(self._case(history.known_at(0, self.settings), 0), 0, waiting))
        paths = np.full(len(policies), float(not start_empty))
        coming = [Delivery(delivery.day, delivery.units * paths) for delivery in coming]
        self.opening = (stock * paths + sum(delivery.units for delivery in coming)).sum(1)
        self.operation = Operation(terms, history.bounds, len(history.periods), stock * paths, self._demand)
        self.goods = Goods(self.operation, buying, coming, history.periods[0], settings.seed)

    def _days_until_restocked(self) -> Ints:
        """What the shop starts with must last so long. A center that feeds others sends as a period starts."""
        echelons, first_order, period = self.echelons, self.offers.first_order, self.history.bounds[1]
        days = echelons.lead_days + first_order * (first_order < YEAR) * ~echelons.is_fed
        return np.asarray(days + -days % period * echelons.feeds)

    def run(self, report: Report) -> pd.DataFrame:
        rows, periods = [], self.history.periods
        for period, start in enumerate(periods):
            report(f"Replaying {start}, period {period + 1} of {len(periods)}")
            rows.append(self._period(period).assign(period=start, leftover_cost=0.0))
        leftovers = Leftovers(self.history, self.sales, self.terms, self.settings.write_down)
        rows[-1]["leftover_cost"] = leftovers.cost(self.operation.stock, self.goods.awaited(0), self.opening)
        return pd.concat(rows, ignore_index=True)

    def _period(self, period: int) -> pd.DataFrame:
        operation, goods, products = self.operation, self.goods, np.arange(len(self.terms.price))
        known, self.actual = self.history.known_at(period, self.settings), self.history.demand(period)
        case = self._case(known, self.history.bounds[period])
        operation.open(case.outlook.mean[:, 0], self.buying.price[:, period])
        goods.open()
        for day in operation.days:
            is_first, is_due = day == operation.days.start, self.buying.order_days[:, day]
            moves: dict[int, pd.DataFrame] = {}
            if is_due[self._suppliers].any() or (is_first and np.isfinite(self.buying.lane_cost).any()):
                operation.run_until(day, products)
                orders, moves = self._decisions(case if is_first else self._case(known, day), day, is_due)
                goods.order(day, orders)
            goods.receive(day)
            for path, rows in moves.items():
                goods.transfer(day, rows, path)
            if is_first and self.echelons.is_fed.any():
                self._feed(case, day)
        return self._figures(case, operation.close())

    def _case(self, known: Inputs, day: int) -> HorizonCase:
        as_of = self.history.periods[0] + timedelta(int(day))
        return fit_horizon(known, override(self.settings, {"as_of": as_of}), with_accuracy=False)

    def _decisions(self, case: HorizonCase, day: int, is_due: Bools) -> tuple[pd.DataFrame, dict[int, pd.DataFrame]]:
        """Every policy's orders, and the transfers of those that make any."""
        stock, coming = self.operation.stock, self.goods.awaited(day)
        budget = (self.buying.budget[:, None] - self.goods.spent)[self.buying.budget_of(day)].clip(0)
        orders, moves, free_from = [], {}, self.goods.free_from
        for path, policy in enumerate(self.policies):
            if isinstance(policy, Replenish):
                own = replace(case, service_level=case.service_level * policy.has_service_target)
                own = with_position(own, stock, coming, path)
                lines, moves[path] = decide(own, is_due, free_from[:, :, path] - day, budget[path])
                orders.append(lines.assign(order_day=day, arrival_day=lines["arrival_day"] + day, policy=path))
        for weeks, rules in self.rules.items():
            paths, needs = list(rules), self._needs(case, day, self.echelons.lead_days, weeks)
            theirs = [Delivery(delivery.day, delivery.units[:, :, paths]) for delivery in coming]
            today = Purchases(self.buying, self.offers, day, free_from[:, :, paths])
            lines = today.lines(
                rule_orders(list(rules.values()), needs, stock[:, :, paths], theirs, today, budget[paths])
            )
            orders.append(lines.assign(policy=np.array(paths)[lines["policy"]]))
        return pd.concat(orders, ignore_index=True), moves

    def _feed(self, case: HorizonCase, day: int) -> None:
        """The rules' transfers. Sources ship before those that they feed, so a lane of no days passes goods on."""
        stock, echelons, coming = self.operation.stock, self.echelons, self.goods.awaited(day)
        asked, pack = np.zeros_like(stock), self.terms.pack[:, None] * echelons.in_packs
        for weeks, rules in self.rules.items():
            paths, needs = list(rules), self._needs(case, day, echelons.lead_days, weeks)
            theirs = [Delivery(delivery.day, delivery.units[:, :, paths]) for delivery in coming]
            asked[:, :, paths] = rule_transfers(list(rules.values()), needs, stock[:, :, paths], theirs)
        product, center = np.nonzero(echelons.is_fed)
        source = echelons.source[product, center]
        for level in shipping_order(product, source, center):
            for giver in np.unique(source[level]):
                lines, units = level[source[level] == giver], np.zeros_like(asked)
                units[product[lines], center[lines]] = asked[product[lines], center[lines]]
                self.goods.ship(day, giver, shared_out(units, stock[:, giver], pack))

    def _needs(self, case: HorizonCase, day: int, lead_days: Ints, weeks: int | None = None) -> Needs:
        """From the average of so many weeks of sales. Without `weeks`, or before any sales, from the forecast."""
        history, period = self.history, int(self.buying.period_of(day))
        bounds, cycle = history.bounds[period:] - day, self._order_cycle(day)
        covers = [rule.days for rule in self.rules.get(weeks, {}).values() if isinstance(rule, DaysOfCover)]
        longer = max(0, cycle.max() - (bounds[1] - bounds[0]))
        last = lead_days.max() + max([bounds[1] - bounds[0], *covers]) + longer
        last += self.echelons.longest_route(bounds[1] - bounds[0])
        count = min(int(np.searchsorted(bounds, last)), len(bounds) - 1)

        def forecast(ahead: int) -> tuple[Floats, Floats]:
            """A point forecast has the spread that the model learned for it, which holds that of the lead time."""
            mean, variance = (history.forecast(case.inputs, period + ahead, name) for name in ("mean", "variance"))
            learned = case.outlook.variance[:, min(ahead, case.outlook.variance.shape[1] - 1)]
            return mean, np.where(np.isnan(variance), learned, variance)

        terms = replace(self.terms, lead_days=lead_days, selling_days=self.terms.selling_days - day)
        lead_deviation = self.buying.lead_deviation[self.offers.supplier].max(1)
        if weeks and (daily := self.sales.trailing(history.starts[period], weeks)):
            demand = ((daily[0] * days, daily[1] * days) for days in np.diff(bounds[: count + 1]))
        else:
            demand = (forecast(ahead) for ahead in range(count))
            lead_deviation = lead_deviation * ~np.isnan(history.forecast(case.inputs, period, "variance")).any(1)
        moments = covered(terms, self.echelons, demand, self.settings.correlation)
        return Needs(terms, self.echelons, bounds[: count + 1], cycle, lead_deviation, *moments)

    def _order_cycle(self, day: int) -> Ints:
        """Product: the days from its supplier's next order day, which may be this one, to the first that can follow."""
        is_open = self.buying.order_days[:, day:]
        since_next = np.arange(is_open.shape[1]) - is_open.argmax(1)[:, None]
        may_follow = is_open & (since_next >= self.buying.order_every_days[:, None].clip(1))
        cycle = since_next.min(1, where=may_follow, initial=YEAR)
        return np.asarray(cycle[self.offers.supplier].min(1, where=self.offers.first_order < FOR_EVER, initial=YEAR))

    def _demand(self, products: Ints, period: int, days: Ints) -> Floats:
        """A period's actuals come evenly over its days of selling."""
        start, end = self.history.bounds[period : period + 2]
        share = ratio(days, self.terms.selling_days[products].clip(start, end) - start)
        return np.repeat((self.actual[products] * share[:, None])[:, :, None], len(self.policies), axis=2)

    def _figures(self, case: HorizonCase, books: Books) -> pd.DataFrame:
        terms, goods, days = self.terms, self.goods, self.operation.days
        price, on_the_road = self.buying.price[:, self.operation.period], goods.on_the_road()
        held_on_the_road = np.einsum("pc,pcs->s", terms.holding, on_the_road)
        cheapest = np.minimum(terms.shipping.min(2) + terms.unit_cost[:, None], terms.dropship)
        margin = (price[:, None] - cheapest).clip(0)
        targets = terms.reachable(days) & (case.outlook.mean[:, 0] > 0)
        on_stock = targets & np.isinf(terms.dropship)
        lost, demand = books.unmet.sum((0, 1)), books.demand.sum(0)
        kept = np.array([getattr(policy, "has_service_target", False) for policy in self.policies])
        promised = ratio(case.service_level @ targets.sum(1), targets.sum(), np.nan)
        period = self.history.periods[self.operation.period].isoformat()
        unsold, unearned = self.drawn.lost_with_parts(period, self.actual, books.unmet)
        profit = books.profit.sum(0) - unearned
        return pd.DataFrame(
            {
                "policy": [policy.name for policy in self.policies],
                "setting": pd.array([policy.setting for policy in self.policies], dtype="str"),
                "profit": profit - goods.order_cost - goods.dearer - goods.freight - held_on_the_road,
                "revenue": price @ books.sales - unsold,
                "holding_cost": books.holding_cost.sum(0) + held_on_the_road,
                "demand_units": demand,
                "lost_units": lost,
                "lost_margin": np.einsum("pr,prs->s", margin, books.unmet) + unearned,
                "fill_rate": 1 - ratio(lost, demand, np.nan),
                "stock_value": terms.unit_cost @ (books.closing_stock + on_the_road).sum(1),
                "order_value": goods.order_value,
                "order_cost": goods.order_cost,
                "freight": goods.freight,
                "service_level_promised": np.where(kept, promised, np.nan),
                "service_level_reached": 1 - ratio(books.missed[targets].sum(0), targets.sum(), np.nan),
                "targets": targets.sum(),
                "targets_on_stock": on_stock.sum(),
                "reached_on_stock": 1 - ratio(books.missed[on_stock].sum(0), on_stock.sum(), np.nan),
            }
        )
