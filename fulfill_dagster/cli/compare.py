"""`fulfill compare`"""

import argparse
from contextlib import closing
from datetime import date
from typing import Any

import pandas as pd

from fulfill_dagster.cli.options import project_of, published_plan, published_store
from fulfill_dagster.cli.output import print_table, warn
from fulfill_dagster.support.queries import query
from fulfill_dagster.warehouse.store import Commit, Store
from fulfill_dagster.warehouse.views import connect

ONLY_IF_PAID = ("order_cost", "transfer_cost", "shutdown_cost")
MEASURES = {
    "to_order_today": ",.2f",
    "profit": ",.2f",
    "revenue": ",.2f",
    "purchase_cost": ",.2f",
    "incoming_cost": ",.2f",
    "dropship_cost": ",.2f",
    "shipping_cost": ",.2f",
    "holding_cost": ",.2f",
    "assortment_cost": ",.2f",
    **dict.fromkeys(ONLY_IF_PAID, ",.2f"),
    "salvage_value": ",.2f",
    "purchase_units": ",.0f",
    "shortfall_units": ",.0f",
    "local_share": ".1%",
    "neighbor_share": ".1%",
    "dropship_share": ".1%",
}
ONLY_FOR_REPLENISH = ("to_order_today", "incoming_cost")
# What a plan decides. The other measures rest on its model's view of demand, so they do not subtract across models.
DECIDED = ("to_order_today", "purchase_cost", "assortment_cost", "purchase_units", *ONLY_IF_PAID)


def main(options: argparse.Namespace) -> None:
    project, names = project_of(options), {"first": options.first, "second": options.second}
    store = published_store(project)
    second = published_plan(store, project, options.second, options.period)
    first = published_plan(store, project, options.first, second.slot.period.isoformat())
    periods = [second.slot.period] if options.period else _planned_together(store, first, second)
    span = f"period {periods[0]}" if len(periods) == 1 else f"the {len(periods)} periods from {periods[0]}"
    print(f"{options.second} against {options.first}, {span}\n")
    with closing(connect(store)) as database:
        database.begin()  # so that all the queries see the same plans

        def rows(name: str, **values: Any) -> pd.DataFrame:
            return database.execute(query(f"cli/compare_{name}"), values).df()

        a, b = (rows("summary", scenario=name, periods=periods).fillna(0).iloc[0] for name in names.values())
        replenishes = "replenish" in (a["model"], b["model"])
        live, is_one_model = rows("simulated", **names, periods=periods).iloc[0], a["model"] == b["model"]
        is_simulated = live[["first_profit", "second_profit"]].notna().all()
        figures = [[name, a[name], b[name], ""] for name in ("model", "status")]
        figures += (_simulated(live) if is_simulated else []) + _own_figures(a, b, replenishes)
        print_table(pd.DataFrame(figures, columns=["", *names.values(), "difference"]), {}, 1)
        if not is_one_model:
            print("", *_about_models(is_simulated, replenishes), sep="\n")
        if replenishes:
            _print_differences(rows("orders", **names), "Today's orders that differ most", "Today's orders are alike.")
        print(f"\nProducts carried, and what {options.second} adds and removes")
        print_table(rows("assortment", **names, periods=periods))
        if is_one_model or is_simulated:
            products = rows("products", **names, periods=periods, simulated=bool(is_simulated))
            title = f"Products that matter most, by {'simulated' if is_simulated else 'planned'} profit"
            _print_differences(products, title, "No product's profit differs.")
    made = sorted(commit.milliseconds for commit in (first, second))
    if made[1] - made[0] > 12 * 3600 * 1000:
        warn(["the two plans were made more than 12 hours apart, so their inputs may differ in other ways too"])


def _planned_together(store: Store, first: Commit, second: Commit) -> list[date]:
    """An order pays off only once it has come, so two horizons are compared over all the periods that they share."""
    a, b = ({found.slot.period for found in store.published_with(commit)} for commit in (first, second))
    return sorted(period for period in a & b if period >= second.slot.period)


def _simulated(live: pd.Series) -> list[list[str]]:
    first, second = live["first_profit"], live["second_profit"]
    rows = [["simulated profit", f"{first:,.2f}", f"{second:,.2f}", f"{second - first:+z,.2f}"]]
    return [*rows, ["its standard error", "", "", f"{live['error']:,.2f}"]] if pd.notna(live["error"]) else rows


def _own_figures(a: pd.Series, b: pd.Series, replenishes: bool) -> list[list[str]]:
    rows = []
    for name, style in MEASURES.items():
        if (replenishes or name not in ONLY_FOR_REPLENISH) and (name not in ONLY_IF_PAID or a[name] or b[name]):
            change = format(b[name] - a[name], f"+z{style}") if a["model"] == b["model"] or name in DECIDED else ""
            rows.append([name.replace("_", " "), format(a[name], style), format(b[name], style), change])
    return rows


def _about_models(is_simulated: bool, replenishes: bool) -> list[str]:
    lines = ["Each model counts its own profit in its own way, so those figures are not subtracted."]
    if not is_simulated:
        lines.append("To compare profits, run both scenarios without `simulations = 0`.")
    elif replenishes:
        lines.append("Nor are the simulations alike: only replenish waits for orders, and values what is left at cost.")
    return lines


def _print_differences(rows: pd.DataFrame, title: str, otherwise: str) -> None:
    print(f"\n{title if len(rows) else otherwise}")
    if len(rows):
        rows = rows.drop(columns="name") if rows["name"].isna().all() else rows
        print_table(rows, {"profit before": ",.2f", "profit after": ",.2f", "difference": "+,.2f"})
