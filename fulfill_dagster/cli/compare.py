"""`fulfill compare`"""

import argparse
from contextlib import closing

import pandas as pd

from fulfill_dagster.cli.options import project_of, published_plan
from fulfill_dagster.cli.output import print_table, warn
from fulfill_dagster.queries import query
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect

MEASURES = {
    "profit": ",.2f",
    "revenue": ",.2f",
    "purchase_cost": ",.2f",
    "dropship_cost": ",.2f",
    "shipping_cost": ",.2f",
    "holding_cost": ",.2f",
    "assortment_cost": ",.2f",
    "salvage_value": ",.2f",
    "purchase_units": ",.0f",
    "shortfall_units": ",.0f",
    "local_share": ".1%",
    "neighbor_share": ".1%",
    "dropship_share": ".1%",
}


def main(options: argparse.Namespace) -> None:
    project, names = project_of(options), (options.first, options.second)
    store = Store(project.out)
    second = published_plan(store, project, options.second, options.period)
    first = published_plan(store, project, options.first, second.slot.period.isoformat())
    a, b = (store.read(commit, "kpi_summary").to_pylist()[0] for commit in (first, second))
    rows = [[name, a[name], b[name], ""] for name in ("model", "status")]
    for name, style in MEASURES.items():
        before, after = a[name] or 0.0, b[name] or 0.0
        rows.append(
            [name.replace("_", " "), format(before, style), format(after, style), format(after - before, f"+z{style}")]
        )
    print(f"{options.second} against {options.first}, period {second.slot.period}\n")
    print_table(pd.DataFrame(rows, columns=["", *names, "difference"]), numbers_from=1)
    runs = {"first": a["run_id"], "second": b["run_id"]}
    with closing(connect(store)) as database:
        print(f"\nProducts carried, and what {options.second} adds and removes")
        print_table(database.execute(query("cli/compare_assortment"), runs).df())
        products = database.execute(query("cli/compare_products"), runs).df()
    print("\nProducts that matter most" if len(products) else "\nNo product's profit differs.")
    if len(products):
        products = products.drop(columns="name") if products["name"].isna().all() else products
        print_table(products, {"profit before": ",.2f", "profit after": ",.2f", "difference": "+,.2f"})
    made = sorted(commit.milliseconds for commit in (first, second))
    if made[1] - made[0] > 12 * 3600 * 1000:
        warn(["the two plans were made more than 12 hours apart, so their inputs may differ in other ways too"])
