"""Exceptions for the corrections to past sales that change today's order.

The plan is not made twice. A correction's effect is what it would add to, or take from, a moving average of sales.
"""

from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.demand.accidents.windows import YEAR_WEEKS
from fulfill_dagster.pipeline.horizon.case import HorizonCase
from fulfill_dagster.pipeline.horizon.wording import counted, exception_rows, in_words
from fulfill_dagster.support.arrays import Floats, Ints

HALF_LIFE_WEEKS = 10  # about that of our forecast's blend of averages
# Tuned on the replays' tuning sets, so that under 1 product in 20 is named in a usual week.
NOTABLE_PART, NOTABLE_UNITS = 0.25, 3.0  # of the demand until the next order comes


def accident_exceptions(case: HorizonCase, schedule: pd.DataFrame) -> list[pd.DataFrame]:
    """A user's own forecast does not follow from the corrections, so it has none."""
    if case.reviewed is None or not case.inputs.own_forecast_notes:
        return []
    products, position, rows = len(case.inputs.product_ids), case.position, case.reviewed.corrections
    days = position.lead_days.min(axis=1) + np.diff(case.calendar.bounds)[0]  # the protection interval
    bounds, mean = case.calendar.bounds, case.outlook.total_mean
    demand = (mean * ((days[:, None] - bounds[:-1].clip(0)) / np.diff(bounds)).clip(0, 1)).sum(axis=1)
    rows = _with_effects(case, rows, case.reviewed.starts, days)
    today, coming = schedule[schedule["order_day"] == 0], position.open_orders[position.open_orders["counted"]]
    ordered, on_order = (
        np.bincount(of["product"].astype(int), of["units"].astype(float), products) for of in (today, coming)
    )
    stock = position.on_hand.sum(axis=1) + on_order
    is_bought = ~case.inputs["products"]["discontinued"].to_numpy() & (
        position.selling_days > position.lead_days.min(1)
    )

    def notable(causes: list[str]) -> tuple[pd.DataFrame, Floats]:
        own = rows[rows["cause"].isin(causes)]
        effect = np.abs(np.bincount(own["product"], own["effect"], products))
        return own, effect * is_bought * (effect >= np.maximum(NOTABLE_PART * demand, NOTABLE_UNITS))

    sales, avoided = notable(["unusual_sale", "promotion"])
    avoided = np.where(ordered > 0, avoided, np.minimum(avoided, demand + avoided - stock))
    silences, added = notable(["suspected_stockout"])
    return [
        _exceptions(case, "unusual_sale", sales, avoided),
        _exceptions(case, "suspected_stockout", silences, np.minimum(added, ordered + on_order * (stock == on_order))),
    ]


def _with_effects(case: HorizonCase, rows: pd.DataFrame, starts: tuple[date, ...], days: Ints) -> pd.DataFrame:
    """`effect` is in units over the protection interval: through the level, and through last year's season."""
    edges = np.array([(start - case.calendar.today).days for start in starts])
    product, at = rows["series"].to_numpy() // len(case.inputs.region_ids), rows["at"].to_numpy()
    weights = 0.5 ** (-edges[1:] / 7 / HALF_LIFE_WEEKS)
    level = (weights / (weights @ np.diff(edges)))[at] * days[product]
    a_year_on = edges[at] + 7 * YEAR_WEEKS
    season = ((a_year_on > -7) & (a_year_on < days[product])) * (7 * YEAR_WEEKS / -edges[0]) / 2
    effect = (rows["sold"] - rows["taken_as"]) * (level + season)
    goes_on = (rows["cause"] == "suspected_stockout") & (at == len(edges) - 2)  # else the product would pass for dead
    effect = effect.mask(goes_on, -rows["taken_as"] * days[product] / np.diff(edges)[-1])
    return rows.assign(product=product, first=edges[at], last=edges[at + 1] - 1, effect=effect)


def _exceptions(case: HorizonCase, kind: str, rows: pd.DataFrame, units: Floats) -> pd.DataFrame:
    """Each product's message is about its spell of corrected periods that matters most."""
    rows = rows[units[rows["product"]] >= 1].sort_values(["product", "at"])
    spell = ((rows["product"].diff() != 0) | (rows["at"].diff() > 1)).cumsum()
    how = {"product": "first", "first": "min", "last": "max", "cause": "first"}
    spells = rows.groupby(spell).agg(how | dict.fromkeys(["sold", "taken_as", "effect"], "sum"))
    spells = spells.sort_values("effect", key=abs, ascending=False).drop_duplicates("product").sort_values("product")
    product = spells["product"].to_numpy(int)
    messages = [_message(case, row, units[row["product"]]) for row in spells.to_dict("records")]
    value = units[product] * case.inputs["products"]["unit_cost"].to_numpy()[product]
    return exception_rows(
        case, kind, product, spells["first"].to_numpy(int), messages, units=units[product], value=value
    )


def _message(case: HorizonCase, spell: dict, units: float) -> str:
    when = f"from {in_words(case, spell['first'])} to {in_words(case, spell['last'])}"
    facts = f"Sold {spell['sold']:,.0f} {when}, where about {spell['taken_as']:,.0f} is usual"
    if spell["cause"] == "suspected_stockout":
        return f"{facts}. That is taken for a stock-out, so about {counted(units, 'more unit')} are planned for"
    taken_for = "a promotion" if spell["cause"] == "promotion" else "a bulk order or a typo"
    return f"{facts}. That is taken for {taken_for}. If it will recur, about {units:,.0f} more are needed"
