"""What a plan needs and the exports lack, and files to fill in for it."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fulfill_dagster.onboarding.export import is_positive
from fulfill_dagster.onboarding.match import Match
from fulfill_dagster.onboarding.toml_text import listed, quoted
from fulfill_dagster.report.drafts import is_formula

LABEL = "listed_as"  # not `name`, which would win over the catalog's for ever
# For what the buyer knows, and no export does.
TEMPLATES = {
    "events": "name,first_day,last_day,product_id,category,region_id,uplift\n",
    "adjustments": "product_id,first_day,last_day,kind,value,region_id,note\n",
    "bundles": "bundle_id,product_id,quantity\n",
}
Product = Mapping[str, str]


@dataclass
class Gaps:
    missing: list[str] = field(default_factory=list)
    forms: dict[str, str] = field(default_factory=dict)  # CSV text, by table


def find_gaps(matches: Mapping[str, Match], products: Sequence[Product]) -> Gaps:
    gaps = Gaps()
    if "products" in matches:
        _terms(gaps, matches, products)
    else:
        gaps.missing.append(
            "Products: no catalog was found. Fill in price, unit_cost and lead_time_days in products.csv. "
            "An empty lead time counts as 0 days."
        )
        gaps.forms["products"] = _form("product_id", ["price", "unit_cost", "lead_time_days"], products)
    again = "put it with the others, and run `fulfill init` again for a new folder."
    if not matches.keys() & {"actuals", "forecast"}:
        gaps.missing.append(f"Sales: nothing can be planned without them. Export a year or two of order lines, {again}")
    stock = matches.get("inventory")
    if not stock:
        gaps.missing.append(f"Stock: every product counts as sold out. Export stock on hand by SKU, {again}")
    if "open_orders" not in matches:
        gaps.forms["open_orders"] = "product_id,units,arrival_date,order_id\n"
        gaps.missing.append(
            "Purchase orders: incoming stock counts, but without dates. If you know them, list the orders in "
            "open_orders.csv."
            if stock and "incoming" in stock.columns
            else "Purchase orders: what is on its way will be bought again. List it in open_orders.csv, and take "
            "each row out when it has come. What you place with `fulfill desk` needs no row there."
        )
    gaps.forms |= {table: header for table, header in TEMPLATES.items() if table not in matches}
    return gaps


def _terms(gaps: Gaps, matches: Mapping[str, Match], products: Sequence[Product]) -> None:
    theirs = matches.get("product_terms")
    file = quoted(theirs.export.name) if theirs else "product_terms.csv"
    wanted = []

    def lacking(column: str) -> list[Product]:
        return [product for product in products if not is_positive(product.get(column, ""))]

    def which(some: Sequence[Product]) -> str:
        return "any product" if len(some) == len(products) else listed([product["product_id"] for product in some])

    for column, what in (("price", "Prices"), ("unit_cost", "Costs")):
        if some := lacking(column):
            wanted.append(column)
            gaps.missing.append(f"{what}: none above 0 for {which(some)}. Fill in {column} in {file}.")
    if some := lacking("lead_time_days"):
        wanted.append("lead_time_days")
        where = f"by product in {file}"
        suppliers = sorted({product.get("supplier_id", "") for product in products} - {""})
        # A product's own lead time wins over its supplier's, even where it is an ERP's default of 0.
        if any(product.get("supplier_id") and not product.get("lead_time_days") for product in some):
            where = f"by supplier in {_suppliers_file(gaps, matches, suppliers)}, or {where}"
        gaps.missing.append(
            f"Lead times: none for {which(some)}, so 0 days are assumed, and orders will come too late. "
            f"Fill in lead_time_days {where}."
        )
    if wanted and not theirs:
        taken = matches["products"].columns
        more = [column for column in ("supplier_id", "min_order", "case_pack") if column not in taken]
        gaps.forms["product_terms"] = _form("product_id", [*wanted, *more], products, labelled=True)


def _suppliers_file(gaps: Gaps, matches: Mapping[str, Match], suppliers: Sequence[str]) -> str:
    if "suppliers" in matches:
        return quoted(matches["suppliers"].export.name)
    rows = [{"supplier_id": supplier} for supplier in suppliers]
    gaps.forms["suppliers"] = _form("supplier_id", ["lead_time_days", "order_days", "min_order_value"], rows)
    return "suppliers.csv"


def _form(key: str, columns: Sequence[str], rows: Sequence[Product], labelled: bool = False) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([key, *([LABEL] if labelled else []), *columns])
    for row in rows:
        name = row.get("name", "")
        label = [f"'{name}" if is_formula(name) else name] if labelled else []
        writer.writerow([row[key], *label, *[""] * len(columns)])
    return text.getvalue()
