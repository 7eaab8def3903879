"""`kpi_stock`: which products carry the shop, and which stock does not move."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.past_sales import PastSales
from fulfill_dagster.pipeline.advice.stock_projection import Pace, StockProjection
from fulfill_dagster.pipeline.advice.surplus import HALF_A_YEAR
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.tables.plan_tables import named
from fulfill_dagster.support.arrays import Floats, ratio

YEAR = 364  # whole weeks
A_UP_TO, B_UP_TO = 0.8, 0.95  # of revenue, as is usual
BARELY = 0.1  # of its stock: all that a silent product is forecast to sell in a year


def stock_table(case: HorizonCase, projection: StockProjection) -> pd.DataFrame:
    products, pace, past = case.inputs["products"], Pace.of(case), PastSales.of(case, YEAR)
    on_hand, cost = case.position.on_hand.sum(1), products["unit_cost"].to_numpy()
    in_a_year, sold = pace.units_until(YEAR), past.units.sum(1, dtype=float)
    revenue = (sold if past.periods else in_a_year) * products["price"].to_numpy()
    is_silent = (past.bounds[0] <= -HALF_A_YEAR) & ~past.units[:, past.bounds[1:] > -HALF_A_YEAR].any(1)
    is_dead = (in_a_year < 1) | (is_silent & (in_a_year < BARELY * on_hand))
    dead = np.where(is_dead, on_hand, (on_hand - in_a_year).clip(0) * (case.position.selling_days <= YEAR))
    excess = (on_hand - dead - pace.units_until(HALF_A_YEAR)).clip(0)
    return pd.DataFrame(
        {
            "product_id": named(np.arange(len(products)), case.inputs.product_ids),
            "name": products["name"].array,
            "abc_class": pd.array(abc_classes(revenue), dtype="str"),
            "yearly_revenue": revenue,
            "on_hand": on_hand,
            "on_order": projection.on_order.sum(1),
            "stock_value": on_hand * cost,
            "days_of_cover": projection.days_of_cover,
            "excess_value": excess * cost,
            "dead_value": dead * cost,
        }
    )


def abc_classes(revenue: Floats) -> np.ndarray:
    """The product that crosses a bound still belongs to the better class."""
    order, ahead = np.argsort(-revenue, kind="stable"), np.zeros(len(revenue))
    ahead[order] = ratio(np.cumsum(revenue[order]) - revenue[order], revenue.sum(), 1.0)
    return np.select([ahead < A_UP_TO - 1e-9, ahead < B_UP_TO - 1e-9], ["A", "B"], "C")
