"""What tonight's inputs say of each product, and by how much its stock has risen since the last night."""

import hashlib
import time
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.inputs.checks.absent_sellers import LATELY, sold_lately
from fulfill_dagster.inputs.reading import Night
from fulfill_dagster.inputs.tables import Inputs, as_given, codes, current_period, periods_in, rows_of
from fulfill_dagster.pipeline.forecasting.kept.last_night import keep_night, last_night
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.arrays import Floats

COUNT = "count"  # in `Night.tables`: it changes with each new stock count, even one with the same figures
COUNTED_AT = "counted_at"  # likewise: when its file was written, or else it was first seen, in seconds since 1970
REMEMBERED_DAYS = 14  # for which a product that has lost its row is named
NIGHTS_KEPT, NIGHTS_KEPT_FOR_THE_BOOK = 3, 60
KNOWN_SALES_NOISE = 0.25  # of the usual: sales and stock are not exported at quite the same moment


def with_tonight(inputs: Inputs, settings: Settings) -> Inputs:
    day = today(settings)
    products, tables = _figures(inputs, settings), _digests(inputs, day)
    tables["actuals"] = _digest(
        f"{products['sold'].sum()} {inputs.sales_days[-1:]} {periods_in(inputs['actuals'])[-1:]}", day
    )
    out = Path(settings.out) if settings.out else None
    before = out and last_night(out, day)
    if before:
        old = before.products.reindex(products.index)
        is_lost = ~products.index.isin(_stock(inputs)["product_id"].unique())
        is_lost &= day.toordinal() - old["counted_on"] <= REMEMBERED_DAYS
        carried = ["on_hand", "owed", "held", "counted_on", "sold"]
        products.loc[is_lost, carried] = old.loc[is_lost, carried]
        tables |= {
            name: (digest, since) for name, (digest, since) in before.tables.items() if digest == tables[name][0]
        }
    # On the first day there is only an earlier run of that day to go by.
    latest = out and last_night(out, day, or_same_day=True)
    if latest and latest.tables[COUNT][0] == tables[COUNT][0]:
        tables[COUNTED_AT] = latest.tables[COUNTED_AT]
    before = before or latest
    night = Night(day, products, tables)
    return replace(inputs, tonight=_with_rises(night, before, inputs) if before else night)


def keep_tonight(inputs: Inputs, settings: Settings) -> list[str]:
    """Returns warnings."""
    if (night := as_given(inputs).tonight) is None:
        return []
    try:
        kept = NIGHTS_KEPT_FOR_THE_BOOK if inputs.book_revision else NIGHTS_KEPT
        keep_night(Path(settings.out or ""), night, real_day(settings), kept)
    except (OSError, pa.ArrowException) as error:
        return [f"tonight's inputs were not noted, so tomorrow's cannot be held against them: {error}"]
    return []


def real_day(settings: Settings) -> date:
    return today(settings.model_copy(update={"as_of": None}))


def units_sold(inputs: Inputs) -> Floats:
    """By product, ever."""
    sales = inputs["actuals"]
    return _with_bundles(
        inputs, np.bincount(codes(sales, "product_id") + 1, sales["units"], len(inputs.product_ids) + 1)[1:]
    )


def _with_bundles(inputs: Inputs, units: Floats) -> Floats:
    """A bundle's sales take its parts' stock, and a part may be a bundle too."""
    bundles, total = inputs["bundles"], units.astype(float)
    whole, part = codes(bundles, "bundle_id"), codes(bundles, "product_id")
    while units[whole].any():
        units = np.bincount(part, units[whole] * bundles["quantity"].fillna(1), len(units))
        total += units
    return total


def _daily_sales(inputs: Inputs, day: date) -> Floats:
    """By product, about: the more of recent sales and of a given forecast."""
    daily, sold = np.zeros(len(inputs.product_ids)), periods_in(inputs["actuals"])
    if sold:
        days = min(LATELY, (sold[-1] - sold[0]).days) + period_days(sold)
        daily = sold_lately(inputs["actuals"]).reindex(inputs.product_ids).fillna(0).to_numpy() / days
    if periods := inputs.periods:
        rows = rows_of(inputs["forecast"], current_period(periods, day))
        expected = np.bincount(codes(rows, "product_id"), rows["mean"].clip(lower=0), len(daily))
        daily = np.maximum(daily, expected / period_days(periods))
    return _with_bundles(inputs, daily)


def period_days(periods: list[date]) -> int:
    return (periods[-1] - periods[-2]).days if len(periods) > 1 else 7


def _stock(inputs: Inputs) -> pd.DataFrame:
    return inputs["inventory"][inputs["inventory"]["period"].isna()]


def _figures(inputs: Inputs, settings: Settings) -> pd.DataFrame:
    def total(rows: pd.DataFrame, column: str) -> Floats:
        return np.bincount(codes(rows, "product_id") + 1, rows[column], count + 1)[1:].astype(float)

    count = len(inputs.product_ids)
    on_order = total(inputs["open_orders"], "units")
    expired = 0.0 if inputs.lots is None else total(inputs.lots[~inputs.lots["in_stock"]], "units")
    figures = {
        "on_hand": total(_stock(inputs), "on_hand"),
        "owed": 0.0 if inputs.owed is None else total(inputs.owed, "units"),
        "held": total(_stock(inputs).fillna({"committed": 0}), "committed") + expired,
        "counted_on": today(settings).toordinal(),
        "on_order": on_order,
        "other_orders": on_order,
        "sold": units_sold(inputs),
        "daily": _daily_sales(inputs, today(settings)),
    }
    return pd.DataFrame(
        figures | dict.fromkeys(("rise", "noise", "could_sell", "of_other_orders"), 0.0), inputs.product_ids
    )


def _digests(inputs: Inputs, day: date) -> dict[str, tuple[str, str]]:
    stock = _stock(inputs)[["product_id", "center_id", "on_hand"]].query("on_hand > 0").to_csv(index=False)
    written = inputs.reading.written.get("inventory")
    moment = written.timestamp() if written else time.time()
    return {
        "inventory": _digest(stock, day),
        COUNT: _digest(f"{stock} {written}", day),
        COUNTED_AT: (str(moment), str(day)),
    }


def _digest(text: str, day: date) -> tuple[str, str]:
    return hashlib.sha256(text.encode()).hexdigest(), str(day)


def _with_rises(now: Night, before: Night, inputs: Inputs) -> Night:
    new, old = now.products, before.products.reindex(now.products.index)
    expected = new["daily"] * (now.day - before.day).days
    if inputs.sales_days and now.tables["actuals"][0] != before.tables["actuals"][0]:
        sold = (new["sold"] - old["sold"]).clip(lower=0)
        noise, could_sell = KNOWN_SALES_NOISE * np.sqrt(expected), 0.0
    else:
        # A figure that has not moved was more likely not counted than just made up for.
        sold, noise = np.minimum(expected, old["on_hand"]) * (new["on_hand"] != old["on_hand"]), np.sqrt(expected)
        could_sell = expected
    is_counted = (now.tables[COUNT][0] != before.tables[COUNT][0]) & (new["counted_on"] == now.day.toordinal())
    is_counted &= now.tables["inventory"][0] != before.tables["inventory"][0]
    rise = ((new["on_hand"] - new["owed"]) - (old["on_hand"] - old["owed"]) + sold) * is_counted
    rise += old["rise"] if before.day == now.day else 0
    gone = (old["other_orders"] - new["other_orders"]).clip(lower=0)
    figures = {"rise": rise.fillna(0), "noise": noise, "could_sell": could_sell, "of_other_orders": gone.fillna(0)}
    return replace(now, products=new.assign(**figures))
