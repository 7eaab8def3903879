"""Each supplier's record of deliveries, from `receipts` and from the open orders that are late."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.demand.lead_time_records import learned_delay
from fulfill_dagster.inputs.tables import Inputs, by_supplier, codes, days_from
from fulfill_dagster.pipeline.lookups.lead_times import promised_days
from fulfill_dagster.pipeline.lookups.offers import supplier_names, terms_of
from fulfill_dagster.settings import Settings, today

PROMISED = "promised_days"
IS_GUESS = "is_guess"  # of a receipt that nobody has confirmed, and which teaches nothing
OLDEST = 3 * 365  # days
NAMED = 3  # suppliers, in a warning


def with_promises(inputs: Inputs, day: date) -> Inputs:
    """Notes each order's promised lead time, so that a scenario's new one does not rewrite the past."""
    if inputs["receipts"].empty:
        return inputs
    tables = dict(inputs.tables)
    for name in ("receipts", "open_orders"):
        if PROMISED not in (rows := tables[name]):
            supplier, stated, _ = terms_of(inputs, rows)
            placed = np.nan_to_num(days_from(day, rows, "order_date")).astype(np.int64)
            tables[name] = rows.assign(**{PROMISED: promised_days(inputs, supplier, stated, day, placed)})
    return replace(inputs, tables=tables)


def with_lead_times_learned(inputs: Inputs, settings: Settings) -> Inputs:
    """`Inputs.records` gets the `delay_days` and `deviation_days` to plan with, and what they rest on: the number of
    `deliveries`, their mean `promised_days` and `real_days`, the `on_time_share`, and the orders that are `still_late`.
    """
    if inputs["receipts"].empty:
        return inputs
    orders, prior = _purchase_orders(inputs, settings), by_supplier(inputs, "lead_time_std_days")[:-1]
    orders["delay"] = orders["real_days"] - orders[PROMISED]
    delay, deviation = np.zeros(len(prior)), prior.copy()
    for supplier, own in orders.groupby("supplier"):
        late, age, is_open = (own[name].to_numpy() for name in ("delay", "age", "is_open"))
        at = int(str(supplier))
        delay[at], deviation[at] = learned_delay(late, age, is_open, prior[at], own[PROMISED].any())
    done = orders[~orders["is_open"]].groupby("supplier")
    counts = {"deliveries": done.size(), "still_late": orders.groupby("supplier")["is_open"].sum()}
    on_time = (orders["delay"] <= 0).groupby(orders["supplier"]).mean()
    records = done[[PROMISED, "real_days"]].mean().reindex(range(len(prior))).assign(**counts, on_time_share=on_time)
    records = records.fillna(dict.fromkeys(counts, 0)).assign(delay_days=delay.round(), deviation_days=deviation)
    return replace(inputs, records=records)


def record_warnings(inputs: Inputs) -> list[str]:
    if inputs.records is None or not len(moved := inputs.records[inputs.records["delay_days"] != 0]):
        return []
    names, delays = supplier_names(inputs), moved["delay_days"].sort_values(key=abs, ascending=False, kind="stable")
    said = [
        f"{names[int(str(supplier))]} {abs(days):.0f} day{'s' * (abs(days) > 1)} {'longer' if days > 0 else 'shorter'}"
        for supplier, days in delays.iloc[:NAMED].items()
    ]
    others = f", and those of {len(delays) - NAMED:,} more" * (len(delays) > NAMED)
    return [
        f"lead times are planned as receipts show them, not as promised: {', '.join(said)}{others}; see kpi_suppliers"
    ]


def _purchase_orders(inputs: Inputs, settings: Settings) -> pd.DataFrame:
    """The lines of one purchase order are late together, so they count once."""
    day = today(settings)
    inputs = with_promises(inputs, day)
    receipts, coming = inputs["receipts"], inputs["open_orders"]
    receipts = receipts[receipts[IS_GUESS].isna()] if IS_GUESS in receipts else receipts
    received, placed = (days_from(day, receipts, column) for column in ("received_date", "order_date"))
    done = pd.DataFrame({"supplier": codes(receipts, "supplier_id"), "placed": placed, "end": received})
    done = done.assign(**{PROMISED: receipts[PROMISED].to_numpy()}, **_what(receipts), is_open=False)
    done = done[(received <= 0) & (received > -OLDEST)]

    placed, due = (days_from(day, coming, column) for column in ("order_date", "arrival_date"))
    promised = coming[PROMISED].to_numpy()
    placed, due = np.where(np.isnan(placed), due - promised, placed), np.where(np.isnan(due), placed + promised, due)
    late = pd.DataFrame({"supplier": terms_of(inputs, coming)[0], "placed": placed, "end": 0.0, PROMISED: promised})
    is_late = (due < 0) & (-due <= settings.overdue_days) & (placed + promised < 0) & (coming["units"].to_numpy() > 0)
    lines = pd.concat([done, late.assign(**_what(coming), is_open=True)[is_late & (late["supplier"] >= 0)]])
    lines = lines.assign(real_days=lines["end"] - lines["placed"]).sort_values("end", ignore_index=True)
    # A line that came in parts has come when most of it has.
    line = ["supplier", "placed", "product", PROMISED]  # by air and by sea are two
    units = lines.groupby(line)["units"]
    lines = lines[2 * units.cumsum() >= units.transform("sum")].drop_duplicates(line)
    lines["way"] = lines.groupby(line[:-1])[PROMISED].rank(ascending=False)
    orders = lines.groupby(["supplier", "placed", "order_id", "way"], as_index=False).mean()
    return orders.assign(age=-orders["end"], is_open=orders["is_open"] > 0.5)


def _what(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    order_id = pd.util.hash_array(rows["order_id"].astype("str").fillna("").to_numpy(object))
    return {"product": codes(rows, "product_id"), "units": rows["units"].fillna(1).to_numpy(), "order_id": order_id}
