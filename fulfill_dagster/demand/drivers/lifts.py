"""The factors that prices, events and holidays put on each product's demand, in past and coming periods."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from fulfill_dagster.demand.accidents.windows import periods_in, running_median, since_launch
from fulfill_dagster.demand.baseline.season import find_season
from fulfill_dagster.demand.drivers.holidays import SALE_WEEKS
from fulfill_dagster.demand.drivers.regression import Driver, Prior, fit_effects
from fulfill_dagster.support.arrays import Floats, Ints, ratio

# Tuned on the orange juice sales of weeks and stores that the replay does not score.
PRICE = Prior(shop=2.0, category=0.8, product=0.4)
ADVERTISED = Prior(shop=1.0, category=0.2, product=0.05)
EVENT = Prior(shop=1.0, category=0.25, product=0.15)
HOLIDAY = Prior(shop=0.5, category=0.5, product=0.5, clear=4.0)
TAKEN = Prior(shop=0.5, category=0.3, product=0.1, clear=2.0)  # from the weeks after, and from other products
ADVERTISED_NAMES = 2
NAMES_AT_ONCE = 6  # kinds of event that are learned together; the most common come first
AFTER_WEEKS, NEAR_WEEKS = 1, 4
SLOW = 0.2  # of its average, added to a median that may be 0
NOTABLE = 0.03  # a change of price or demand that is smaller is no promotion
HIGHEST_LIFT = 50.0


@dataclass(frozen=True)
class Event:
    """All rows of one name, region and given uplift."""

    name: str
    products: Ints
    share: Floats  # period x those products: the part of its days
    region: int = -1  # or all
    uplift: float = np.nan  # as the buyer gave it for the days to come


@dataclass(frozen=True)
class Plans:
    """What the shop has done and means to do. Periods are past and coming ones."""

    price: Floats | None  # period x product: the logarithm of the price over its regular one
    events: Sequence[Event]
    holidays: Floats  # holiday week x period

    def promoted_share(self, periods: int, products: int) -> Floats:
        """Period x product: the part of its days with an event or a price cut."""
        found = np.zeros((periods, products), np.float32)
        if self.price is not None:
            found += self.price[:periods] < -NOTABLE
        for event in self.events:
            found[:, event.products] += event.share[:periods]
        return found.clip(max=1)


@dataclass
class Lifts:
    """Period x product; None stands for 1 throughout."""

    price: Floats | None = None
    events: Floats | None = None  # on all regions together
    holidays: Floats | None = None
    # By period: products, a region, and what an event there multiplies that region by, and all together.
    regional: dict[int, list[tuple[Ints, int, Floats, Floats]]] = field(default_factory=lambda: defaultdict(list))
    unknown: set[str] = field(default_factory=set)  # coming events that have neither an uplift nor a past

    def total(self, periods: int) -> Floats | float:
        found: Floats | float = 1.0
        for factors in (self.price, self.events, self.holidays):
            found = found if factors is None else found * factors[:periods]
        return found

    def by_series(self, period: int, regions: int) -> tuple[Floats | float, ...]:
        """Of holidays, the price and events."""
        holidays, price, events = (
            1.0 if factors is None else factors[period].repeat(regions)
            for factors in (self.holidays, self.price, self.events)
        )
        for products, region, there, overall in self.regional.get(period, ()):
            grid = np.reshape(events, (-1, regions))
            grid[products] /= overall[:, None]
            grid[products, region] *= there
        return holidays, price, events


@dataclass(frozen=True)
class Catalog:
    category: Ints
    region_share: Floats  # product x region
    weeks: float  # in a period
    edges: Ints  # the past periods' first days and the day after them, as ordinals

    def season_of(self, sold: Floats) -> Floats:
        lengths = (np.diff(self.edges) / (7 * self.weeks)).astype(np.float32)
        return find_season(sold, self.edges, lengths, self.category, 1) * lengths[:, None]


def learn_lifts(plans: Plans, sold: Floats, catalog: Catalog) -> Lifts:
    """`sold` is past period x product. A promotion at Christmas would take the season's credit, so the effects are
    learned twice: the second time beside the season that the first leaves."""
    sold, lifts = since_launch(sold), Lifts()
    if plans.price is not None or plans.events:
        first = _promotions(
            plans,
            sold,
            np.ones(sold.shape, np.float32),
            np.ones((plans.holidays.shape[1], sold.shape[1]), np.float32),
            catalog,
        )
        season = catalog.season_of(sold / np.maximum(first.total(len(sold)), 1 / HIGHEST_LIFT))
        lifts = _promotions(plans, sold, season, _taken(first, sold, season, catalog), catalog)
    lifts.holidays = _holidays(plans, sold, np.ones(sold.shape, np.float32) * lifts.total(len(sold)), catalog)
    return lifts


def _promotions(plans: Plans, sold: Floats, season: Floats, taken: Floats, catalog: Catalog) -> Lifts:
    """Prices and the most common events are learned together, and rarer events on what that leaves."""
    past, shape, kinds = len(sold), (plans.holidays.shape[1], sold.shape[1]), _by_name(plans.events, len(sold))
    lifts, waiting = Lifts(events=taken), np.zeros(sold.shape, np.int16)
    assert lifts.events is not None
    for event in plans.events:
        waiting[:, event.products] += event.share[:past] > 0
    prices = _price_drivers(plans.price, kinds, catalog)
    for first in range(0, max(len(kinds), 1), NAMES_AT_ONCE):
        some, general = kinds[first : first + NAMES_AT_ONCE], [] if first else prices
        touched = [event.products for events in some for event in events]
        products = np.arange(shape[1]) if general else np.unique(np.concatenate(touched))
        for event in (event for events in some for event in events):
            waiting[:, event.products] -= event.share[:past] > 0
        drivers = [Driver(_shares(events, products, past, catalog), EVENT, True) for events in some]
        known = season[:past, products] * lifts.events[:past, products]
        known *= 1 if lifts.price is None else lifts.price[:past, products]
        units = np.where(waiting[:, products] > 0, np.nan, sold[:, products])
        effects = fit_effects(units, known, general + drivers, catalog.category[products], catalog.weeks)
        if general:
            lifts.price = _price_lift(prices, effects[: len(prices)])
        for events, driver, effect in zip(some, drivers, effects[len(general) :], strict=True):
            is_known = bool((driver.values * ~np.isnan(units)).any())
            for event in events:
                _add_event(lifts, event, effect[np.searchsorted(products, event.products)], is_known, past, catalog)
    lifts.events.clip(max=HIGHEST_LIFT, out=lifts.events)
    return lifts


def _by_name(events: Sequence[Event], past: int) -> list[list[Event]]:
    """The most common first."""
    named = defaultdict(list)
    for event in events:
        named[event.name].append(event)
    return sorted(named.values(), key=lambda kind: -sum(event.share[:past].sum() for event in kind))


def _price_drivers(price: Floats | None, kinds: list[list[Event]], catalog: Catalog) -> list[Driver]:
    """The price, and the price during each of the most common events: a cut that is advertised does more."""
    if price is None:
        return []
    during = (_shares(kind, np.arange(price.shape[1]), len(price), catalog) for kind in kinds[:ADVERTISED_NAMES])
    return [Driver(price, PRICE), *(Driver(price * share, ADVERTISED) for share in during)]


def _price_lift(drivers: list[Driver], effects: Floats) -> Floats | None:
    """A higher price never sells more."""
    if not drivers:
        return None
    logarithm = sum(driver.values * effect for driver, effect in zip(drivers, effects, strict=True))
    return np.exp(logarithm * (logarithm * drivers[0].values < 0)).clip(1 / HIGHEST_LIFT, HIGHEST_LIFT)


def _shares(events: Sequence[Event], products: Ints, past: int, catalog: Catalog) -> Floats:
    shares = np.zeros((past, len(products)), np.float32)
    for event in events:
        reach = 1 if event.region < 0 else catalog.region_share[event.products, event.region]
        shares[:, np.searchsorted(products, event.products)] += event.share[:past] * reach
    return shares.clip(max=1)


def _add_event(lifts: Lifts, event: Event, effect: Floats, is_known: bool, past: int, catalog: Catalog) -> None:
    assert lifts.events is not None
    uplift = np.tile(np.expm1(effect), (len(event.share), 1))
    if not np.isnan(event.uplift):
        uplift[past:] = event.uplift
        if lifts.price is not None:  # the buyer's figure is for the whole promotion, its price cut included
            price = lifts.price[past:, event.products]
            lifts.price[past:, event.products] = price - event.share[past:] * (price - 1).clip(0)
    elif not is_known and event.share[past:].any():
        lifts.unknown.add(event.name)
    there = 1 + event.share * uplift
    overall = there if event.region < 0 else 1 + (there - 1) * catalog.region_share[event.products, event.region]
    lifts.events[:, event.products] *= overall
    for period in np.flatnonzero(event.share.any(axis=1)) if event.region >= 0 else ():
        lifts.regional[int(period)].append((event.products, event.region, there[period], overall[period].clip(1e-6)))


def _taken(own: Lifts, sold: Floats, season: Floats, catalog: Catalog) -> Floats:
    """The factor that is left by earlier and other products' promotions. It is learned apart from the product's own
    lift, since promotions often run together, and each would take the other's credit."""
    drivers = _side_effects(own, sold, catalog)
    effects = fit_effects(sold, season * own.total(len(sold)), drivers, catalog.category, catalog.weeks)
    return np.prod([driver.factor(effect) for driver, effect in zip(drivers, effects.clip(max=0), strict=True)], axis=0)


def _side_effects(own: Lifts, sold: Floats, catalog: Catalog) -> list[Driver]:
    """What promotions sold beyond the usual: the product's own in the week before, its category's, and the shop's."""
    assert own.events is not None
    extra = np.asarray(own.total(len(own.events))) - 1
    before, periods = np.zeros_like(extra), periods_in(AFTER_WEEKS, catalog.weeks)
    for ago in range(1, periods + 1):
        before[ago:] += np.log1p(extra[:-ago].clip(0)) / periods
    size, groups = _average(sold), np.unique(catalog.category, return_inverse=True)[1]
    units, sizes = extra * size.astype(np.float32), np.bincount(groups, size)
    by_category = np.array([np.bincount(groups, row) for row in units], np.float32)
    others = [(by_category[:, groups] - units) / (sizes[groups] - size + 1e-6 * size.sum() + 1e-9).astype(np.float32)]
    if len(sizes) > 1:
        outside = (by_category.sum(axis=1, keepdims=True) - by_category) / (sizes.sum() - sizes + 1e-9)
        others.append(outside.astype(np.float32)[:, groups])
    return [Driver(values, TAKEN) for values in (before, *(np.log1p(share.clip(-0.5, 3)) for share in others))]


def _average(sold: Floats) -> Floats:
    return ratio(np.nansum(sold, axis=0), (~np.isnan(sold)).sum(axis=0)).astype(np.float32)


def _holidays(plans: Plans, sold: Floats, known: Floats, catalog: Catalog) -> Floats | None:
    seen = np.flatnonzero(plans.holidays[:, : len(sold)].any(axis=1))
    drivers = [Driver(plans.holidays[week, :, None], HOLIDAY, True) for week in seen]
    if not drivers:
        return None
    # A holiday is held against the weeks around it, so that it takes no credit for the season.
    plain = sold / np.maximum(known, 1 / HIGHEST_LIFT)
    level = running_median(plain, periods_in(NEAR_WEEKS, catalog.weeks, 2)) + SLOW * _average(plain)
    effects = fit_effects(sold, known * level, drivers, catalog.category, catalog.weeks)
    effects *= np.abs(effects) > NOTABLE
    if not effects.any():
        return None
    factors, given = np.ones((2, plans.holidays.shape[1], sold.shape[1]), np.float32)
    for event in (event for event in plans.events if event.uplift > 0):
        given[:, event.products] *= 1 + event.share * event.uplift
    for week, driver, effect in zip(seen, drivers, effects, strict=True):
        factor = driver.factor(effect)
        # Black Friday's peak is a sale of the shop's own. An uplift that the buyer gives for it is that same sale.
        factors *= np.minimum(factor, np.maximum(factor / given, 1)) if week in SALE_WEEKS else factor
    return factors
