"""`fulfill explain` for a `replenish` plan."""

import textwrap
from datetime import timedelta

import pandas as pd

from fulfill_dagster.cli.output import plain, print_table
from fulfill_dagster.pipeline.planner import describe_shortfalls
from fulfill_dagster.studies.product_story import Story

DEMAND = ("forecast", "planned for", "from substitutes", "sold", "drop-shipped", "unmet")
STOCK = ("opening", "open orders", "new orders", "closing", "low", "high")
FORMATS = dict.fromkeys((*DEMAND, *STOCK), ",.1f") | {"value": ",.2f", "chance of running out": ".0%"}


def print_story(story: Story, scenario: str) -> None:
    product, tables = story.product, story.tables
    name = f" ({plain(product['name'])})" if product["name"] else ""
    print(
        f"Product {plain(product['product_id'])}{name}, planned on {story.today}, scenario {scenario}, model replenish"
    )
    for paragraph in (*_decisions(story), _terms(story), *(f"Attention: {m}" for m in tables["exceptions"]["message"])):
        print("\n" + textwrap.fill(plain(paragraph), 100))
    if len(tables["shortfalls"]):
        print("\n" + describe_shortfalls(tables["shortfalls"]))
    sections = {
        "Stock today": _stock(story),
        "Open orders": _open_orders(story),
        "Demand in all regions. The current period is planned for the days that are left.": _demand(story),
        "Orders. Those after today are expectations, and are planned again each night.": _orders(story),
        "Expected stock. Eight times in ten, a period closes between low and high.": _projection(story),
    }
    for title, rows in sections.items():
        print(f"\n{title}" if len(rows) else f"\n{title.partition('.')[0]}: none")
        if len(rows):
            print_table(rows.dropna(axis="columns", how="all"), FORMATS)


def _decisions(story: Story) -> list[str]:
    orders = story.tables["orders"].sort_values(["order_date", "center_id"])
    today = orders[orders["order_date"] == story.today]
    if len(today):
        return [
            f"Order {row.units:,.10g} today for {row.center_id}, to arrive on {row.arrival_date}. {row.reason or ''}"
            for row in today.itertuples()
        ]
    if len(orders):
        return [f"Order none today. The next order is expected on {orders['order_date'].iloc[0]}."]
    return ["Order none today, and none is expected in the horizon."]


def _terms(story: Story) -> str:
    product = story.product
    terms = [
        f"It sells at {product['price']:,.2f}, costs {product['unit_cost']:,.2f} to buy, "
        f"and {product['holding_cost']:,.3g} a period to hold."
    ]
    optional = {
        "supplier_id": "Its supplier is {}.",
        "dropship_cost": "Drop-ship costs {:,.2f} before shipping.",
        "case_pack": "It comes in packs of {:g}.",
        "min_order": "An order is at least {:g}.",
        "sell_until": "It sells until {}.",
    }
    terms += [sentence.format(product[key]) for key, sentence in optional.items() if product.get(key)]
    if level := story.tables["demand"]["service_level"].fillna(0).to_numpy().max(initial=0):
        terms.append(f"Its service level is at least {100 * level:.4g}%.")
    return " ".join(terms)


def _stock(story: Story) -> pd.DataFrame:
    stock, orders = story.stock_today, story.open_orders
    counted = orders[orders["counted"].astype(bool)].groupby("center_id")["units"].sum()
    return pd.DataFrame(
        {
            "center": stock["center_id"],
            "on hand": stock["on_hand"].round(2),
            "on order": counted.reindex(stock["center_id"], fill_value=0).to_numpy(),
            "lead time in days": stock["lead_days"],
            "an order today arrives": [story.today + timedelta(days=days) for days in stock["lead_days"].tolist()],
        }
    )


def _open_orders(story: Story) -> pd.DataFrame:
    orders = story.open_orders.sort_values("day")
    expected = [
        str(story.today + timedelta(days=int(day))) if counted else "not counted: too late"
        for day, counted in zip(orders["day"], orders["counted"], strict=True)
    ]
    names = {"order_id": "order", "center_id": "center", "units": "units", "due": "due"}
    return orders[list(names)].rename(columns=names).assign(expected=expected)


def _demand(story: Story) -> pd.DataFrame:
    flows = story.tables["flows"]
    names = {"mean": "forecast", "expected_demand": "planned for", "substituted_in": "from substitutes"}
    names |= {"sales": "sold", "shortage": "unmet"}
    totals = story.tables["demand"].groupby("period")[list(names)].sum().rename(columns=names)
    dropshipped = flows[flows["channel"] == "dropship"].groupby("period")["units"].sum()
    totals.insert(4, "drop-shipped", dropshipped.reindex(totals.index, fill_value=0))
    unused = [name for name in ("from substitutes", "drop-shipped") if not totals[name].any()]
    return totals.drop(columns=unused).reset_index()


def _orders(story: Story) -> pd.DataFrame:
    names = {"order_date": "order on", "center_id": "center", "units": "units", "value": "value"}
    names |= {"arrival_date": "arrives"}
    return story.tables["orders"].sort_values(["order_date", "center_id"])[list(names)].rename(columns=names)


def _projection(story: Story) -> pd.DataFrame:
    keys = ["center_id", "period"]
    stock = story.tables["stock"][[*keys, "on_hand", "incoming", "purchase"]]
    if stock.empty:  # a product that is only drop-shipped; pandas cannot merge empty columns of text
        return stock
    rows = story.tables["projection"].merge(stock, "outer", keys).sort_values(keys)
    names = {
        "center_id": "center",
        "period": "period",
        "on_hand": "opening",
        "incoming": "open orders",
        "purchase": "new orders",
        "closing_stock": "closing",
        "closing_stock_p10": "low",
        "closing_stock_p90": "high",
        "stockout_chance": "chance of running out",
    }
    return rows[list(names)].rename(columns=names)
