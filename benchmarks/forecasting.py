"""Our own forecast against other methods, by the cost of the orders that follow. And its speed.

Every method feeds the same weekly rule, with a lead time of two weeks: order so that the week of arrival starts with
its forecast and a buffer, which is the best of a few in hindsight. A lost sale costs 1, and a unit left over 0.2.
The libraries are no dependencies: `pip install statsforecast lightgbm` in an environment of their own adds their rows.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csc_array
from tabulate import tabulate

from benchmarks.measuring import public_data
from fulfill_dagster.demand.baseline.forecast import fit_baseline
from fulfill_dagster.support.arrays import Floats, ratio

LEAD, WARM_UP, YEAR = 2, 4, 52
BUFFERS = [(times, power) for power in (0.5, 0.75) for times in (0, 0.25, 0.5, 0.7, 0.9, 1.1, 1.35)]
RETRAINED_WEEKS = 13


@dataclass(frozen=True)
class Shop:
    sales: Floats  # week x series
    known: Floats  # the same, NaN when out of stock
    first_day: date
    regions: int
    origins: range


def vn2(folder: Path, later: bool) -> Shop:
    sales, in_stock = (pd.read_csv(folder / f"{name}.csv", index_col=[0, 1]) for name in ("sales", "in_stock"))
    known = sales.where(in_stock.loc[sales.index, sales.columns])
    tables = (table.to_numpy(np.float32).T.copy() for table in (sales, known))
    return Shop(*tables, date.fromisoformat(sales.columns[0]), 1, range(127, 157) if later else range(71, 127))


def online_retail(folder: Path, later: bool) -> Shop:
    actuals = pd.read_parquet(folder / "actuals.parquet")
    series = pd.MultiIndex.from_product([actuals["product_id"].unique(), actuals["region_id"].unique()])
    weekly = actuals.pivot_table("units", "period", ["product_id", "region_id"], "sum").reindex(columns=series)
    sales, first_day = weekly.fillna(0).to_numpy(np.float32).copy(), pd.Timestamp(weekly.index[0]).date()
    return Shop(sales, sales, first_day, actuals["region_id"].nunique(), range(9, 26) if later else range(3, 13))


def cost_of_orders(shop: Shop, forecasts: Floats) -> float:
    """`forecasts` is origin x weeks ahead x series."""
    times, power = np.array(BUFFERS, np.float32).T[:, :, None]
    stock = np.zeros((len(BUFFERS), shop.sales.shape[1]), np.float32)
    coming, costs = [stock] * LEAD, []
    for origin, ahead in zip(shop.origins, np.nan_to_num(forecasts).clip(0), strict=True):
        left = stock
        for arriving, expected in zip(coming, ahead, strict=False):
            left = (left + arriving - expected).clip(0)
        coming.append((ahead[LEAD] + times * ahead[LEAD] ** power - left).clip(0).round())
        balance = stock + coming.pop(0) - shop.sales[origin]
        stock = balance.clip(0)
        costs.append((0.2 * stock + stock - balance).sum(axis=1, dtype=float))
    return float(np.sum(costs[WARM_UP:], axis=0).min())


def ours(shop: Shop) -> Floats:
    starts = [shop.first_day + timedelta(weeks=week) for week in range(shop.origins.stop + LEAD + 1)]
    category = np.zeros(shop.known.shape[1] // shop.regions, int)
    known = shop.known[: shop.origins[-1]]
    floors = csc_array(shop.sales[: len(known)] * np.isnan(known))
    baseline = fit_baseline(known, starts, category, shop.regions, shop.origins[0], floors)
    return np.array([[baseline.made_at(at, at + ahead) for ahead in range(LEAD + 1)] for at in shop.origins])


def mean_of(weeks: Floats, axis: int = 0) -> Floats:
    return ratio(np.nansum(weeks, axis=axis), (~np.isnan(weeks)).sum(axis=axis), np.nan)


def shop_season(past: Floats) -> Floats:
    """By week from the first to the last one forecast: the mean of all series in that week of the year."""
    weeks = np.arange(len(past) + LEAD + 1)
    if len(past) < YEAR:
        return np.ones((len(weeks), 1))
    means = mean_of(past, axis=1)
    return np.array([means[week::YEAR].mean() / means.mean() for week in range(YEAR)])[weeks % YEAR, None]


def in_season(method: Callable[[Floats], Floats]) -> Callable[[Shop], Floats]:
    """Takes the shop's season out of what `method` reads, and puts it into what it forecasts."""

    def forecasts(shop: Shop) -> Floats:
        seasons = {at: shop_season(shop.known[:at]) for at in shop.origins}
        return np.array([method(shop.known[:at] / season[:at]) * season[at:] for at, season in seasons.items()])

    return forecasts


def statsforecast(name: str) -> Callable[[Floats], Floats]:
    def forecast(past: Floats) -> Floats:
        from statsforecast import models

        model, found = getattr(models, name)(), np.zeros((LEAD + 1, past.shape[1]))
        for series in np.flatnonzero((past > 0).any(axis=0)):
            weeks = past[~np.isnan(past[:, series]), series]
            found[:, series] = model.forecast(weeks, LEAD + 1)["mean"] if len(weeks) > 7 else weeks.mean()
        return found

    return forecast


def features(shop: Shop, origin: int) -> tuple[Floats, Floats, Floats]:
    """For the series that have sold: which they are, their scale, and weeks ahead x series x feature."""
    series = np.flatnonzero((shop.known[:origin] > 0).any(axis=0))
    past, season = shop.known[:origin, series], shop_season(shop.known[:origin])
    plain = past / season[:origin]
    scale = np.nan_to_num(mean_of(plain[-26:])) + 0.3
    now = [mean_of(plain[-weeks:]) / scale for weeks in (1, 2, 4, 8, 13, 52)]
    now += [scale, mean_of(np.sign(past[-13:])), (past[::-1] > 0).argmax(axis=0), origin - (past > 0).argmax(axis=0)]
    now += [mean_of(plain[-13:] ** 2) / scale**2, mean_of(plain[-YEAR - 13 : -YEAR]) / scale]
    rows = []
    for ahead in range(LEAD + 1):
        then = origin + ahead - YEAR
        year_ago = [mean_of(plain[max(then - near, 0) : max(then + near + 1, 0)]) / scale for near in (0, 2, 6)]
        rows.append(
            np.column_stack([*now, *year_ago, *np.outer([ahead, season[origin + ahead, 0]], np.ones(len(series)))])
        )
    return series, scale * season[origin:], np.array(rows, np.float32)


def lightgbm(shop: Shop) -> Floats:
    """One Tweedie model over all series, on sales scaled by their recent mean and the shop's season."""
    import lightgbm

    made = {at: features(shop, at) for at in range(1, shop.origins.stop)}
    found = np.zeros((len(shop.origins), LEAD + 1, shop.known.shape[1]))
    settings = {"objective": "tweedie", "tweedie_variance_power": 1.2, "learning_rate": 0.05, "num_leaves": 15}
    for number, origin in enumerate(shop.origins):
        if number % (RETRAINED_WEEKS if origin > YEAR else 2) == 0:
            examples = [
                (rows[ahead], shop.known[at + ahead, series] / scale[ahead], scale[ahead])
                for at, (series, scale, rows) in made.items()
                for ahead in range(min(LEAD + 1, origin - at))
            ]
            x, y, size = (np.concatenate(column) for column in zip(*examples, strict=True))
            seen = ~np.isnan(y)
            table = lightgbm.Dataset(x[seen], y[seen], weight=size[seen] ** 0.8)
            model = lightgbm.train(
                {**settings, "min_data_in_leaf": 500, "verbose": -1, "num_threads": 1, "seed": 0}, table, 150
            )
        series, scale, rows = made[origin]
        found[number][:, series] = [model.predict(week) for week in rows] * scale
    return found


METHODS: dict[str, tuple[str, Callable[[Shop], Floats]]] = {
    "13-week average": ("numpy", in_season(lambda past: mean_of(past[-13:]))),
    "ours": ("numpy", ours),
    "LightGBM": ("lightgbm", lightgbm),
    "IMAPA": ("statsforecast", in_season(statsforecast("IMAPA"))),
    "Croston": ("statsforecast", in_season(statsforecast("CrostonOptimized"))),
    "smoothing": ("statsforecast", in_season(statsforecast("SimpleExponentialSmoothingOptimized"))),
}


def compare(names: list[str], shops: dict[str, Shop]) -> list[dict[str, object]]:
    rows = []
    for name in names:
        library, method = METHODS[name]
        if not find_spec(library):
            print(f"Skipping {name}: {library} is not installed.", file=sys.stderr)
            continue
        row: dict[str, object] = {"method": name}
        for label, shop in shops.items():
            started = time.process_time()
            forecasts = method(shop)
            row |= {f"{label}: CPU s": time.process_time() - started, label: cost_of_orders(shop, forecasts)}
        rows.append(row)
    return rows


def speed(products: int, regions: int = 10, weeks: int = 104, origins: int = 13) -> dict[str, float]:
    """Beside the time to draw the sales, which says how fast the machine is."""
    rng, sales = np.random.default_rng(0), np.empty((weeks, products * regions), np.float32)
    rates, started = rng.lognormal(-1, 1.5, products * regions), time.process_time()
    for week in range(weeks):
        sales[week] = rng.poisson(rates * (1 + 0.4 * np.sin(2 * np.pi * week / YEAR)))
    starts = [date(2024, 1, 1) + timedelta(weeks=week) for week in range(weeks + 27)]
    drawn, clock = time.process_time(), time.monotonic()
    fit_baseline(sales, starts, np.arange(products) % 50, regions, weeks - origins)
    seconds = time.process_time() - drawn
    return {"seconds": time.monotonic() - clock, "CPU s": seconds, "times the drawing": seconds / (drawn - started)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--later", action="store_true", help="score the last weeks, on which nothing was chosen")
    parser.add_argument("--speed", type=int, metavar="PRODUCTS", help="time a shop of this size instead")
    given = parser.parse_args()
    if given.speed:
        print(tabulate([speed(given.speed)], "keys", "github", floatfmt=".1f"))
        return
    folders = {read: public_data(read.__name__) for read in (vn2, online_retail)}
    shops = {read.__name__: read(folder, given.later) for read, folder in folders.items() if folder}
    print(tabulate(compare(given.methods, shops), "keys", "github", floatfmt=",.0f"))


if __name__ == "__main__":
    main()
