"""Hold tonight's inputs against last night's: what has vanished would be bought again, and old stock is not there."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from fulfill_dagster.inputs.checks.absent_sellers import LATELY, sold_lately
from fulfill_dagster.inputs.reading import Stale
from fulfill_dagster.inputs.tables import Inputs, as_given, codes, current_period, periods_in, rows_of
from fulfill_dagster.pipeline.forecasting.kept.last_night import Night, keep_night, last_night
from fulfill_dagster.pipeline.lookups.open_orders import expected_orders
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of

# These are judgements, checked on hand cases.
SURELY_SEEN = 20  # units; a stock count cannot stay the same while so many sell
REMEMBERED_DAYS = 14  # for which a product that has lost its row is named


def with_stale_signs(inputs: Inputs, settings: Settings) -> Inputs:
    """With `stale`, and a warning for each kind of sign ahead of the others."""
    whole, vanished = list(inputs.reading.outdated), {}
    if _compares(settings):
        before = last_night(Path(settings.out or ""), today(settings))
        now, daily = _tonight(inputs, settings, before), _daily_sales(inputs, today(settings))
        whole += _old_tables(inputs, settings, now, before, daily)
        vanished = _vanished(inputs, now, before, daily) if before else {}
    stale, said = [Stale(message[0].upper() + message[1:]) for message in whole], list(whole)
    for what, found in vanished.items():
        stale += found
        said += [f"{what} of {some_of([str(one.product_id) for one in found])} vanished"] if found else []
    warnings = (Finding(f"the plan is in doubt: {message}") for message in said)
    return replace(inputs, stale=tuple(stale), warnings=(*warnings, *inputs.warnings))


def keep_tonight(inputs: Inputs, settings: Settings) -> list[str]:
    """Returns warnings."""
    if not _compares(settings):
        return []
    out, inputs = Path(settings.out or ""), as_given(inputs)
    try:
        keep_night(out, _tonight(inputs, settings, last_night(out, today(settings))), _real_day(settings))
    except (OSError, pa.ArrowException) as error:
        return [f"tonight's inputs were not noted, so tomorrow's cannot be held against them: {error}"]
    return []


def _compares(settings: Settings) -> bool:
    return settings.model == "replenish" and settings.stale_days > 0


def _real_day(settings: Settings) -> date:
    return today(settings.model_copy(update={"as_of": None}))


def _tonight(inputs: Inputs, settings: Settings, before: Night | None) -> Night:
    day, count = today(settings), len(inputs.product_ids)
    stock, sales = inputs["inventory"][inputs["inventory"]["period"].isna()], inputs["actuals"]
    orders = expected_orders(inputs, settings).query("counted")
    products = pd.DataFrame(
        {
            "on_hand": np.bincount(codes(stock, "product_id"), stock["on_hand"], count).astype(float),
            "counted_on": day.toordinal(),
            "on_order": np.bincount(orders["product"], orders["units"], count).astype(float),
            "sold": np.bincount(codes(sales, "product_id") + 1, sales["units"], count + 1)[1:].astype(float),
        },
        inputs.product_ids,
    )
    contents = {
        "inventory": stock[["product_id", "center_id", "on_hand"]].query("on_hand > 0").to_csv(index=False),
        "actuals": f"{products['sold'].sum()} {inputs.sales_days[-1:]} {periods_in(sales)[-1:]}",
    }
    tables = {name: (hashlib.sha256(text.encode()).hexdigest(), str(day)) for name, text in contents.items()}
    if before is None:
        return Night(day, products, tables)
    old = before.products.reindex(products.index)
    is_lost = ~products.index.isin(stock["product_id"].unique()) & (
        day.toordinal() - old["counted_on"] <= REMEMBERED_DAYS
    )
    products.loc[is_lost, ["on_hand", "counted_on", "sold"]] = old.loc[is_lost, ["on_hand", "counted_on", "sold"]]
    same = {name: (digest, since) for name, (digest, since) in before.tables.items() if digest == tables[name][0]}
    return Night(day, products, tables | same)


def _daily_sales(inputs: Inputs, day: date) -> Floats:
    """By product, about: the more of recent sales and of a given forecast."""
    daily, sold = np.zeros(len(inputs.product_ids)), periods_in(inputs["actuals"])
    if sold:
        days = min(LATELY, (sold[-1] - sold[0]).days) + _period_days(sold)
        daily = sold_lately(inputs["actuals"]).reindex(inputs.product_ids).fillna(0).to_numpy() / days
    if periods := inputs.periods:
        rows = rows_of(inputs["forecast"], current_period(periods, day))
        expected = np.bincount(codes(rows, "product_id"), rows["mean"].clip(lower=0), len(daily))
        daily = np.maximum(daily, expected / _period_days(periods))
    return daily


def _period_days(periods: list[date]) -> int:
    return (periods[-1] - periods[-2]).days if len(periods) > 1 else 7


def _old_tables(inputs: Inputs, settings: Settings, now: Night, before: Night | None, daily: Floats) -> Iterator[str]:
    """A table may stay the same for as long as the shop sells next to nothing."""
    is_stocked = (now.products["on_hand"] > 0) & (now.products["counted_on"] == now.day.toordinal())
    since = {name: date.fromisoformat(day) for name, (_, day) in now.tables.items()}
    days = (now.day - since["inventory"]).days
    if written := inputs.reading.written.get("inventory"):
        age = (min(now.day, _real_day(settings)) - written).days
        days, since["inventory"] = max((days, since["inventory"]), (age, written))
    sold = (
        (now.products["sold"] - before.products["sold"]).reindex(now.products.index)[is_stocked].sum() if before else 0
    )
    is_overtaken = (
        before
        and since["inventory"] <= before.day
        and now.tables["inventory"][1] != str(now.day)
        and sold >= SURELY_SEEN
    )
    if is_overtaken or (days >= settings.stale_days and days * daily[is_stocked].sum() >= SURELY_SEEN):
        yield f"inventory has not changed since {since['inventory']}, though products have sold; export it again"
    days, periods = (now.day - since["actuals"]).days, periods_in(inputs["actuals"])
    usual_wait = 0 if inputs.sales_days else _period_days(periods)
    if periods and days >= settings.stale_days + usual_wait and days * daily.sum() >= SURELY_SEEN:
        yield f"actuals has had no new sales since {since['actuals']}; export it again"


def _vanished(inputs: Inputs, now: Night, before: Night, daily: Floats) -> dict[str, list[Stale]]:
    """Beyond what has sold since, or could have in a good run of days."""
    old, new = before.products.reindex(now.products.index), now.products
    has_row = new["counted_on"] == now.day.toordinal()
    on_hand, sales = new["on_hand"] * has_row, inputs["actuals"]
    sold = np.bincount(codes(sales, "product_id") + 1, sales["units"], len(new) + 1)[1:] - old["sold"]
    expected = daily * (now.day.toordinal() - old["counted_on"])
    could_sell = np.maximum(sold, 2 * expected) + 3 * np.sqrt(expected) + 1
    stock = old["on_hand"] * ((on_hand == 0) & (old["on_hand"] > could_sell))
    fewer = old["on_order"] - new["on_order"]
    orders = fewer * ((fewer >= 1) & (on_hand - old["on_hand"] + could_sell < fewer / 2))
    cost = inputs["products"]["unit_cost"].to_numpy()

    def rows(units: pd.Series, message: str) -> list[Stale]:
        found = np.flatnonzero((units > 0) & (daily > 0))
        found = found[np.argsort(-units.to_numpy()[found] * cost[found], kind="stable")]
        return [
            Stale(message.format(units=units.iloc[at]), units.index[at], units.iloc[at], units.iloc[at] * cost[at])
            for at in found
        ]

    return {
        "the stock": rows(stock, "{units:,.0f} units were in stock and are gone, which sales do not explain"),
        "the open orders": rows(orders, "{units:,.0f} units are no longer on order, and have not come into stock"),
    }
