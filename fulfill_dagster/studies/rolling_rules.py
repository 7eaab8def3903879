"""The rules that shops order by, run as a competent ERP would. Arrays are product x center x policy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from fulfill_dagster.evaluation.terms import Terms
from fulfill_dagster.planning.whole_packs import rounded_down, rounded_up
from fulfill_dagster.studies.rolling_purchases import Purchases
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

SLACK = 1e-9
EXTRA_DAYS = (0, 1, 2, 3, 4, 5, 7, 9, 11, 14, 17, 21, 28, 35, 42, 56, 84)  # on top of a period
SAFETY_FACTORS = tuple(quarters / 4 for quarters in (-4, -2, *range(-1, 13), 14, 16, 20))
LOT_DAYS = (0, 7, 21)  # tried where orders cost money or have a minimum
# Fewer than for the other rules, since each is tried with every length of average.
TRAILING_WEEKS = (4, 8, 13, 26)
TRAILING_EXTRA_DAYS = (0, 7, 14, 28, 56, 84)
TRAILING_SAFETY_FACTORS = (0.5, 1, 1.5, 2, 3, 4, 5)


@dataclass(frozen=True)
class Delivery:
    """Orders placed on one day."""

    day: Ints  # product x center: when they arrive
    units: Floats


@dataclass(frozen=True)
class Needs:
    """The forecast of the regions that each center covers. Days count from the order day."""

    terms: Terms
    bounds: Ints
    cycle: Ints  # product: days from its next order, which may be today's, to the one after
    lead_deviation: Floats  # product, in days: what `variance` does not yet hold
    mean: Floats  # product x center x period
    variance: Floats

    @property
    def next_arrival(self) -> Ints:
        return np.asarray(self.terms.lead_days + self.cycle[:, None])

    @property
    def daily(self) -> Floats:
        """From this order's arrival to the next one's."""
        sold = self.mean_until(self.next_arrival) - self.mean_until(self.terms.lead_days)
        return np.asarray(sold / self.cycle[:, None])

    def mean_until(self, day: Ints | int) -> Floats:
        return self._until(self.mean, day)

    def deviation_until(self, day: Ints | int) -> Floats:
        return np.sqrt(self._until(self.variance, day) + (self.lead_deviation[:, None] * self.daily) ** 2)

    def _until(self, by_period: Floats, day: Ints | int) -> Floats:
        end = np.minimum(day, self.terms.selling_days[:, None])
        days = (np.minimum(end[..., None], self.bounds[1:]) - self.bounds[:-1].clip(0)).clip(0)
        return np.asarray((by_period * (days / np.diff(self.bounds))).sum(2))


@dataclass(frozen=True)
class _Lots:
    """An order is placed when stock falls under the rule's level, and then covers so many more days."""

    lot_days: int = field(default=0, kw_only=True)

    def _named(self, setting: str) -> str:
        return setting + f", lots of {self.lot_days} more days" * (self.lot_days > 0)


@dataclass(frozen=True)
class DaysOfCover(_Lots):
    """Order up to so many days of the forecast: from today, or on top of each product's lead time."""

    days: int
    after_lead_time: bool = False
    name: ClassVar[str] = "days_of_cover"

    @property
    def setting(self) -> str:
        return self._named(f"{'lead time + ' * self.after_lead_time}{self.days} day{'s' * (self.days != 1)}")

    def level(self, needs: Needs) -> Floats:
        longer = (needs.cycle - (needs.bounds[1] - needs.bounds[0])).clip(0)  # as before a closure
        return needs.mean_until(self.days + longer[:, None] + needs.terms.lead_days * self.after_lead_time)


@dataclass(frozen=True)
class OrderUpTo(_Lots):
    """Order up to the forecast until the next order arrives, plus so many of its standard deviations."""

    safety_factor: float
    name: ClassVar[str] = "order_up_to"

    @property
    def setting(self) -> str:
        return self._named(f"safety factor {self.safety_factor:g}")

    def level(self, needs: Needs) -> Floats:
        return needs.mean_until(needs.next_arrival) + self.safety_factor * needs.deviation_until(needs.next_arrival)


@dataclass(frozen=True)
class TrailingAverage:
    """One of those rules, with the mean and spread of the last weeks' sales in place of the forecast."""

    weeks: int
    rule: DaysOfCover | OrderUpTo
    name: ClassVar[str] = "trailing_average"

    @property
    def setting(self) -> str:
        return f"{self.weeks} weeks, {self.rule.setting}"


Rule = DaysOfCover | OrderUpTo


def usual_rules(period_days: int, lot_days: Sequence[int] = (0,)) -> list[Rule]:
    """The settings that are tried."""
    days = sorted({period_days // 2, period_days * 3 // 4, *(period_days + extra for extra in EXTRA_DAYS)})
    rules: list[Rule] = [*(DaysOfCover(cover, after_lead_time=True) for cover in days), *map(OrderUpTo, SAFETY_FACTORS)]
    return [replace(rule, lot_days=lot) for rule in rules for lot in lot_days]


def trailing_rules(period_days: int, lot_days: Sequence[int] = (0,)) -> list[TrailingAverage]:
    """The settings that are tried without a forecast."""
    rules: list[Rule] = [DaysOfCover(period_days + extra, after_lead_time=True) for extra in TRAILING_EXTRA_DAYS]
    rules += map(OrderUpTo, TRAILING_SAFETY_FACTORS)
    with_lots = [replace(rule, lot_days=lot) for rule in rules for lot in lot_days]
    return [TrailingAverage(weeks, rule) for weeks in TRAILING_WEEKS for rule in with_lots]


def covered(terms: Terms, forecasts: Iterator[tuple[Floats, Floats]], correlation: float) -> tuple[Floats, Floats]:
    """From each period's mean and variance by product and region, to those of `Needs`."""
    covers, saving = _coverage(terms)
    means, variances, savings = [], [], []
    for mean, variance in forecasts:
        apart, together = _by_center(covers, variance), _by_center(covers, np.sqrt(variance)) ** 2
        means.append(_by_center(covers, mean))
        variances.append(apart + correlation * (together - apart))
        savings.append(_by_center(covers, mean * saving))
    stocked = (np.mean(savings, axis=0) >= terms.assortment_cost)[:, :, None]
    return np.stack(means, axis=2) * stocked, np.stack(variances, axis=2) * stocked


def rule_orders(
    rules: Sequence[Rule], needs: Needs, stock: Floats, coming: Sequence[Delivery], today: Purchases, budget: Floats
) -> Floats:
    """`budget` is what each rule has left. An order that is n days late is expected in n more."""
    terms, buying = needs.terms, today.buying
    coming = [Delivery(np.where(old.units.any(2), np.abs(old.day), old.day), old.units) for old in coming]
    before_arrival = needs.mean_until(terms.lead_days)[:, :, None]
    buffered = np.where(terms.min_stock > 0, needs.mean_until(needs.next_arrival) + terms.min_stock, 0)
    level = np.stack([np.maximum(rule.level(needs), buffered) for rule in rules], axis=2)
    level = np.minimum(level, before_arrival + _shelves(needs, (level - before_arrival).clip(0)))
    position = stock + sum(delivery.units for delivery in coming)
    urgency, room = ratio(position, level, np.inf), _room(needs, stock, coming)
    is_due = buying.may_order(np.arange(len(stock)), today.day)[:, None] & (
        terms.lead_days < terms.selling_days[:, None]
    )
    is_short = is_due[:, :, None] & (_rounded(needs, (level - position).clip(0)) > 0)
    joins = is_due[:, :, None] & (today.total(is_short) > 0)
    has_lots = (buying.line_cost + buying.order_cost + buying.min_order_value > 0)[:, None, None]
    # A line that has a cost of its own joins another's order only to fill it.
    lots = np.array([rule.lot_days for rule in rules]) * has_lots * (is_short | (buying.line_cost == 0)[:, None, None])
    daily, days_left = needs.daily[:, :, None], (terms.selling_days[:, None] - needs.next_arrival).clip(0)[:, :, None]

    def units_for(more_days: Floats) -> Floats:
        wanted = level + daily * np.minimum(lots + more_days, days_left) - position
        return _cut_to(terms, _rounded(needs, wanted.clip(0)) * joins, room)

    units = _within_space(needs, stock, coming, Delivery(terms.lead_days, today.topped_up(units_for)), urgency)
    units = today.placeable(units)
    return today.placeable(_cut_to(terms, units, today.affordable(units, urgency, budget)))


def steady_start(needs: Needs) -> tuple[Floats, list[Delivery]]:
    """The stock and open orders of a shop that has ordered just its forecast in every period, as far as it fits."""
    terms, period = needs.terms, int(needs.bounds[1])
    whole = terms.pack[:, None] > 0

    def forecast(start: Ints | int, end: Ints) -> Floats:
        units = np.minimum(needs.mean_until(end) - needs.mean_until(start), terms.max_stock)
        units = units * np.minimum(ratio(terms.capacity, terms.volume @ units, 1.0), 1)
        return np.where(whole, np.floor(units + SLACK), units)[:, :, None]

    days = [terms.lead_days - period * ago for ago in range(1, terms.lead_days.max() // period + 1)]
    coming = [Delivery(day, forecast(day, np.where(day >= 0, day + period, day))) for day in days]
    stock = forecast(0, terms.lead_days % period)
    fitting: list[Delivery] = []
    for delivery in reversed(coming):
        units = _within_space(needs, stock, fitting, delivery, urgency=np.zeros(stock.shape))
        fitting.append(Delivery(delivery.day, units))
    return stock, fitting


def _coverage(terms: Terms) -> tuple[Bools, Floats]:
    """Whether a center is a region's cheapest allowed source, and what a unit saves there against the supplier."""
    allowed = (terms.max_stock > 0) & ((terms.capacity > 0) | (terms.volume[:, None] == 0))
    cost = np.where(allowed[:, None, :], terms.shipping, np.inf) + terms.unit_cost[:, None, None]
    cheapest = cost.min(2)
    from_center = np.isfinite(cheapest) & (cheapest <= terms.dropship)
    covers = (cost.argmin(2)[:, :, None] == np.arange(cost.shape[2])) & from_center[:, :, None]
    without_supplier = terms.assortment_cost.max() / SLACK + 1  # such a region is always worth a shelf
    return covers, np.minimum(terms.dropship - np.where(from_center, cheapest, 0), without_supplier)


def _by_center(covers: Bools, by_region: Floats) -> Floats:
    return np.asarray(np.einsum("pr,prc->pc", by_region, covers))


def _shelves(needs: Needs, shelves: Floats) -> Floats:
    """Stock just after an arrival, cut evenly until the center would hold all of it on its fullest day."""
    terms, daily, cycle = needs.terms, needs.daily, needs.cycle[:, None]
    sold = np.min([terms.volume @ (daily * ((day - terms.lead_days) % cycle)) for day in range(cycle.max())], axis=0)
    room = ratio((terms.capacity + sold)[:, None], np.einsum("p,pcs->cs", terms.volume, shelves), 1.0)
    return np.asarray(shelves * np.minimum(room, 1))


def _rounded(needs: Needs, units: Floats) -> Floats:
    """To the nearest unit, then up to packs and the minimum. The last order of a season is not doubled for them."""
    terms = needs.terms
    pack, least = terms.pack[:, None, None], terms.min_order[:, None, None]
    units = np.where((pack > 0) & (pack % 1 == 0), units.round(), units * (units > SLACK))
    raised = rounded_up(units, pack, least)
    last = (needs.next_arrival >= terms.selling_days[:, None])[:, :, None]
    return np.where(last & (raised > 2 * units), 0, raised)


def _cut_to(terms: Terms, units: Floats, most: Floats) -> Floats:
    """The largest order within both that keeps packs and the minimum."""
    return rounded_down(np.minimum(units, most.clip(0)), terms.pack[:, None, None], terms.min_order[:, None, None])


def _room(needs: Needs, stock: Floats, coming: Sequence[Delivery]) -> Floats:
    """What `max_stock` leaves for today's order."""
    terms, there = needs.terms, np.zeros_like(stock)
    if np.isfinite(terms.max_stock).any():
        for day, expected in _projection(needs, stock, coming, _days(coming, terms.lead_days)):
            there[terms.lead_days == day] = expected[terms.lead_days == day]
    return terms.max_stock[:, :, None] - there


def _within_space(needs: Needs, stock: Floats, coming: Sequence[Delivery], new: Delivery, urgency: Floats) -> Floats:
    """On a day when the center would overflow, the orders whose stock is lowest against its level keep their space."""
    terms, units, days = needs.terms, new.units.copy(), _days(coming, new.day)
    volume, order = terms.volume[:, None, None], urgency.argsort(0, kind="stable")
    asked = _projection(needs, stock, [*coming, new], days)
    for (_, without), (_, with_all) in zip(_projection(needs, stock, coming, days), asked, strict=True):
        added = volume * (with_all - without - (new.units - units)).clip(0)
        free = terms.capacity[:, None] - (volume * without).sum(0)
        if (added.sum(0) > free.clip(0) + SLACK).any():
            taken = np.zeros_like(added)
            np.put_along_axis(taken, order, np.take_along_axis(added, order, 0).cumsum(0), 0)
            units = _cut_to(terms, units, units - ratio((taken - free).clip(0, added), volume))
    return np.asarray(units)


def _days(coming: Sequence[Delivery], more: Ints) -> Ints:
    """On which stock may rise."""
    days = np.unique([more, *(delivery.day for delivery in coming)])
    return np.asarray(days[days >= 0])


def _projection(needs: Needs, stock: Floats, coming: Sequence[Delivery], days: Ints) -> Iterator[tuple[int, Floats]]:
    """Stock after each day's arrivals, if demand is as forecast."""
    sold = np.zeros(stock.shape[:2])
    for day in days:
        before, sold = sold, needs.mean_until(day)
        stock = (stock - (sold - before)[:, :, None]).clip(0)
        stock = stock + sum(delivery.units * (delivery.day == day)[:, :, None] for delivery in coming)
        yield day, stock
