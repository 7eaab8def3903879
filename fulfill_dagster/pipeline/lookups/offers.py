"""The ways to buy each product for each center, with every empty cell filled in, and the terms of given lines."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import Inputs, by_supplier, codes, days_on_the_way
from fulfill_dagster.pipeline.lookups.lead_times import A_MONDAY, expected_days, stated_days
from fulfill_dagster.support.arrays import Bools, Floats, Ints

WAY = ["product", "center", "supplier", "lead"]  # what the tiers of one offer have in common
SIZES = ("case_pack", "min_order")
SLACK = 1e-6  # units


def has_offers(inputs: Inputs) -> Bools:
    return np.bincount(codes(inputs["offers"], "product_id"), minlength=len(inputs.product_ids)) > 0


def listed_offers(inputs: Inputs) -> pd.DataFrame:
    """The rows of `offers`, for each center where they hold, sorted by `WAY` and `from_units`.

    Beside those they have `unit_cost`, `case_pack`, `min_order`, and their `row` in that table. `lead` is as stated.
    """
    offers, products, centers = inputs["offers"], inputs["products"], len(inputs.center_ids)
    product, own, supplier = (codes(offers, column) for column in ("product_id", "center_id", "supplier_id"))
    row, center = np.nonzero((own[:, None] == np.arange(centers)) | (own[:, None] < 0))
    place = (product[row] * centers + center) * len(inputs.supplier_ids) + supplier[row]
    is_replaced = (own[row] < 0) & np.isin(place, place[own[row] >= 0])
    row, center = row[~is_replaced], center[~is_replaced]
    product, supplier, given = product[row], supplier[row], offers.iloc[row].reset_index(drop=True)
    rows = pd.DataFrame(
        {
            "product": product,
            "center": center,
            "supplier": supplier,
            "lead": stated_days(inputs, product, center, supplier, given["lead_time_days"].to_numpy()),
            "from_units": given["from_units"].where(given["from_units"] > 1, 0.0),
            "unit_cost": given["unit_cost"],
            **{name: given[name].fillna(pd.Series(products[name].to_numpy()[product])) for name in SIZES},
            "row": row,
        }
    )
    rows = rows.sort_values([*WAY, "from_units", "unit_cost"])
    return rows.drop_duplicates([*WAY, "from_units"], ignore_index=True)


def lead_days(inputs: Inputs, quickest: bool = False) -> Ints:
    """Product x center: the longest lead time of any offer and weekday, or else the shortest."""
    shape, pick = (len(inputs.product_ids), len(inputs.center_ids)), np.minimum if quickest else np.maximum

    def over_the_week(supplier: Ints, stated: Ints) -> Ints:
        days = expected_days(inputs, supplier, stated, A_MONDAY, 0)
        for weekday in range(1, 7 if inputs["suppliers"]["working_days"].notna().any() else 0):
            days = pick(days, expected_days(inputs, supplier, stated, A_MONDAY, weekday))
        return days

    product, center = np.ogrid[: shape[0], : shape[1]]
    supplier = codes(inputs["products"], "supplier_id")[:, None]
    days = np.broadcast_to(over_the_week(supplier, stated_days(inputs, product, center, supplier)), shape).copy()
    if len(inputs["offers"]):
        rows = listed_offers(inputs)
        rows["days"] = over_the_week(rows["supplier"].to_numpy(), rows["lead"].to_numpy())
        for keys in (["product"], ["product", "center"]):  # a center without offers goes by the others
            found = rows.groupby(keys, as_index=False)["days"].agg("min" if quickest else "max")
            values = found["days"].to_numpy()
            days[tuple(found[key] for key in keys)] = values if len(keys) > 1 else values[:, None]
    return days


def terms_of(inputs: Inputs, lines: pd.DataFrame) -> tuple[Ints, Ints, Floats]:
    """Supplier, stated lead time and unit cost, for the rows of an input table of orders.

    A line goes by its own supplier's offer, else by that of the product's `supplier_id`, else by the cheapest. It pays
    its tier, or the first if it is too small. Of one supplier's offers, as by air and by sea, it goes by that whose
    lead time is nearest to its dates. Without offers the cost is not a number, and the supplier the product's.
    """
    product, center = codes(lines, "product_id"), codes(lines, "center_id")
    supplier = codes(inputs["products"], "supplier_id")[product]
    lead, cost = stated_days(inputs, product, center, supplier), np.full(len(product), np.nan)
    if len(line := np.flatnonzero(has_offers(inputs)[product])):
        asked = {"line": line, "product": product[line], "its_center": center[line], "usual": supplier[line]}
        asked |= {"named": codes(lines, "supplier_id")[line], "units": lines["units"].fillna(0).to_numpy()[line]}
        pairs = pd.DataFrame(asked).merge(listed_offers(inputs), on="product")
        lacking = (pairs["from_units"] - pairs["units"] - SLACK).clip(lower=0)
        is_elsewhere = (pairs["center"] != pairs["its_center"]) & (pairs["its_center"] >= 0)
        off = np.nan_to_num(np.abs(pairs["lead"].to_numpy() - days_on_the_way(lines)[pairs["line"]]))
        ranks = (pairs["supplier"] != pairs["named"], is_elsewhere, pairs["supplier"] != pairs["usual"], off, lacking)
        best = pairs.iloc[np.lexsort((pairs["lead"], pairs["unit_cost"], *reversed(ranks), pairs["line"]))]
        best = best.drop_duplicates("line")
        supplier[line], lead[line], cost[line] = best["supplier"], best["lead"], best["unit_cost"]
    return supplier, lead, cost


def supplier_skus(inputs: Inputs, lines: pd.DataFrame) -> pd.Categorical:
    """For rows of `product`, `center`, `supplier` and `units`: the code of the highest tier reached that has one."""
    sku, key = np.full(len(lines), -1), ["product", "center", "supplier"]
    if inputs["offers"]["supplier_sku"].notna().any():
        offers = listed_offers(inputs)
        offers["sku"] = codes(inputs["offers"], "supplier_sku")[offers["row"]]
        pairs = lines[[*key, "units"]].assign(line=np.arange(len(lines))).merge(offers[offers["sku"] >= 0], on=key)
        reached = pairs["from_units"].where(pairs["from_units"] <= pairs["units"] + SLACK, -1)
        best = pairs.assign(reached=reached).sort_values("reached", kind="stable").drop_duplicates("line", keep="last")
        sku[best["line"]] = best["sku"]
    return pd.Categorical.from_codes(sku, dtype=inputs["offers"]["supplier_sku"].dtype)


def supplier_names(inputs: Inputs) -> list[str]:
    """By position: its name, or else its id."""
    names, suppliers = inputs.supplier_ids.tolist(), inputs["suppliers"].dropna(subset="name")
    for supplier, name in zip(codes(suppliers, "supplier_id").tolist(), suppliers["name"], strict=True):
        names[supplier] = name
    return [*names, "its supplier"]


def in_suppliers_money(inputs: Inputs, supplier: Ints, amount: Floats) -> tuple[pd.Categorical, Floats]:
    """Each supplier's currency, and an amount of the shop's money in it."""
    suppliers, currency = inputs["suppliers"], np.full(len(inputs.supplier_ids) + 1, -1)
    currency[codes(suppliers, "supplier_id")] = codes(suppliers, "currency")
    currencies = pd.Categorical.from_codes(currency[supplier], dtype=suppliers["currency"].dtype)
    return currencies, amount / by_supplier(inputs, "rate", 1.0)[supplier]
