"""A `replenish` project that can be planned by hand.

A sells 10 a day for 20, costs 10, and takes 14 days to come. On Monday, 2027-01-04, there are 70 on hand and 70 due in
a week, so each Monday's order is for 70.
"""

import pandas as pd

from tests.support import frame, write_tables

WEEKS = [str(day.date()) for day in pd.date_range("2027-01-04", periods=16, freq="7D")]
SETTINGS = {"model": "replenish", "service_level": 0, "horizon": 3, "as_of": WEEKS[0], "simulations": 20}


def steady_shop(also=None, on_hand=70):
    """`also` is a second product, like A but without stock or open orders."""
    teapot = {"product_id": "A", "name": "Teapot", "price": 20, "unit_cost": 10, "volume": 1, "holding_cost": 0.5}
    teapot |= {"supplier_id": "S", "lead_time_days": 14}
    products = pd.DataFrame([teapot, teapot | also] if also else [teapot])
    demand = [(week, product, "R", 70, 0) for week in WEEKS for product in products["product_id"]]
    return {
        "products": products,
        "centers": frame("center_id capacity", ("C", 1000)),
        "lanes": frame("center_id region_id cost_per_unit", ("C", "R", 1)),
        "forecast": frame("period product_id region_id mean variance", *demand),
        "inventory": frame("product_id center_id on_hand", ("A", "C", on_hand)),
        "open_orders": frame("order_id product_id center_id units arrival_date", ("PO-1", "A", "C", 70, WEEKS[1])),
    }


def write_shop(folder, more_settings="", **changes):
    write_tables(steady_shop(**changes), folder / "inputs")
    written = "".join(f"{key} = {value!r}\n" for key, value in SETTINGS.items())
    (folder / "fulfill.toml").write_text(written + more_settings)
