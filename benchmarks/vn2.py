"""A real retailer's sales, replayed with a two-week lead time: `replenish` against ordering up to weeks of forecast.

Each store and product is a product of its own, in one center. A lost sale costs 1, and a unit left at a week's end 0.2.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from tabulate import tabulate

from benchmarks.measuring import public_data
from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.studies.rolling import Replenish, rolling_backtest
from fulfill_dagster.studies.rolling_rules import DaysOfCover
from fulfill_dagster.support.arrays import Floats

START = date(2023, 9, 18)
WARM_UP_WEEKS, SCORED_WEEKS = 4, 26
AVERAGED_WEEKS, WEEKS_AHEAD = 13, 8
PAST_FORECASTS = 60  # weeks before the start in which a forecast was made too, for `replenish` to learn from
POLICIES = (DaysOfCover(28), DaysOfCover(21), Replenish())


def read_sales(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Product x week: all sales, and those of the weeks with stock."""
    sales, in_stock = (pd.read_csv(folder / f"{name}.csv", index_col=[0, 1]) for name in ("sales", "in_stock"))
    with_stock = sales.where(in_stock.loc[sales.index, sales.columns])
    for table in (sales, with_stock):
        table.index = pd.Index([f"{store}-{product}" for store, product in table.index])
        table.columns = pd.to_datetime(table.columns)
    return sales, with_stock


def reference_forecast(with_stock: pd.DataFrame, weeks: pd.DatetimeIndex) -> Floats:
    """The organizer's, from the weeks before the first of `weeks`: a 13-week average, with the shop's season."""
    past = with_stock.loc[:, with_stock.columns < weeks[0]]
    past_weeks = past.columns.isocalendar().week.to_numpy()
    season = past.mean().groupby(past_weeks).mean()
    level = (past / season[past_weeks].to_numpy()).iloc[:, -AVERAGED_WEEKS:].mean(axis=1).fillna(0)
    return np.outer(level, season.reindex(weeks.isocalendar().week).fillna(season.mean()))


def vn2_tables(folder: Path, start: date = START) -> dict[str, pd.DataFrame]:
    """The forecast states a Poisson's variance, which is far too small: the real one is left to be learned."""
    sales, with_stock = read_sales(folder)
    ids, forecasts = sales.index.to_numpy(), []
    for week in range(-PAST_FORECASTS, WARM_UP_WEEKS + SCORED_WEEKS):
        weeks = pd.date_range(start + timedelta(weeks=week), periods=WEEKS_AHEAD, freq="7D")
        if weeks[0] >= sales.columns[AVERAGED_WEEKS]:
            mean = reference_forecast(with_stock, weeks).ravel()
            cells = {"period": np.tile(weeks, len(ids)), "product_id": ids.repeat(WEEKS_AHEAD), "region_id": "all"}
            forecasts.append(pd.DataFrame({**cells, "mean": mean, "variance": mean, "made_on": weeks[0]}))
    actuals = sales.rename_axis(index="product_id", columns="period").stack().rename("units").reset_index()
    costs = {"price": 2.0, "unit_cost": 1.0, "holding_cost": 0.2, "volume": 1.0}
    return {
        "products": pd.DataFrame({"product_id": ids, **costs, "lead_time_days": 14}),
        "centers": pd.DataFrame({"center_id": ["store"], "capacity": 1e9}),
        "lanes": pd.DataFrame({"center_id": ["store"], "region_id": "all", "cost_per_unit": 0.0}),
        "forecast": pd.concat(forecasts, ignore_index=True),
        "actuals": actuals.assign(region_id="all"),
    }


def sales_alone(folder: Path, start: date = START) -> dict[str, pd.DataFrame]:
    """No forecast, but the weeks without stock."""
    tables = vn2_tables(folder, start)
    in_stock = read_sales(folder)[1].notna().to_numpy().ravel()
    del tables["forecast"]
    return tables | {"actuals": tables["actuals"].assign(in_stock=in_stock)}


def costs(folder: Path, start: date = START, own_forecast: bool = False) -> pd.DataFrame:
    """Holding and lost margin in the scored weeks, by policy and setting."""
    end = start + timedelta(weeks=WARM_UP_WEEKS + SCORED_WEEKS)
    settings = Settings(model="replenish", service_level=0, as_of=end)
    tried = rolling_backtest(
        load_inputs((sales_alone if own_forecast else vn2_tables)(folder, start), settings),
        settings,
        start,
        end - timedelta(weeks=1),
        scored_from=start + timedelta(weeks=WARM_UP_WEEKS),
        start_empty=True,
        policies=POLICIES,
    ).tried
    scored = tried[tried["scored"]].assign(policy=(tried["policy"] + " " + tried["setting"].fillna("")).str.strip())
    totals = scored.groupby("policy", sort=False)[["holding_cost", "lost_margin"]].sum()
    return totals.assign(cost=totals.sum(axis=1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--weeks-earlier", type=int, default=0, help="30 or more keeps clear of the scored weeks")
    parser.add_argument("--own-forecast", action="store_true", help="from sales alone, not the organizer's forecast")
    given = parser.parse_args()
    start = START - timedelta(weeks=given.weeks_earlier)
    if folder := public_data("vn2"):
        print(tabulate(costs(folder, start, given.own_forecast), "keys", "github", floatfmt=",.0f"))


if __name__ == "__main__":
    main()
