"""The model as its documentation states it, solved by trying every discrete choice. It uses none of the product."""

import itertools

import numpy as np
from scipy.optimize import linprog
from scipy.stats import norm


def given(value, default):
    return default if value is None or value != value else value


def best_plan(tables, model):
    """The least shortfall, at price times the chance of a sale, and the most profit with it."""
    network = Network(tables, model)
    results = [network.solve(choice, dropped) for choice in network.choices() for dropped in network.drop_patterns()]
    results = [result for result in results if result]
    least = min(shortfall for shortfall, _ in results)
    return least, max(profit() for shortfall, profit in results if shortfall <= least + 1e-7)


class Network:
    def __init__(self, tables, model):
        def keyed(name, *key):
            return {tuple(given(row.get(k), None) for k in key): row for row in tables[name].to_dict("records")}

        self.chance = model == "chance"
        self.products = {key[0]: row for key, row in keyed("products", "product_id").items()}
        self.centers = {key[0]: row for key, row in keyed("centers", "center_id").items()}
        self.regions = list(tables["regions"]["region_id"])
        self.forecast = keyed("forecast", "product_id", "region_id")
        self.lanes = keyed("lanes", "center_id", "region_id", "product_id")
        self.dropship = {key[0]: row["cost_per_unit"] for key, row in keyed("dropship_lanes", "region_id").items()}
        self.shares = {
            key: row["share"] for key, row in keyed("substitutions", "from_product_id", "to_product_id").items()
        }
        self.on_hand = {key: row["on_hand"] for key, row in keyed("inventory", "product_id", "center_id").items()}
        self.rules = keyed("assortment", "product_id", "center_id")
        self.served = {key[0]: row["min_served_share"] for key, row in keyed("categories", "category").items()}
        self.served = {category: share for category, share in self.served.items() if share == share}
        self.shelves = list(itertools.product(self.products, self.centers))

    def rule(self, shelf, name, default):
        return given(self.rules.get(shelf, {}).get(name), default)

    def room(self, center):
        used = sum(p["volume"] * self.on_hand.get((i, center), 0) for i, p in self.products.items())
        return self.centers[center]["capacity"] - used

    def quantile(self, i, j, level):
        row = self.forecast[i, j]
        return max(0, row["mean"] + norm.ppf(level) * row["variance"] ** 0.5)

    def target(self, i, j):
        return self.quantile(i, j, given(self.products[i]["service_level"], 0.9))

    def choices(self):
        """For each product and center, a range of purchases: none, each number of packs, or any order."""
        options = []
        for i, k in self.shelves:
            product = self.products[i]
            most = 0 if self.room(k) < 0 else max(0, self.rule((i, k), "max_stock", 999) - self.on_hand.get((i, k), 0))
            least, pack = given(product["min_order"], 0), given(product["case_pack"], 0)
            useful = sum(
                max(self.target(i, j), sum(self.forecast[x, j]["mean"] for x in self.products)) for j in self.regions
            )
            sizes = np.arange(pack, min(most, max(useful, least, 6) + pack) + 1e-9, pack) if pack else []
            sizes = [(size, size) for size in sizes if size >= least and size * product["volume"] <= self.room(k)]
            options.append([(0, 0), *(sizes if pack else [(least, most)] * (most >= least and most > 0))])
        return (dict(zip(self.shelves, choice, strict=True)) for choice in itertools.product(*options))

    def drop_patterns(self):
        droppable = [i for i, product in self.products.items() if self.chance and product["category"] in self.served]
        return [set(subset) for size in range(len(droppable) + 1) for subset in itertools.combinations(droppable, size)]

    def solve(self, choice, dropped):
        for k in self.centers:
            if sum(p["volume"] * choice[i, k][0] for i, p in self.products.items()) > max(0, self.room(k)):
                return None
        lp, fixed = Program(), 0.0
        for i, product in self.products.items():
            left = given(product["salvage_value"], 0) - product["holding_cost"]
            for k in self.centers:
                held = self.on_hand.get((i, k), 0)
                lp.variable(("buy", i, k), -product["unit_cost"], *choice[i, k])
                lp.variable(("idle", i, k), left)
                lp.variable(("under", i, k), 0, missed=product["price"])
                fixed -= given(product["salvage_value"], 0) * held
                if held or choice[i, k][1]:
                    fixed -= self.rule((i, k), "assortment_cost", self.centers[k]["assortment_cost"])
                for j in self.regions:
                    lane = self.lanes.get((k, j, i)) or self.lanes.get((k, j, None))
                    cost = lane["cost_per_unit"] + lane["cost_per_weight"] * product["weight"] if lane else 0
                    lp.variable(("flow", i, j, k), -cost, 0, None if lane and i not in dropped else 0)
                lp.equal({("idle", i, k): 1, ("buy", i, k): -1} | {("flow", i, j, k): 1 for j in self.regions}, held)
                lp.at_most({("buy", i, k): -1, ("under", i, k): -1}, held - self.rule((i, k), "min_stock", 0))
            for j in self.regions:
                self.add_region(lp, i, j, left, i in dropped)
        for k in self.centers:
            lp.at_most({("buy", i, k): p["volume"] for i, p in self.products.items()}, max(0, self.room(k)))
        for category, share in self.served.items():
            cells = [(i, j) for i, j in self.forecast if self.products[i]["category"] == category]
            demand = sum(self.forecast[cell]["mean"] for cell in cells)
            worth = sum(self.forecast[cell]["mean"] * self.products[cell[0]]["price"] for cell in cells)
            lp.variable(category, 0, missed=worth / demand if demand else 0)
            lp.at_most({("sales", *cell): -1 for cell in cells} | {category: -1}, -share * demand)
        return lp.solve(fixed)

    def add_region(self, lp, i, j, left, is_dropped):
        product, mean = self.products[i], self.forecast[i, j]["mean"]
        cost = product["dropship_cost"] + self.dropship.get(j, np.nan)
        lp.variable(("dropship", i, j), -given(cost, 0), 0, None if cost == cost and not is_dropped else 0)
        lp.variable(("sales", i, j), product["price"])
        lp.variable(("excess", i, j), left)
        lp.variable(("shortage", i, j), 0)
        supply = {("flow", i, j, k): 1 for k in self.centers} | {("dropship", i, j): 1}
        inflow = {("shortage", source, j): share for (source, to), share in self.shares.items() if to == i}
        lp.equal(supply | {("excess", i, j): -1, ("sales", i, j): -1}, 0)
        lp.equal(inflow | {("shortage", i, j): -1, ("sales", i, j): -1}, -mean)
        if self.chance and not is_dropped:
            lp.variable(("short", i, j), 0, 0, 0 if cost == cost else None)
            levels, top = (0.99, 0.95, 0.8, 0.5, 0.2), self.target(i, j)
            q99, q95, q80, q50, q20 = (min(self.quantile(i, j, level), top) for level in levels)
            steps = {0.005: top - q99, 0.03: q99 - q95, 0.1: q95 - q80, 0.35: q80 - q50, 0.65: q50 - q20, 1: None}
            for chance, units in steps.items():
                lp.variable(("step", i, j, chance), 0, 0, units, missed=product["price"] * chance)
            lp.equal({("step", i, j, chance): 1 for chance in steps} | {("short", i, j): -1}, 0)
            lp.at_most(inflow | dict.fromkeys(supply, -1) | {("short", i, j): -1}, -self.target(i, j))
            lp.at_most({("shortage", i, j): 1, ("short", i, j): -1}, max(0, mean - self.target(i, j)))


class Program:
    def __init__(self):
        self.columns, self.equalities, self.limits = {}, [], []

    def variable(self, name, profit, lower=0, upper=None, missed=0):
        self.columns[name] = (profit, missed, (lower, upper))

    def equal(self, terms, value):
        self.equalities.append((terms, value))

    def at_most(self, terms, value):
        self.limits.append((terms, value))

    def solve(self, fixed):
        profit, missed, bounds = zip(*self.columns.values(), strict=True)

        def matrix(rows):
            return [[terms.get(name, 0) for name in self.columns] for terms, _ in rows], [value for _, value in rows]

        (upper, most), equalities = matrix(self.limits), matrix(self.equalities)
        first = linprog(missed, upper, most, *equalities, bounds)
        if not first.success:
            return None
        limited = [*upper, missed], [*most, first.fun + 1e-9]
        return first.fun, lambda: fixed - linprog(-np.array(profit), *limited, *equalities, bounds).fun
