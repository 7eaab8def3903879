"""What is added to the published tables: doubts about the inputs, and the backorders of a one-period model."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.set_aside import set_aside_message
from fulfill_dagster.inputs.tables import Inputs, codes, current_period
from fulfill_dagster.pipeline.assemble.period_backorders import PLACE, is_settled
from fulfill_dagster.pipeline.tables.period_orders import with_line_ids
from fulfill_dagster.pipeline.tables.plan_tables import has_changed
from fulfill_dagster.planning.whole_packs import rounded_up
from fulfill_dagster.settings import Settings, today

Tables = dict[str, pd.DataFrame]
FIRST = {"stale_input": 0, "bad_row": 1}
ABOUT_OPEN_ORDERS = ("expedite", "postpone", "after_sell_until")


def with_owed_and_set_aside(
    tables: Mapping[str, pd.DataFrame], inputs: Inputs, period: date, settings: Settings
) -> Tables:
    found, day = dict(tables), today(settings)
    is_current = period <= day if settings.model == "replenish" else period == current_period(inputs.periods, day)
    if inputs.owed is not None and is_settled(inputs):
        owed = inputs.owed.astype(dict.fromkeys(PLACE, "str")).assign(product=codes(inputs.owed, "product_id"))
        found["plan_orders"], extra = _orders(found["plan_orders"], inputs, owed, period)
        found["plan_stock"] = _stock(found["plan_stock"], owed.assign(extra=extra), period)
        found["plan_changes"] = _changes(found["plan_changes"], found["plan_stock"])
        if is_current:
            rows = found["plan_exceptions"]
            is_spare = _keys(rows).isin(_keys(owed[owed["spare"] > 0])) & rows["kind"].isin(ABOUT_OPEN_ORDERS)
            found["plan_exceptions"] = _ranked(rows[~is_spare], _oversold(inputs, owed, day))
    if inputs.set_aside and is_current:
        found["plan_exceptions"] = _ranked(found["plan_exceptions"], _bad_rows(inputs, day))
    if inputs.stale and is_current:
        stale = pd.DataFrame(inputs.stale).astype(
            {"product_id": "str", "message": "str", "units": float, "value": float}
        )
        stale = stale.assign(kind="stale_input", center_id=pd.array([None] * len(stale), "str"), date=day)
        found["plan_exceptions"] = _ranked(found["plan_exceptions"], stale)
    if inputs.questions is not None and is_current:
        found["plan_exceptions"] = _ranked(found["plan_exceptions"], inputs.questions)
    return found


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[PLACE].astype("str"))


def _joined(*parts: pd.DataFrame) -> pd.DataFrame:
    plain = [part.astype(dict.fromkeys(part.select_dtypes("category"), "str")) for part in parts]
    return pd.concat([part for part in plain if len(part)] or plain[:1], ignore_index=True)


def _ranked(*parts: pd.DataFrame) -> pd.DataFrame:
    """Doubts about the inputs come first, and products without a plan, though what is at stake is not known."""
    rows = _joined(*parts).sort_values("value", ascending=False, kind="stable")
    return rows.sort_values(
        "kind", key=lambda kind: kind.map(FIRST).fillna(len(FIRST)), kind="stable", ignore_index=True
    )


def _orders(lines: pd.DataFrame, inputs: Inputs, owed: pd.DataFrame, period: date) -> tuple[pd.DataFrame, np.ndarray]:
    """The period's lines, and for each debt the units by which `min_order` lifted a line that is only for it."""
    due = owed[(owed["bought"] > 0) & (owed["period"] == period)]
    about = inputs["products"].iloc[due["product"]]
    new = due[[*PLACE, "order_date"]].assign(
        arrival_date=due["order_date"],
        supplier_id=about["supplier_id"].array,
        name=about["name"].array,
        on_order=due["spare"],
        reason="",
        firm=False,
    )
    new = with_line_ids(new.assign(**dict.fromkeys(("units", "value", "on_hand", "days_of_cover", "order_cost"), 0.0)))
    lines = _joined(lines, new[~new["line_id"].isin(lines["line_id"])].reindex(columns=lines.columns))
    at = pd.Index(lines["line_id"]).get_indexer(new["line_id"])
    least = rounded_up(about["min_order"].fillna(0).to_numpy(), about["case_pack"].fillna(1).to_numpy())
    wanted = lines["units"].to_numpy()[at] + due["bought"].to_numpy()
    lines.loc[at, "units"] = np.maximum(wanted, least)
    lines.loc[at, "value"] = np.maximum(wanted, least) * about["unit_cost"].to_numpy()
    lines.loc[at, "reason"] = [
        f"{reason}; {short:,.0f} of them are already sold" if reason else f"{short:,.0f} are already sold, and owed"
        for reason, short in zip(lines["reason"].iloc[at], due["units"] - due["covered"], strict=True)
    ]
    debts = owed.set_index(PLACE).reindex(_keys(lines))[["units", "covered", "spare"]].fillna(0).reset_index(drop=True)
    lines["on_hand"] -= debts["units"]
    lines["on_order"] += debts["covered"] - debts["spare"]
    extra = pd.Series((least - wanted).clip(0), due.index).reindex(owed.index, fill_value=0.0)
    return lines.sort_values(["order_date", *PLACE], ignore_index=True), extra.to_numpy()


def _stock(stock: pd.DataFrame, owed: pd.DataFrame, period: date) -> pd.DataFrame:
    """In the period in which a debt is bought off, it shows as negative stock."""
    due = owed[(owed["bought"] > 0) & (owed["period"] == period)]
    new = due.loc[~_keys(due).isin(_keys(stock)), PLACE].assign(**dict.fromkeys(stock.columns.drop(PLACE), 0.0))
    stock = _joined(stock, new)
    at = _keys(stock).get_indexer(_keys(due))
    bought, spare, extra = (due[name].to_numpy() for name in ("bought", "spare", "extra"))
    stock.loc[at, "purchase"] += bought + extra
    stock.loc[at, "incoming"] -= spare
    stock.loc[at, "on_hand"] -= bought  # `incoming` is a part of it
    stock.loc[at, "backorders_filled"] = bought - spare
    for name in ("stock", "closing_stock"):
        stock.loc[at, name] += extra
    return stock.sort_values(PLACE, ignore_index=True)


def _changes(changes: pd.DataFrame, stock: pd.DataFrame) -> pd.DataFrame:
    """The previous plan was published with its debts in it, so it is compared with this one's as they are published."""
    now = stock[["stock", "purchase"]].set_axis(_keys(stock)).reindex(_keys(changes), fill_value=0.0)
    changes = changes.assign(stock=now["stock"].to_numpy(), purchase=now["purchase"].to_numpy())
    differs = [has_changed(changes[name], changes[f"{name}_before"]) for name in ("stock", "purchase")]
    return changes[(changes["change"] != "quantity") | differs[0] | differs[1]].reset_index(drop=True)


def _oversold(inputs: Inputs, owed: pd.DataFrame, day: date) -> pd.DataFrame:
    def message(debt: Any) -> str:
        parts, short = [f"{debt.units:,.0f} more are sold than are in stock"], debt.units - debt.covered
        if debt.covered > 0:
            parts.append(f"open orders bring {debt.covered:,.0f} of them")
        if debt.bought > 0:
            parts.append(f"the order of {debt.order_date} brings {short:,.0f} on {debt.order_date}")
        elif short > 1e-9:
            parts.append(f"nothing is ordered for {short:,.0f}, as it may not be bought")
        return "; ".join(parts)

    value = owed["units"].to_numpy() * inputs["products"]["price"].to_numpy()[owed["product"]]
    messages = pd.array([message(debt) for debt in owed.itertuples()], dtype="str")
    return owed[PLACE].assign(kind="oversold", date=day, units=owed["units"], value=value, message=messages)


def _bad_rows(inputs: Inputs, day: date) -> pd.DataFrame:
    texts = {
        "product_id": [product for product, _ in inputs.set_aside],
        "center_id": [None] * len(inputs.set_aside),
        "message": [set_aside_message(product, cause) for product, cause in inputs.set_aside],
    }
    return pd.DataFrame(texts, dtype="str").assign(kind="bad_row", date=day, units=np.nan, value=np.nan)
