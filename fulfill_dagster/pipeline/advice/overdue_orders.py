"""Exceptions for open orders that are past their date."""

import pandas as pd

from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.pipeline.lookups.offers import supplier_names


def overdue_orders(inputs: Inputs, orders: pd.DataFrame) -> pd.DataFrame:
    names = [*(f" from {name}" for name in supplier_names(inputs)[:-1]), ""]
    messages = [
        f"{f'Order {name}' if isinstance(name, str) else 'An order'}{names[supplier]} was due on {due}; "
        + ("it is still counted on" if counted else "it is past overdue_days, and not counted")
        for name, supplier, due, counted in orders[["order_id", "supplier", "due", "counted"]].itertuples(index=False)
    ]
    found = pd.DataFrame(
        {
            "kind": pd.array(["overdue"] * len(orders), dtype="str"),
            "product_id": inputs.product_ids[orders["product"]],
            "center_id": inputs.center_ids[orders["center"]],
            "date": orders["due"].to_numpy(),
            "units": orders["units"].to_numpy(),
            "value": orders["units"].to_numpy() * inputs["products"]["unit_cost"].to_numpy()[orders["product"]],
            "message": pd.array(messages, dtype="str"),
            "order_id": orders["order_id"].array,
        }
    )
    return found.sort_values("value", ascending=False, kind="stable", ignore_index=True)
