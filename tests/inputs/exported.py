"""Save tables as files, then load and plan them."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fulfill_dagster import InputError, Settings, load_inputs, plan_horizon, plan_period
from tests.shop import day, only, products, rows, shop, weeks


def save(tables, folder):
    """Text and bytes are saved as they are, and a name with a dot is a file's name."""
    for name, table in tables.items():
        path = Path(folder) / (name if "." in name else f"{name}.csv")
        if isinstance(table, pd.DataFrame):
            (table.to_parquet if path.suffix == ".parquet" else table.to_csv)(path, index=False)
        elif table is not None:
            path.write_bytes(table.encode() if isinstance(table, str) else table)
    return folder


def settings(**values):
    return Settings(**{"as_of": day(0), "simulations": 0} | values)


def loaded(files, /, **values):
    with tempfile.TemporaryDirectory() as folder:
        return load_inputs(save(files, folder), settings(**values))


def planned(files, /, **values):
    plan = plan_horizon if values.get("model") == "replenish" else plan_period
    return plan(loaded(files, **values), settings=settings(**values))


def replenished(files, /, **values):
    return planned(files, **{"model": "replenish", "service_level": 0} | values)


def refusal(files, /, **values):
    with pytest.raises(InputError) as refused:
        loaded(files, **values)
    return str(refused.value)


def bought(result, **where):
    return only(result.tables["plan_stock"], **where)["purchase"].sum()


def said(found):
    return "\n".join(map(str, found.warnings))


def means(inputs, product="A"):
    found = only(inputs["forecast"], product_id=product)
    return dict(zip(found["period"], found["mean"], strict=True))


def catalog(count, **columns):
    names = [f"P{number}" for number in range(count)]
    demand = rows(period=weeks(6) * count, product_id=np.repeat(names, 6), region_id="R", mean=70, variance=0)
    return shop(products=products(product_id=names, **columns), forecast=demand)
