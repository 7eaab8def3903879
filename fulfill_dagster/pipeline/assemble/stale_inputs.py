"""Hold tonight's inputs against last night's: what has vanished would be bought again, and old stock is not there."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.reading import Night, Stale
from fulfill_dagster.inputs.tables import Inputs, periods_in
from fulfill_dagster.pipeline.assemble.tonight import period_days, real_day, units_sold, with_tonight
from fulfill_dagster.pipeline.forecasting.kept.last_night import last_night
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of

# These are judgements, checked on hand cases.
LARGE_PART = 0.25  # of a product's stock; less may well have been damaged or miscounted
SURELY_SEEN = 20  # units; a stock count cannot stay the same while so many sell


def with_stale_signs(inputs: Inputs, settings: Settings) -> Inputs:
    """With `stale`, and a warning for each kind of sign ahead of the others."""
    whole, vanished = list(inputs.reading.outdated), {}
    inputs = with_tonight(inputs, settings) if settings.model == "replenish" else inputs
    if (now := inputs.tonight) and settings.stale_days:
        before = last_night(Path(settings.out or ""), today(settings))
        daily = now.products["daily"].to_numpy()
        whole += _old_tables(inputs, settings, now, before, daily)
        vanished = _vanished(inputs, now, before, daily) if before else {}
    stale, said = [Stale(message[0].upper() + message[1:]) for message in whole], list(whole)
    for what, found in vanished.items():
        stale += found
        said += [f"{what} of {some_of([str(one.product_id) for one in found])} vanished"] if found else []
    warnings = (Finding(f"the plan is in doubt: {message}") for message in said)
    return replace(inputs, stale=tuple(stale), warnings=(*warnings, *inputs.warnings))


def _old_tables(inputs: Inputs, settings: Settings, now: Night, before: Night | None, daily: Floats) -> Iterator[str]:
    """A table may stay the same for as long as the shop sells next to nothing."""
    is_stocked = (now.products["on_hand"] > 0) & (now.products["counted_on"] == now.day.toordinal())
    since = {name: date.fromisoformat(day) for name, (_, day) in now.tables.items()}
    days = (now.day - since["inventory"]).days
    if written := inputs.reading.written.get("inventory"):
        age = (min(now.day, real_day(settings)) - written.date()).days
        days, since["inventory"] = max((days, since["inventory"]), (age, written.date()))
    sold = (
        (now.products["sold"] - before.products["sold"]).reindex(now.products.index)[is_stocked].sum() if before else 0
    )
    is_overtaken = before and now.tables["inventory"][1] != str(now.day) and sold >= SURELY_SEEN
    if is_overtaken or (days >= settings.stale_days and days * daily[is_stocked].sum() >= SURELY_SEEN):
        yield f"inventory has not changed since {since['inventory']}, though products have sold; export it again"
    days, periods = (now.day - since["actuals"]).days, periods_in(inputs["actuals"])
    usual_wait = 0 if inputs.sales_days else period_days(periods)
    if periods and days >= settings.stale_days + usual_wait and days * daily.sum() >= SURELY_SEEN:
        yield f"actuals has had no new sales since {since['actuals']}; export it again"


def _vanished(inputs: Inputs, now: Night, before: Night, daily: Floats) -> dict[str, list[Stale]]:
    """Beyond what has sold since, or could have in a good run of days."""
    old, new = before.products.reindex(now.products.index), now.products
    has_row = new["counted_on"] == now.day.toordinal()
    on_hand, sold = new["on_hand"] * has_row, units_sold(inputs) - old["sold"]
    expected = daily * (now.day.toordinal() - old["counted_on"])
    could_sell = np.maximum(sold, 2 * expected) + 3 * np.sqrt(expected) + 1
    fewer, spoken_for = old["on_order"] - new["on_order"], (new["held"] - old["held"]).clip(lower=0)
    on_the_road = (-fewer).clip(lower=0) * (len(inputs.center_ids) > 1)
    fall = old["on_hand"] - on_hand - spoken_for
    is_large = fall - could_sell - on_the_road >= np.maximum(LARGE_PART * old["on_hand"], SURELY_SEEN)
    stock = fall * (((on_hand == 0) & (fall > could_sell)) | is_large)
    repaid = (old["owed"] - new["owed"]).clip(lower=0)
    orders = fewer * ((fewer >= 1) & (repaid - fall + could_sell < fewer / 2))
    cost = inputs["products"]["unit_cost"].to_numpy()

    def rows(units: pd.Series, message: str) -> list[Stale]:
        found = np.flatnonzero((units > 0) & (daily > 0))
        found = found[np.argsort(-units.to_numpy()[found] * cost[found], kind="stable")]
        return [
            Stale(message.format(units=units.iloc[at]), units.index[at], units.iloc[at], units.iloc[at] * cost[at])
            for at in found
        ]

    unlisted = before.products.drop([*new.index, *(product for product, _ in inputs.set_aside)], errors="ignore")
    unlisted = unlisted.query("on_hand > 0 and daily > 0")["on_hand"].sort_values(ascending=False, kind="stable")
    no_row = "It was selling, with {:,.0f} units in stock, and is no longer in the catalog"
    return {
        "the catalog's row": [Stale(no_row.format(units), str(product), units) for product, units in unlisted.items()],
        "the stock": rows(stock, "{units:,.0f} units were in stock and are gone, which sales do not explain"),
        "the open orders": rows(orders, "{units:,.0f} units are no longer on order, and have not come into stock"),
    }
