"""Orange juice in 20 of a grocer's stores: real weekly sales, prices and promotions, which are known six weeks ahead.

The cost is holding and lost margin over the last 24 weeks. The rival orders on a regression of log sales, with its best
safety factor in hindsight.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import public_data
from benchmarks.replaying import Tables, ordered_today, planned, position
from fulfill_dagster.support.arrays import Bools, Floats, Ints

LEAD, SCORED, BRANDS, STORES, KNOWN_AHEAD = 2, 24, 11, 20, 6
PRICE, COST, HOLDING = 10.0, 2.5, 1.0  # assumed; the cost is under the deepest discount
Policy = Callable[[int, Floats, Floats], Floats]  # of the week, the stock and the pipeline


@dataclass(frozen=True)
class World:
    """Each store and brand is a product. Grids are week x product."""

    ids: pd.Index
    brand: Ints
    start: int
    days: pd.DatetimeIndex
    units: Floats
    events: dict[str, Bools]
    price: Floats  # as a part of the regular one

    @staticmethod
    def of(folder: Path, weeks_earlier: int = 0) -> "World":
        rows = pd.read_parquet(folder / "sales.parquet")
        rows = rows[rows["week"] <= rows["week"].max() - pd.Timedelta(weeks=weeks_earlier)]
        rows = rows[rows["store"].isin(rows.groupby("store").size().sort_values(kind="stable").index[-STORES:])]
        units, price, deal, feature = (
            rows.pivot(index="week", columns=["store", "brand"], values=name).asfreq("7D").ffill().bfill()
            for name in ("units", "price", "deal", "feature")
        )
        start = len(units) - SCORED - LEAD
        return World(
            pd.Index([f"{store}-{brand}" for store, brand in units]),
            units.columns.get_level_values(1).to_numpy(),
            start,
            pd.date_range(units.index[0], periods=len(units) + 12, freq="7D"),
            units.to_numpy(float),
            {"coupon": deal.to_numpy() > 0.5, "feature": feature.to_numpy() > 0.5},
            price.to_numpy() / np.quantile(price[:start], 0.75, axis=0),
        )

    def plans(self, week: int) -> Tables:
        price, events = PRICE * self.price[: week + KNOWN_AHEAD], []
        for name, held in self.events.items():
            at, product = held[: week + KNOWN_AHEAD].nonzero()
            days = {"first_day": self.days[at], "last_day": self.days[at] + pd.Timedelta(days=6)}
            events.append(pd.DataFrame({"name": name, "product_id": self.ids[product], **days}))
        cells = {"period": self.days[: len(price)].repeat(len(self.ids)), "product_id": np.tile(self.ids, len(price))}
        return {"prices": pd.DataFrame(cells | {"price": price.ravel()}), "events": pd.concat(events)}


@dataclass
class Replenish:
    world: World
    is_told: bool = True
    covered: list[Bools] = field(default_factory=list)  # each week's demand, by that week's 90% targets

    def __call__(self, week: int, stock: Floats, pipeline: Floats) -> Floats:
        world = self.world
        costs = {"price": PRICE, "unit_cost": COST, "holding_cost": HOLDING, "lead_time_days": 7 * LEAD}
        products = pd.DataFrame({"product_id": world.ids, **costs, "category": [f"brand {b}" for b in world.brand]})
        tables = {"products": products, **position(world.ids, world.days, world.units[:week], stock, pipeline)}
        tables |= world.plans(week) if self.is_told else {}
        targets = planned(tables, world.days[week], model="chance", horizon=1)["plan_demand"]
        self.covered.append(world.units[week] <= targets.set_index("product_id")["target"][world.ids].to_numpy())
        return ordered_today(planned(tables, world.days[week], service_level=0), world.ids)


def regression(world: World, week: int) -> tuple[Floats, Floats]:
    """By brand: log sales on log price, promotions and the rivals' prices, with a moving level per store.

    Returns the mean and the variance of the logarithm, for this week and those until an order arrives.
    """
    logs, price, (deal, feature) = np.log(world.units[:week] + 1), np.log(world.price), world.events.values()
    rivals = np.repeat(price.reshape(len(price), -1, BRANDS), BRANDS, axis=1).reshape(*price.shape, BRANDS)
    terms, fading = np.dstack([deal, feature, feature * price, price**2, rivals]), 0.93 ** np.arange(week)[::-1]
    mean, spread = np.zeros((LEAD + 1, len(world.brand))), np.zeros(len(world.brand))
    ahead = np.arange(week, week + LEAD + 1).clip(max=len(price) - 1)
    for brand in set(world.brand):
        some = world.brand == brand
        own, sold = terms[:, some], logs[:, some]
        centered = (own[:week] - own[:week].mean(0)).reshape(-1, terms.shape[2])
        effect = np.linalg.solve(
            centered.T @ centered + np.eye(terms.shape[2]), centered.T @ (sold - sold.mean(0)).ravel()
        )
        rest = sold - own[:week] @ effect
        spread[some] = rest.var(0).mean()
        mean[:, some] = np.exp(own[ahead] @ effect + fading @ rest / fading.sum() + spread[some] / 2)
    return mean, spread


def best_rule(world: World) -> float:
    """Cover the week of arrival, after what the stock will have sold by then."""
    outlook = {week: regression(world, week) for week in range(world.start, len(world.units))}

    def rule(safety: float) -> Policy:
        def policy(week: int, left: Floats, pipeline: Floats) -> Floats:
            mean, spread = outlook[week]
            for ahead in range(LEAD):
                left = (left - mean[ahead]).clip(0) + pipeline[ahead]
            return (mean[LEAD] * np.exp(safety * np.sqrt(spread) - spread / 2) - left).clip(0).round()

        return policy

    return min(cost(world, rule(safety)) for safety in np.arange(-0.4, 2.6, 0.2))


def cost(world: World, policy: Policy) -> float:
    stock, arriving, total = np.zeros(len(world.ids)), np.zeros((len(world.days), len(world.ids))), 0.0
    for week, demand in enumerate(world.units[world.start :], world.start):
        stock = stock + arriving[week]
        if week + LEAD < len(world.units):
            arriving[week + LEAD] += policy(week, stock, arriving[week + 1 : week + 9].copy())
        lost, stock = (demand - stock).clip(0), (stock - demand).clip(0)
        total += (week >= world.start + LEAD) * (HOLDING * stock.sum() + (PRICE * world.price[week] - COST) @ lost)
    return total


def against_regression(world: World, is_told: bool = True) -> dict[str, float]:
    policy = Replenish(world, is_told)
    ours, covered = cost(world, policy), np.array(policy.covered)
    is_promoted = np.logical_or.reduce(list(world.events.values()))[world.start :][: len(covered)]
    coverage = {"promoted weeks covered": covered[is_promoted].mean(), "others covered": covered[~is_promoted].mean()}
    return {"of the regression": ours / best_rule(world), **coverage}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blind", action="store_true", help="without the prices and events")
    parser.add_argument("--weeks-earlier", type=int, default=0, help="24 or more keeps clear of the scored weeks")
    options = parser.parse_args()
    if folder := public_data("juice"):
        for name, value in against_regression(World.of(folder, options.weeks_earlier), not options.blind).items():
            print(f"{name}: {value:.3f}")


if __name__ == "__main__":
    main()
