"""`order_changes`: today's order lines against what the previous plan had for today, and why they differ."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from fulfill_dagster.pipeline.advice.wording import amount
from fulfill_dagster.settings import Settings, stage_of

LINE = ["product_id", "center_id", "supplier_id"]
NOTABLE = 0.05  # of the demand that the order is for
NO_CAUSE = "Its own figures are about the same; other products, or a shared minimum, budget or space, may have moved it"
NOT_DUE = "The last plan had left it for a later day"
WHERE_AND_WHEN = ("as_of", "inputs", "tables")  # settings whose effect shows in the figures
TERMS = {
    "products": ("product_id", "its"),
    "offers": ("product_id", "its offers'"),
    "suppliers": ("supplier_id", "the supplier's"),
}
SAID_OTHERWISE = {"lead_time_days", "name", "supplier_sku", *LINE}


@dataclass(frozen=True)
class Told:
    """What a plan has kept. `tables` has those of its first period, and `orders` the lines of all its periods."""

    day: date
    settings: str
    orders: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]

    NEEDED = (
        "position_stock",
        "position_orders",
        "position_forecast",
        "position_periods",
        "input_firm_orders",
        *(f"input_{t}" for t in TERMS),
    )

    def total(self, table: str, column: str, where: str | None = None) -> pd.Series:
        """By product."""
        rows = self.tables[table].query(where) if where else self.tables[table]
        return rows.groupby(rows["product_id"].astype("str"))[column].sum()

    def demand(self, first: date, until: pd.Series) -> pd.Series:
        """By product, from that day until its own, which counts from this plan's day."""
        periods, rows = self.tables["position_periods"], self.tables["position_forecast"]
        starts, ends = (
            rows["period"]
            .astype("str")
            .map({str(p): (day - self.day).days for p, day in zip(periods["period"], periods[name], strict=True)})
            for name in ("period", "next_period")
        )
        starts, product = starts.clip(lower=0), rows["product_id"].astype("str")
        days = ends.clip(upper=product.map(until).fillna(0)) - starts.clip(lower=(first - self.day).days)
        return (rows["units"] * days.clip(lower=0) / (ends - starts)).groupby(product).sum()


def order_changes(now: Told, before: Told) -> pd.DataFrame:
    lines = _today(now, now.day).merge(_today(before, now.day), "outer", LINE, suffixes=("", "_before"))
    amounts = ["units_before", "units", "value_before", "value"]
    lines[amounts] = lines[amounts].fillna(0)
    lines = lines[
        ((lines["units"] - lines["units_before"]).abs() > 1e-6)
        | ((lines["value"] - lines["value_before"]).abs() > 0.005)
    ]
    causes = list(_causes(lines, now, before)) if len(lines) else []
    names = dict(zip(*(now.tables["input_products"][column] for column in ("product_id", "name")), strict=True))
    lines = lines.assign(
        name=pd.array([names.get(p) for p in lines["product_id"]], "str"), cause=pd.array(causes, "str")
    )
    lines["supplier_id"] = lines["supplier_id"].where(lines["supplier_id"] != "")
    size = (lines["value"] - lines["value_before"]).abs().to_numpy()
    return lines.iloc[(-size).argsort(kind="stable")]


def _today(plan: Told, day: date) -> pd.DataFrame:
    lines = plan.orders[plan.orders["order_date"] == day]
    lines = lines.assign(**{name: lines[name].astype("str").fillna("") for name in LINE})
    lines = lines.groupby(LINE, as_index=False).agg(
        units=("units", "sum"), value=("value", "sum"), firm=("firm", "any")
    )
    return lines.astype(dict.fromkeys(LINE, object))  # pandas cannot join two empty columns of text


def _causes(lines: pd.DataFrame, now: Told, before: Told) -> Iterator[str]:
    figures, terms, settings = _figures(now, before), _changed_terms(now, before), _changed_settings(now, before)
    firm = now.tables.get("input_firm_orders", pd.DataFrame(columns=[*LINE, "order_date"]))
    firm = firm[firm["order_date"].astype("str") == str(now.day)]
    settled = set(zip(firm["product_id"], firm["center_id"], strict=True))
    for line in lines.itertuples():
        found = ["it is your own figure"] if line.firm is True else []
        if (line.product_id, line.center_id) in settled and not line.units:
            found = ["you have dropped it, or placed what you want of it"]
        if not found:
            found += ["your own figure no longer holds"] * (line.firm_before is True)
            found += _in_words(figures.get(line.product_id), now.day == before.day)
            changed = (terms.get((table, getattr(line, key))) for table, (key, _) in TERMS.items())
            found += [*filter(None, changed), *settings]
        text = "; ".join(found) or (NO_CAUSE if line.units_before or now.day == before.day else NOT_DUE)
        yield text[0].upper() + text[1:]


def _figures(now: Told, before: Told) -> dict[str, dict[str, float]]:
    """By product. An earlier day's stock is moved on by the orders that it advised and the sales that it expected."""
    passed, columns = (now.day - before.day).days, {}
    for suffix, plan in (("", now), ("_before", before)):
        stock = plan.tables["position_stock"]
        columns[f"lead{suffix}"] = stock.groupby(stock["product_id"].astype("str"))["lead_days"].max()
        columns[f"stock{suffix}"] = plan.total("position_stock", "on_hand")
        columns[f"coming{suffix}"] = plan.total("position_orders", "units", "counted")
    until = pd.concat([columns["lead"], columns["lead_before"]], axis=1).min(axis=1) + 7
    columns |= {"demand": now.demand(now.day, until), "demand_before": before.demand(now.day, until + passed)}
    columns["sold"] = before.demand(before.day, until * 0 + passed)
    advised = before.orders[before.orders["order_date"] < now.day]
    columns["advised"] = advised.groupby(advised["product_id"].astype("str"))["units"].sum()
    figures = pd.DataFrame(columns).dropna(subset=["lead", "lead_before"]).fillna(0)
    return dict(figures.assign(days=until).to_dict("index"))


def _in_words(of: Mapping[str, float] | None, is_same_day: bool) -> list[str]:
    if of is None:
        return ["only one of the two plans has the product"]

    def went(name: str) -> str:
        return f"went from {of[f'{name}_before']:,.0f} to {of[name]:,.0f}"

    notable = max(0.5, NOTABLE * of["demand"])
    found = []
    if of["lead"] != of["lead_before"]:
        found.append(f"the lead time {went('lead')} days")
    if abs(of["demand"] - of["demand_before"]) > notable:
        found.append(f"the forecast for the next {of['days']:.0f} days {went('demand')}")
    if is_same_day:
        amounts = {"stock": "stock", "coming": "open orders"}
        return found + [f"{words} {went(n)}" for n, words in amounts.items() if abs(of[n] - of[f"{n}_before"]) > 0.5]
    expected = max(of["stock_before"] + of["coming_before"] + of["advised"] - of["sold"], 0)
    if abs(more := of["stock"] + of["coming"] - expected) > notable:
        found.append(f"stock and open orders are {abs(more):,.0f} {'above' if more > 0 else 'below'} what was expected")
    return found


def _changed_terms(now: Told, before: Told) -> dict[tuple[str, str], str]:
    """By table and by its product or supplier."""
    found: dict[tuple[str, str], str] = {}
    for table, (key, whose) in TERMS.items():
        new, old = (plan.tables.get(f"input_{table}") for plan in (now, before))
        if new is None or old is None:
            continue
        for column in new.columns.intersection(old.columns).difference(list(SAID_OTHERWISE)):
            is_now, was = _by_key(new, key, column).align(_by_key(old, key, column), join="inner")
            for name in is_now.index[is_now != was]:
                how = "changed" if table == "offers" else f"went from {_cell(was[name])} to {_cell(is_now[name])}"
                found.setdefault((table, name), f"{whose} {column} {how}")
    return found


def _by_key(rows: pd.DataFrame, key: str, column: str) -> pd.Series:
    """Where a key has several rows, a number that stands for all their cells."""
    cells = pd.Series(rows[column].astype(object).fillna("").to_numpy(), rows[key].astype("str"))
    if "from_units" not in rows:
        return cells
    return pd.util.hash_pandas_object(rows[column], index=False).groupby(cells.index.to_numpy()).sum()


def _changed_settings(now: Told, before: Told) -> list[str]:
    new, old = (json.loads(plan.settings) for plan in (now, before))
    names = [name for name in Settings.model_fields if name in old and name in new and stage_of(name) != "project"]
    return [f"the setting {name} changed" for name in names if name not in WHERE_AND_WHEN and new[name] != old[name]]


def _cell(value: Any) -> str:
    return amount(value) if isinstance(value, float) else str(value) or "none"
