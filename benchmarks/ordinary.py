"""Real sales under an ordinary shop's costs: goods cost half their price, and a quarter of that a year to hold.

Orders are placed for some weeks. What is then left must sell against the 26 weeks of real demand that followed, and
loses 70% of its cost if it does not. The rival is a trailing average with days of cover or a safety factor, at the
best of 72 settings in hindsight.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from benchmarks.measuring import public_data
from benchmarks.replaying import ordered_today, planned, position
from fulfill_dagster.support.arrays import Floats, Ints

HOLDING, WRITE_DOWN, RUN_OFF = 0.25 / 52, 0.7, 26
LONG_LEADS, SHORT_LEADS = (1, 2, 4, 8, 13), (1, 2, 4, 8)  # weeks
AVERAGED, COVERS, SAFETY_FACTORS = (4, 8, 13, 26), (0, 1, 2, 3, 4, 6, 8, 12), np.arange(0, 5, 0.5)
PRICES_AHEAD = 6  # weeks
DOUBTS = ("unusual_sale", "suspected_stockout", "unusual_order")


@dataclass(frozen=True)
class World:
    """Orders are placed from week `first`, to arrive before `last`."""

    units: Floats  # week x product
    price: Floats
    lead: Ints  # weeks
    first: int
    last: int
    days: pd.DatetimeIndex
    prices: Floats | None = None  # week x product, where the plan is told them; not a number if it was not on sale

    @staticmethod
    def of(units: pd.DataFrame, price: Floats, first: int, weeks: int, leads: tuple[int, ...], seed: int) -> "World":
        last, sold = first + weeks, units.to_numpy(float)
        keep = sold[:first].sum(0) > 0
        lead = np.random.default_rng(seed).choice(leads, keep.sum())
        days = pd.date_range(units.index[0], periods=last + 40, freq="7D")
        return World(sold[: last + RUN_OFF, keep], np.asarray(price, float)[keep], lead, first, last, days)


Policy = Callable[[World, int, Floats, Floats], Floats]  # of the week, the stock and the pipeline


def _weekly(rows: pd.DataFrame, series: list[str]) -> tuple[pd.DataFrame, Floats]:
    units = rows.pivot_table("units", "week", series, "sum", fill_value=0, observed=True).asfreq("7D", fill_value=0)
    return units, rows.groupby(series, observed=True)["price"].median()[units.columns].to_numpy()


def walmart(folder: Path, tuning: bool, priced: bool = False) -> World:
    rows = pd.read_parquet(folder / "sales.parquet")
    units, price = _weekly(rows, ["item", "store"])
    world = World.of(units, price, 88 if tuning else 144, 30, LONG_LEADS, 12)
    prices = rows.pivot(index="week", columns=["item", "store"], values="price").reindex_like(units)
    return replace(world, prices=prices.loc[:, units[: world.first].any()].to_numpy()) if priced else world


def gifts(folder: Path, tuning: bool, every: int = 1) -> World:
    units, price = _weekly(pd.read_parquet(folder / "sales.parquet"), ["item"])
    some = slice(1, None, max(every, 2)) if tuning else slice(None, None, every)
    return World.of(units.iloc[:, some], price[some], 13, 20, SHORT_LEADS, 11)


def vn2(folder: Path, tuning: bool) -> World:
    """Half of its series, without being told when they were out of stock."""
    units = pd.read_csv(folder / "sales.csv", index_col=[0, 1])[int(tuning) :: 2].T
    return World.of(units.set_axis(pd.to_datetime(units.index)), np.full(units.shape[1], 10.0), 105, 26, LONG_LEADS, 13)


WORLDS: dict[str, tuple[str, Callable[[Path, bool], World]]] = {
    "walmart": ("walmart", walmart),
    "walmart_priced": ("walmart", lambda folder, tuning: walmart(folder, tuning, priced=True)),
    "vn2": ("vn2", vn2),
    "gifts": ("gifts", gifts),
    "few_gifts": ("gifts", lambda folder, tuning: gifts(folder, tuning, every=12)),
}


def replay(world: World, policy: Policy) -> Floats:
    """Holding, lost margin and write-down, as parts of the margin on all demand that an order could reach."""
    cost, lead, first, last = world.price / 2, world.lead, world.first, world.last
    recent, arriving = world.units[first - 13 : first].mean(0), np.zeros((last + 45, len(cost)))
    for ahead in range(lead.max()):
        arriving[first + ahead] = (recent * (ahead < lead) * (1 + (ahead == 0))).round()
    stock, holding, lost, wanted = np.zeros(len(cost)), 0.0, 0.0, 0.0
    for week, demand in enumerate(world.units[first:], first):
        stock = stock + arriving[week]
        if week + lead.min() < last:
            ordered = policy(world, week, stock, arriving[week + 1 : week + 14].copy())
            arriving[week + lead, np.arange(len(cost))] += ordered * (week + lead < last)
        margin = (week >= first + lead) * (week < last) * (world.price - cost)
        lost, wanted = lost + margin @ (demand - stock).clip(0), wanted + margin @ demand
        stock = (stock - demand).clip(0)
        holding += HOLDING * cost @ stock
    return np.array([holding, lost, WRITE_DOWN * cost @ stock]) / wanted


def trailing_average(weeks: int, cover: float, safety: float) -> Policy:
    def policy(world: World, week: int, stock: Floats, pipeline: Floats) -> Floats:
        past, exposed = world.units[max(week - weeks, 0) : week], world.lead + 1
        level = past.mean(0) * (exposed + cover) + safety * past.std(0) * np.sqrt(exposed)
        return (level - stock - pipeline.sum(0)).clip(0).round()

    return policy


def best_rule(world: World) -> Floats:
    buffers = [(cover, 0.0) for cover in COVERS] + [(0, safety) for safety in SAFETY_FACTORS]
    return min((replay(world, trailing_average(weeks, *buffer)) for weeks in AVERAGED for buffer in buffers), key=sum)


@dataclass
class Replenish:
    doubted: list[float] = field(default_factory=list)  # each week's part of the products with one of `DOUBTS`

    def __call__(self, world: World, week: int, stock: Floats, pipeline: Floats) -> Floats:
        ids = pd.Index([f"P{number}" for number in range(len(stock))])
        terms = {
            "product_id": ids,
            "price": world.price,
            "unit_cost": world.price / 2,
            "lead_time_days": 7 * world.lead,
        }
        tables = {"products": pd.DataFrame(terms), **position(ids, world.days, world.units[:week], stock, pipeline)}
        if world.prices is not None:
            at, product = np.nonzero(world.prices[: week + PRICES_AHEAD] > 0)
            listed = {"period": world.days[at], "product_id": ids[product], "price": world.prices[at, product]}
            tables["prices"] = pd.DataFrame(listed)
        plan = planned(tables, world.days[week])
        exceptions = plan["plan_exceptions"]
        self.doubted.append(exceptions["product_id"][exceptions["kind"].isin(DOUBTS)].nunique() / len(ids))
        return ordered_today(plan, ids)


def against_rule(world: World) -> dict[str, float]:
    policy = Replenish()
    ours, rival = replay(world, policy), best_rule(world)
    parts = dict(zip(("holding", "lost", "written down"), ours, strict=True))
    return parts | {"rule": rival.sum(), "of the rule": ours.sum() / rival.sum(), "doubted": np.median(policy.doubted)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=list(WORLDS), help=", ".join(WORLDS))
    parser.add_argument("--tuning", action="store_true", help="earlier weeks or other products, to choose methods on")
    options, rows = parser.parse_args(), []
    for name in options.worlds:
        data, world = WORLDS[name]
        if folder := public_data(data):
            rows.append({"sales": name} | against_rule(world(folder, options.tuning)))
    print(tabulate(rows, "keys", "github", floatfmt=".3f"))


if __name__ == "__main__":
    main()
