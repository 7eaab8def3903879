"""A shop small enough to plan by hand, through the public Python API.

One product, A, sells for 20, costs 10 and ships for 1 from center C to region R. Demand is 10 a day, without doubt.
"""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from fulfill_dagster import Settings, load_inputs, plan_horizon, plan_period
from tests.support import write_tables

MONDAY = date(2027, 1, 4)


def day(offset):
    return MONDAY + timedelta(days=offset)


def weeks(count, first=0):
    return [day(7 * week) for week in range(first, first + count)]


def rows(**columns):
    """A table from lists and single values."""
    return pd.DataFrame(columns, index=None if any(np.ndim(value) for value in columns.values()) else [0])


def products(**columns):
    return rows(**{"product_id": "A", "price": 20.0, "unit_cost": 10.0, "volume": 1.0, "holding_cost": 0.5, **columns})


def forecast(means=(70,) * 12, variance=0.0, product="A", first=0, region="R"):
    periods = weeks(len(means), first)
    return rows(period=periods, product_id=product, region_id=region, mean=list(means), variance=variance)


def actuals(units, product="A", **columns):
    """The weeks that end just before MONDAY."""
    return rows(period=weeks(len(units), -len(units)), product_id=product, region_id="R", units=list(units), **columns)


def stock(on_hand, product="A", center="C", **columns):
    return rows(product_id=product, center_id=center, on_hand=on_hand, **columns)


def coming(units, arrival, product="A", center="C"):
    return rows(product_id=product, center_id=center, units=units, arrival_date=arrival)


def shop(**tables):
    """A table given as None is left out."""
    usual = {
        "products": products(),
        "centers": rows(center_id="C", capacity=1e6),
        "lanes": rows(center_id="C", region_id="R", cost_per_unit=1.0),
        "forecast": forecast(),
    }
    return {name: table for name, table in (usual | tables).items() if table is not None}


def plan(tables, /, **values):
    """The whole horizon for `replenish`; the current period for the other models."""
    settings = Settings(**{"as_of": day(0), "simulations": 0, **values})
    with tempfile.TemporaryDirectory() as folder:
        inputs = load_inputs(write_tables(tables, Path(folder)), settings)
    return plan_horizon(inputs, settings) if settings.model == "replenish" else plan_period(inputs, settings=settings)


def replenish(tables, /, **values):
    return plan(tables, **{"model": "replenish", "service_level": 0, **values})


def only(table, **where):
    for column, value in where.items():
        table = table[table[column].astype(str) == str(value)]
    return table


def ordered(result, on=0, **where):
    """Units ordered `on` days after MONDAY."""
    orders = only(result.tables["plan_orders"], **where)
    return orders.units[pd.to_datetime(orders.order_date) == pd.Timestamp(day(on))].sum()


def bought(result, **where):
    return only(result.tables["plan_stock"], **where).purchase.sum()


def demand(result, column, **where):
    return only(result.tables["plan_demand"], **where)[column].sum()


def exceptions(result, kind):
    return only(result.tables["plan_exceptions"], kind=kind)


def said(result):
    return " ".join(result.warnings).lower()
