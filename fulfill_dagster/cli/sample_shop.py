"""The made-up kitchenware shop that `fulfill init` writes: the same for the same day."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from fulfill_dagster.support.arrays import Floats

SEED = 7
PAST_WEEKS = 60
LEVEL_ERROR, LEVEL_MEMORY, NOISE = 0.15, 0.8, 0.02  # of demand around the usual


class Product(NamedTuple):
    product_id: str
    name: str
    category: str
    supplier_id: str
    price: float
    unit_cost: float
    volume: float  # liters
    weight: float  # kilograms
    case_pack: int
    weekly_units: float
    dropship_cost: float | None = None


PRODUCTS = (
    Product("PAN-20", "Steel frying pan, 20 cm", "cookware", "FORGE", 39, 17.5, 4.5, 0.9, 6, 42),
    Product("PAN-28", "Steel frying pan, 28 cm", "cookware", "FORGE", 54, 24, 8, 1.4, 6, 65),
    Product("POT-05", "Stockpot, 5 l", "cookware", "FORGE", 69, 31, 14, 1.9, 4, 24),
    Product("CAS-24", "Cast-iron casserole", "cookware", "FORGE", 129, 61, 15, 4.8, 2, 14, 78),
    Product("WOK-32", "Carbon-steel wok", "cookware", "FORGE", 45, 19, 13, 1.5, 4, 19),
    Product("KNF-20", "Chef's knife", "tools", "EDGE", 64, 27, 0.9, 0.3, 6, 48),
    Product("KNF-09", "Paring knife", "tools", "EDGE", 19, 7.2, 0.3, 0.1, 12, 70),
    Product("BRD-OAK", "Oak chopping board", "tools", "EDGE", 42, 16, 4, 1.6, 5, 36),
    Product("PEL-01", "Swivel peeler", "tools", "EDGE", 12, 2.4, 0.2, 0.1, 24, 110),
    Product("MUG-BLU", "Stoneware mug, blue", "tableware", "KILN", 16, 4.6, 1.3, 0.4, 12, 150),
    Product("MUG-WHT", "Stoneware mug, white", "tableware", "KILN", 16, 4.6, 1.3, 0.4, 12, 120),
    Product("PLT-27", "Dinner plate", "tableware", "KILN", 18, 5.5, 1.8, 0.7, 12, 135),
    Product("BWL-16", "Cereal bowl", "tableware", "KILN", 15, 4.2, 1.5, 0.4, 12, 95),
    Product("TEA-10", "Teapot, 1 l", "tableware", "KILN", 38, 13.5, 5, 0.9, 4, 22),
    Product("KET-17", "Electric kettle", "appliances", "VOLT", 59, 32, 11, 1.3, 4, 38, 41),
    Product("GRD-01", "Burr coffee grinder", "appliances", "VOLT", 89, 49, 7, 1.7, 4, 21, 60),
    Product("MIX-45", "Stand mixer", "appliances", "VOLT", 349, 228, 52, 8.5, 1, 3, 225),
    Product("ESP-02", "Espresso machine", "appliances", "VOLT", 479, 322, 60, 9.8, 1, 1.5, 319),
    Product("TWL-03", "Linen tea towels, set of 3", "textiles", "LOOM", 24, 8.1, 1, 0.3, 10, 80),
    Product("APR-01", "Canvas apron", "textiles", "LOOM", 32, 11, 1.2, 0.4, 10, 30),
    Product("MUG-GRN", "Stoneware mug, green", "tableware", "KILN", 16, 4.6, 1.3, 0.4, 12, 0),
    Product("SET-TEA", "Tea set: a teapot and two mugs", "tableware", "KILN", 62, 22.7, 7.6, 1.7, 1, 12),
)
SUPPLIERS = {
    "FORGE": ("Forge & Field Cookware", 21),
    "EDGE": ("Edgeworth Cutlery", 10),
    "KILN": ("Kilnhouse Ceramics", 14),
    "VOLT": ("Voltaire Appliances", 7),
    "LOOM": ("Loomwell Textiles", 5),
}
CAPACITY = {"EAST": 13_000, "WEST": 8_500}
# Its share of demand, its center, and the cost of shipping a unit from each center.
REGIONS = {
    "Northeast": (0.36, "EAST", (2.4, 5.9)),
    "South": (0.25, "EAST", (3.1, 5.2)),
    "Mountain": (0.11, "WEST", (5.4, 3.3)),
    "Pacific": (0.28, "WEST", (6.1, 2.5)),
}
# How far demand swings over the year, and the day of the year when it is highest.
SEASONS = {
    "cookware": (0.2, 340),
    "tools": (0.1, 345),
    "tableware": (0.15, 330),
    "appliances": (0.25, 345),
    "textiles": (0.1, 140),
}
SUBSTITUTES = (("MUG-BLU", "MUG-WHT", 0.5), ("MUG-WHT", "MUG-BLU", 0.4), ("PAN-20", "PAN-28", 0.3))
RUNNING_OUT = ("KNF-20", "EAST")  # so that the first plan has something for the buyer to look at
# A newsletter features these for a week, counted from the current one. What it adds is left to be learned.
FEATURED, NEWSLETTER_WEEKS, NEWSLETTER_LIFT = ("PAN-28", "BRD-OAK"), (-47, -34, -21, -8, 3), 1.9
LAUNCH, LAUNCH_LIKE, LAUNCH_WEEK = "MUG-GRN", "MUG-WHT", 2
BUNDLE, PARTS = "SET-TEA", {"TEA-10": 1, "MUG-WHT": 2}
IDS = [product.product_id for product in PRODUCTS]


def sample_shop(today: date) -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(SEED)
    weeks = [today + timedelta(days=7 * week - today.weekday()) for week in range(-PAST_WEEKS, 1)]
    usual, tables = _usual_demand(weeks), _network()
    tables |= _stock(today, _as_parts(usual[-1]), random) | {"actuals": _sales(weeks[:-1], usual[:-1], random)}
    return tables | _foresight(tables["products"], weeks[-1])


def _foresight(products: pd.DataFrame, monday: date) -> dict[str, pd.DataFrame]:
    """What the buyer knows: a promotion, a launch and a bundle."""
    starts = [monday + timedelta(weeks=week) for week in NEWSLETTER_WEEKS]
    events = [("newsletter", start, start + timedelta(days=6), product) for start in starts for product in FEATURED]
    ids = products["product_id"]
    return {
        "products": products.assign(
            like_product_id=ids.map({LAUNCH: LAUNCH_LIKE}),
            sell_from=ids.map({LAUNCH: monday + timedelta(weeks=LAUNCH_WEEK)}),
        ),
        "events": _table("name first_day last_day product_id", events).assign(
            category=None, region_id=None, uplift=None
        ),
        "bundles": _table("bundle_id product_id quantity", [(BUNDLE, *part) for part in PARTS.items()]),
    }


def _as_parts(demand: Floats) -> Floats:
    """Product x region: what leaves the shelves."""
    shelves = demand.copy()
    for part, quantity in PARTS.items():
        shelves[IDS.index(part)] += quantity * demand[IDS.index(BUNDLE)]
    shelves[IDS.index(BUNDLE)] = 0
    return shelves


def _network() -> dict[str, pd.DataFrame]:
    products = pd.DataFrame(PRODUCTS).drop(columns="weekly_units")
    lanes = [
        (center, region, cost, 0.35)
        for region, (_, _, costs) in REGIONS.items()
        for center, cost in zip(CAPACITY, costs, strict=True)
    ]
    return {
        "products": products.assign(holding_cost=(0.005 * products["unit_cost"] + 0.015 * products["volume"]).round(3)),
        "suppliers": _table("supplier_id name lead_time_days", [(key, *terms) for key, terms in SUPPLIERS.items()]),
        "centers": _table("center_id capacity assortment_cost", [(*center, 4) for center in CAPACITY.items()]),
        "regions": _table("region_id local_center_id", [(name, region[1]) for name, region in REGIONS.items()]),
        "lanes": _table("center_id region_id cost_per_unit cost_per_weight", lanes),
        "dropship_lanes": _table("region_id cost_per_unit cost_per_weight", [(name, 5.5, 0.35) for name in REGIONS]),
        "substitutions": _table("from_product_id to_product_id share", list(SUBSTITUTES)),
    }


def _usual_demand(weeks: list[date]) -> Floats:
    """Week x product x region."""
    swing, peak = np.array([SEASONS[product.category] for product in PRODUCTS]).T
    day_of_year = np.array([[week.timetuple().tm_yday] for week in weeks])
    season = 1 + swing * np.cos(2 * np.pi * (day_of_year - peak) / 365)
    units = season * [product.weekly_units for product in PRODUCTS]
    return units[:, :, None] * [share for share, _, _ in REGIONS.values()]


def _stock(today: date, demand: Floats, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Each shelf has had an order a week. The last is missing for every second one, which is now due to order."""
    inventory, orders = [], []
    for at, product in enumerate(PRODUCTS):
        lead = SUPPLIERS[product.supplier_id][1]
        for place, center in enumerate(CAPACITY):
            weekly = demand[at][[region[1] == center for region in REGIONS.values()]].sum()
            if weekly < 3:  # left to drop-ship, not yet launched, or a bundle
                continue
            is_due = (at + place) % 2 == 0
            ages = range(int(random.integers(1, 5)) + 7 * is_due, lead, 7)
            units = product.case_pack * max(1, round(weekly / product.case_pack))
            days_on_hand = min((lead - age for age in ages), default=lead) + random.uniform(5, 9) + 5 * (not is_due)
            if (product.product_id, center) == RUNNING_OUT:
                days_on_hand, ages = 2, range(1, 2)
            inventory.append((product.product_id, center, round(weekly * days_on_hand / 7)))
            for placed in (today - timedelta(days=age) for age in ages):
                order_id = f"PO-{product.supplier_id}-{center}-{placed:%m%d}"
                orders.append((order_id, product.product_id, center, units, placed, placed + timedelta(days=lead)))
    return {
        "inventory": _table("product_id center_id on_hand", inventory),
        "open_orders": _table("order_id product_id center_id units order_date arrival_date", orders),
    }


def _sales(weeks: list[date], usual: Floats, random: np.random.Generator) -> pd.DataFrame:
    """They stray from the usual for weeks on end, and rise with each newsletter."""
    level = random.normal(0, LEVEL_ERROR, (len(weeks), len(PRODUCTS), 1))
    for week in range(1, len(level)):
        level[week] = LEVEL_MEMORY * level[week - 1] + np.sqrt(1 - LEVEL_MEMORY**2) * level[week]
    rate = usual * (1 + level) * random.gamma(1 / NOISE, NOISE, usual.shape)
    featured = np.ix_([week for week in NEWSLETTER_WEEKS if week < 0], [IDS.index(product) for product in FEATURED])
    rate[featured] *= NEWSLETTER_LIFT
    cells = pd.MultiIndex.from_product([weeks, IDS, list(REGIONS)], names=["period", "product_id", "region_id"])
    sales = pd.DataFrame({"units": random.poisson(rate).ravel()}, cells).reset_index()
    return sales[sales["product_id"] != LAUNCH]


def _table(columns: str, rows: list) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split())
