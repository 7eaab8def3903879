"""What the report says: the plan's figures, and what needs attention."""

import json
import re
from contextlib import closing
from typing import Any

from fulfill_dagster.report.products import Products, packed_products
from fulfill_dagster.report.purchase_orders import purchase_orders
from fulfill_dagster.support.queries import queries_in, query
from fulfill_dagster.warehouse.store import Commit, Store
from fulfill_dagster.warehouse.views import connect

Row = dict[str, Any]
# The chart library takes about half of the 10 MB. The purchases get what the products leave of the rest.
DATA_BYTES, PRODUCT_BYTES, PURCHASE_BYTES = 4_400_000, 2_800_000, 3_500_000
PURCHASE_ORDERS_SHOWN = 1_000
TOTALLED = ("supplier_id", "center_id", "product_id", "units", "value")  # of the purchase orders' lines
SERVICE_SLACK = 0.02
READ_ELSEWHERE = {"buy_list", "products", "events"}
# The buy list's headings, each with its cells' classes. A phone leaves out the "minor" ones.
# An order's reason and any doubt about it follow these cells, and get a line of their own.
PURCHASE_COLUMNS = {"Product": "", "Name": "", "Center": "", "On hand": "n minor", "Buy": "n", "Cost": "n money"}
ORDER_COLUMNS = {
    "Product": "",
    "Name": "",
    "Center": "",
    "Supplier": "minor",
    "On hand": "n minor",
    "On order": "n minor",
    "Days of cover": "n minor",
    "Order": "n",
    "Cost": "n money",
    "Arrives": "date minor",
}


def report_content(store: Store, commit: Commit) -> dict[str, Any]:
    def rows(table: str) -> list[Row]:
        return list(store.read(commit, table).to_pylist())

    run, slot = rows("runs")[0], commit.slot
    summary = rows("kpi_summary")[0]
    replenishes = summary["model"] == "replenish"
    known = {"scenario": slot.scenario, "period": slot.period, "run_id": run["run_id"], "as_of": run.get("as_of")}
    known |= {"periods": None}
    content: dict[str, Any] = {
        "run": run,
        "summary": summary,
        "replenishes": replenishes,
        "centers": rows("kpi_centers"),
        "simulation": next(iter(rows("kpi_simulation")), None),
    }
    all_sql = " ".join(query(f"report/{name}") for name in queries_in("report"))
    with closing(connect(store, for_sql=all_sql)) as database:
        database.begin()  # so that all the queries see the same plans
        for name in set(queries_in("report")) - READ_ELSEWHERE - {"purchases" if replenishes else "orders"}:
            sql = query(f"report/{name}")
            used = {key: value for key, value in known.items() if re.search(rf"\${key}\b", sql)}
            content[name] = _records(database.execute(sql, used))
        products = packed_products(store, commit, database, PRODUCT_BYTES) if replenishes else Products()
    content["totals"], content["order_totals"] = content["totals"][0], content["order_totals"][0]
    room = min(PURCHASE_BYTES, DATA_BYTES - len(products.packed) - _bytes_in_page(products.events))
    content["products"] = products
    content["expected_profit"] = content["simulation"]["profit_mean"] if content["simulation"] else summary["profit"]
    orders = (
        purchase_orders(store, store.published_with(commit)[0], run["as_of"], TOTALLED)
        if content["order_totals"]["lines"]
        else []
    )
    content["purchase_orders"], content["purchase_order_count"] = orders[:PURCHASE_ORDERS_SHOWN], len(orders)
    content["supplier_names"] = sorted(
        {(o.supplier_id, o.supplier_name[:80]) for o in orders if o.supplier.get("name")}
    )
    if not store.has(store.published_with(commit)[0], "input_last_plan"):
        content["order_changes"] = None
    content["columns"] = ORDER_COLUMNS if replenishes else PURCHASE_COLUMNS
    content["purchases"], content["reasons"] = _fitting(content.pop("orders" if replenishes else "purchases"), room)
    content["lines"] = content["order_totals"]["lines"] if replenishes else content["totals"]["purchases"]
    content["attention"] = _attention(content)
    return content


def _records(result: Any) -> list[Row]:
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def _fitting(purchases: list[Row], most_bytes: int) -> tuple[list[list[Any]], list[str]]:
    """The rows, and the reasons and doubts, which many share and which they name by number."""
    kept, reasons, size = [], dict[str, int](), 0
    for purchase in purchases:
        for column in ("reason", "doubt"):
            if (reason := purchase.pop(column, None)) is not None:
                size += 0 if reason in reasons else _bytes_in_page(reason) + 13
                purchase[column] = reasons.setdefault(reason, len(reasons))
        row = list(purchase.values())
        size += _bytes_in_page(row) + 2
        if size > most_bytes:
            break
        kept.append(row)
    return kept, list(reasons)


def _bytes_in_page(value: object) -> int:
    """Escaping for a script tag makes some characters six times as long."""
    return len(text := json.dumps(value)) + 5 * sum(map(text.count, "<>&'"))


def _attention(content: dict[str, Any]) -> list[str]:
    summary, totals, live = content["summary"], content["totals"], content["simulation"]
    items = []
    if totals["shortfalls"]:
        count = "1 service target" if totals["shortfalls"] == 1 else f"{totals['shortfalls']:,} service targets"
        largest = content["shortfalls"][0]
        what = largest["name"] or largest["product_id"] or largest["category"]
        units = f"{summary['shortfall_units']:,.0f} units in all"
        items.append(f"{count} cannot be kept, {units}. The largest is for {what}: {largest['cause']}.")
    later = [row["period"] for row in content["horizon"][1:] if row["status"] == "relaxed"]
    if content["replenishes"] and later:
        items.append(f"Targets are missed in the periods from {', '.join(map(str, later))}: see plan_shortfalls.")
    if totals["out_of_date"]:
        items.append("This plan opened from an earlier period's plan that has since been replaced. Rerun it.")
    if content["expected_profit"] < 0:
        items.append("The plan is expected to lose money.")
    if (
        live
        and live["service_level_promised"]
        and live["service_level_reached"] < live["service_level_promised"] - SERVICE_SLACK
    ):
        reached, promised = live["service_level_reached"], live["service_level_promised"]
        items.append(f"In simulation the service level is {reached:.1%}, under the {promised:.1%} promised.")
    return items + [f"{warning[0].upper()}{warning[1:]}." for warning in content["run"]["warnings"]]
