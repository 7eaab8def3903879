"""The figures of the overview: cash, stock, and what came of the advice."""

from contextlib import closing

import duckdb
import numpy as np
import pandas as pd

from fulfill_dagster.book.file import Pages, Row
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.queries import query

LISTED, MONTHS = 15, 12
SUMMED = ["yearly_revenue", "stock_value", "excess_value", "dead_value"]


def cash_by_month(plan: Plan) -> list[Row]:
    if not plan.has("plan_cash"):
        return []
    with closing(duckdb.connect()) as database:
        database.register("plan_cash", plan.table("plan_cash"))
        return _records(database.execute(query("report/cash"), {"run_id": plan.run_id}).df())


def stock_figures(plan: Plan) -> Row:
    stock = plan.frame("kpi_stock")
    classes = stock.groupby("abc_class")[SUMMED].sum().assign(products=stock.groupby("abc_class").size())
    idle = stock.assign(idle=stock["dead_value"] + stock["excess_value"]).query("idle > 0").nlargest(LISTED, "idle")
    return {"total": stock[SUMMED].sum().to_dict(), "classes": _records(classes.reset_index()), "idle": _records(idle)}


def advice_and_sales(plan: Plan, pages: Pages) -> Row:
    """A line's sales are its center's share of those in the days that it was to cover, once they are all known."""
    found = pages.connection.execute(query("desk/advice"))
    lines = pd.DataFrame(found.fetchall(), columns=[column[0] for column in found.description])
    if lines.empty:
        return {"months": [], "overruled": []}
    lines["sold_units"] = _sold(plan, lines) * lines["demand_share"].astype(float).fillna(1)
    values = pd.DataFrame({name: lines[f"{name}_units"] * lines["unit_cost"] for name in ("advised", "placed", "sold")})
    is_over, is_overruled = lines["sold_units"].notna(), lines["advised_units"] != lines["placed_units"]
    values = values.assign(lines=1, overruled=is_overruled, is_over=is_over, placed_then=values["placed"] * is_over)
    months = values.groupby(lines["order_date"].str[:7].rename("month")).sum().iloc[::-1][:MONTHS]
    overruled = lines.assign(is_over=is_over)[is_overruled].sort_values(["is_over", "order_date"], ascending=False)
    return {"months": _records(months.reset_index()), "overruled": _records(overruled[:LISTED])}


def _sold(plan: Plan, lines: pd.DataFrame) -> Floats:
    """Sales are kept by period, so a part of one counts by its days."""
    if not len(plan.table("position_sales")):
        return np.full(len(lines), np.nan)
    products, bounds, so_far = plan.once(_sales_so_far)
    row = products.get_indexer(lines["product_id"])

    def until(column: str) -> Floats:
        days = lines[column].to_numpy(object).astype("datetime64[D]").astype(float)
        place = np.interp(days, bounds, np.arange(len(bounds)), left=np.nan, right=np.nan)
        period = np.nan_to_num(place).astype(int).clip(max=len(bounds) - 2)
        return np.asarray(so_far[row, period] + (place - period) * (so_far[row, period + 1] - so_far[row, period]))

    return (until("covered_until") - until("promised_date")).clip(0)


def _sales_so_far(plan: Plan) -> tuple[pd.Index, Floats, Floats]:
    """Products, the past periods' bounds, and product x bound. The last row is for products that sold nothing."""
    past = [row for row in plan.table("position_periods").to_pylist() if not row["is_planned"]]
    bounds = np.array([*(row["period"] for row in past), past[-1]["next_period"]], "datetime64[D]")
    sales = plan.table("position_sales").to_pandas()
    product, period = sales["product_id"].array, sales["period"].array
    units = np.zeros((len(product.categories) + 1, len(bounds)), np.float32)
    place = np.searchsorted(bounds, period.categories.to_numpy(object).astype("datetime64[D]"))
    units[product.codes, place[period.codes] + 1] = sales["units"]
    return product.categories, bounds.astype(float), units.cumsum(1)


def _records(rows: pd.DataFrame) -> list[Row]:
    return list(rows.astype(object).where(rows.notna(), None).to_dict("records"))
