"""Live operation as the manual words it, one order at a time. It imports nothing of the product, and reads the input
tables itself."""

import math
import random
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Books:
    profit: Counter = field(default_factory=Counter)  # by product
    shipped: Counter = field(default_factory=Counter)  # by product, region and center; no center is the supplier
    unmet: Counter = field(default_factory=Counter)  # by product and region: of its own demand


def records(tables, name):
    """Empty cells are left out."""
    rows = tables[name].to_dict("records") if name in tables else []
    return [{column: value for column, value in row.items() if value is not None and value == value} for row in rows]


def sources(tables, product, region):
    """Each center, or None for the supplier, with what a unit from it costs in cash; cheapest at the margin first."""
    lanes = [
        lane for lane in records(tables, "lanes") + records(tables, "dropship_lanes") if lane["region_id"] == region
    ]
    general = [lane for lane in lanes if "product_id" not in lane]
    own = [lane for lane in lanes if lane.get("product_id") == product["product_id"]]
    cash = {
        lane.get("center_id"): lane["cost_per_unit"] + lane.get("cost_per_weight", 0) * product.get("weight", 0)
        for lane in general + own
    }
    if None in cash:
        cash[None] += product.get("dropship_cost", math.inf)
    kept = product.get("salvage_value", 0) - product["holding_cost"]  # what a unit that stays on the shelf returns
    usable = [(center, cost) for center, cost in cash.items() if cost < math.inf]
    return sorted(usable, key=lambda source: source[1] + (kept if source[0] else 0))


def assortment_cost(tables, product, center):
    own = [row for row in records(tables, "assortment") if (row["product_id"], row["center_id"]) == (product, center)]
    usual = [row for row in records(tables, "centers") if row["center_id"] == center]
    return next((row["assortment_cost"] for row in own + usual if "assortment_cost" in row), 0)


def play(tables, purchase, demand, orders):
    """`purchase` is by product and center, and `demand` by product and region. Each demand comes as so many equal
    `orders`, evenly over the period."""
    products = {row["product_id"]: row for row in records(tables, "products")}
    on_hand = Counter({(row["product_id"], row["center_id"]): row["on_hand"] for row in records(tables, "inventory")})
    shelves, books, links = on_hand + Counter(purchase), Books(), records(tables, "substitutions")
    routes = {(product, region): sources(tables, products[product], region) for product, region in demand}
    for (product, center), units in shelves.items():
        about, held = products[product], on_hand[product, center]
        books.profit[product] -= about["unit_cost"] * (units - held) + about.get("salvage_value", 0) * held
        books.profit[product] -= assortment_cost(tables, product, center)

    def take(product, region, units):
        """Returns the units that found no source."""
        for center, cost in routes[product, region]:
            sold = units if center is None else min(units, shelves[product, center])
            if center is not None:
                shelves[product, center] -= sold
            books.shipped[product, region, center] += sold
            books.profit[product] += sold * (products[product]["price"] - cost)
            units -= sold
        return units

    def turn_to_substitutes(unserved, region):
        while sum(unserved.values()) > 1e-7:
            asked = Counter()
            for link in links:
                asked[link["to_product_id"]] += link["share"] * unserved.get(link["from_product_id"], 0)
            unserved = {product: take(product, region, units) for product, units in asked.items()}

    customers, shuffle = list(demand), random.Random(0).shuffle
    for _ in range(orders):
        shuffle(customers)
        for product, region in customers:
            if unserved := take(product, region, demand[product, region] / orders):
                books.unmet[product, region] += unserved
                turn_to_substitutes({product: unserved}, region)
    for (product, _), units in shelves.items():
        books.profit[product] += units * (products[product].get("salvage_value", 0) - products[product]["holding_cost"])
    return books
