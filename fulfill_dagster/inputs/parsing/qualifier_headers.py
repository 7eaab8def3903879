"""The headers of columns that change what a number means. `qualifiers` reads them."""

import re
from collections.abc import Mapping, Sequence

from fulfill_dagster.support.spelling import squash

PRICES, COSTS = ("price", "line_total"), ("unit_cost", "amount")
WITH_MONEY = ("products", "product_terms", "prices", "offers", "budgets", "actuals")
UNIT_NAMES = "unit|uom|uomid|units?ofmeasure(ment)?|(quantity|qty)(unit|uom)|productuom(id)?"
STOCK_UNIT = re.compile(f"(stock|base|default|selling|sales?)?({UNIT_NAMES})")
ORDER_UNIT = re.compile(f"(purchase|purchasing|order|buying|selling|sales?)?({UNIT_NAMES})|uompoid")
# By role: the tables that may have it, its headers, and the columns that it is about.
QUALIFIERS: list[tuple[str, Sequence[str], re.Pattern[str], Sequence[str]]] = [
    ("unit", ("products", "product_terms"), STOCK_UNIT, ("product_id",)),
    ("purchase_unit", ("products",), re.compile(f"purchase({UNIT_NAMES})|uompoid"), ("product_id",)),
    ("unit", ("inventory", "stock_history"), STOCK_UNIT, ("on_hand",)),
    ("unit", ("actuals", "open_orders", "firm_orders", "receipts"), ORDER_UNIT, ("units",)),
    ("unit", ("offers",), ORDER_UNIT, ("unit_cost",)),
    ("cost_currency", WITH_MONEY, re.compile("(cost|purchase|buying|supplier|vendor)currency(code)?"), COSTS),
    ("price_currency", WITH_MONEY, re.compile("(price|selling|sales?)currency(code)?"), PRICES),
    ("currency", WITH_MONEY, re.compile("currency(code|id)?|ccy|curr"), (*PRICES, *COSTS)),
    (
        "tax_included",
        WITH_MONEY,
        re.compile("(prices?)?(includes?|incl)(tax(es)?|vat)|(is)?(tax(es)?|vat)(included|inclusive)"),
        PRICES,
    ),
    ("tax_rate", WITH_MONEY, re.compile("(tax|vat|gst)(rate|percent|pct)"), (*PRICES, *COSTS)),
    (
        "lead_time_unit",
        ("products", "product_terms", "suppliers", "offers", "assortment"),
        re.compile("leadtime(units?|uom|type|basis)"),
        ("lead_time_days",),
    ),
    (
        "expires_on",
        ("inventory",),
        re.compile("(lot|batch)?(expiry|expiration|expires|expire|exp|bestbefore|useby|sellby)(date|on|at)?|bbd"),
        (),
    ),
]
# A quantity or an amount under such a header has been converted already.
CONVERTED = {"unit": re.compile(r"stock_?(uom|qty)", re.I), "currency": re.compile(r"company ?currency|^base_", re.I)}


def roles_of(table: str) -> list[str]:
    return [role for role, tables, _, _ in QUALIFIERS if table in tables]


def money_headers(given: Mapping[str, str], roles: Sequence[str]) -> list[str]:
    return [given[role] for role in roles if role in given]


def may_qualify(table: str, header: str) -> bool:
    return any(table in tables and names.fullmatch(_apart(header)[1]) for _, tables, names, _ in QUALIFIERS)


def qualifiers_among(table: str, free: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """By role, for those that are not mapped. `Vendors/Currency` is about `Vendors/Price`, and not about `Cost`."""
    found = {}
    for role, tables, names, about in QUALIFIERS:
        numbers = money_headers(given, about)
        if role in CONVERTED:
            numbers = [header for header in numbers if not CONVERTED[role].search(header.replace(" ", ""))]
        if table not in tables or role in given or (about and not numbers):
            continue
        owners = {"", *(_apart(header)[0] for header in numbers)}
        fitting = [h for h in free if names.fullmatch(_apart(h)[1]) and (not about or _apart(h)[0] in owners)]
        if fitting:  # the most specific, such as `Purchase Unit` over `Unit`
            found[role] = max(fitting, key=lambda h: (_apart(h)[0] != "", table == "offers" and "purchas" in squash(h)))
    return found


def _apart(header: str) -> tuple[str, str]:
    """`Order Lines/Unit` and `Unit (Items)` name the lines that they belong to, and then the field."""
    child = re.fullmatch(r"(.*?)\s*\(([\w ]*(?:Items?|Defaults|UOMs))\)", header)
    owner, _, field = (child[2], "", child[1]) if child else header.rpartition("/")
    return squash(owner), squash(field.replace("%", "percent"))
