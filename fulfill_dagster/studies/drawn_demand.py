"""Real sales as they drew on the stock, for backtests. It is worked out apart from the planner, to check that."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.terms import look_up
from fulfill_dagster.inputs.links import Chains, is_bundle, parts_of, renamed
from fulfill_dagster.inputs.tables import Inputs, as_given, codes, periods_in
from fulfill_dagster.support.arrays import Floats, ratio

KEY = ["period", "product_id", "region_id"]


@dataclass(frozen=True)
class Drawn:
    """A chain of successors is one product, its newest, which could be bought all along."""

    inputs: Inputs  # the real world; `as_given` has the sales as they were recorded
    # A row for each sale of a bundle and each of its parts: `period`, `bundle`, `part`, `region`, and the part's share
    # of the `revenue` and the `margin`.
    bundled: pd.DataFrame | None = None

    @staticmethod
    def of(inputs: Inputs) -> "Drawn":
        chains, bundled = Chains.of(inputs), is_bundle(inputs)
        if not (is_unbought := chains.is_replaced | bundled).any():
            return Drawn(inputs)
        given = as_given(inputs)
        products = given["products"].assign(sell_from=given["products"]["sell_from"].mask(chains.is_linked))
        given = replace(given, tables=given.tables | {"products": products})
        if given["actuals"].empty:
            return Drawn(given)
        sales = _priced(given, renamed(given["actuals"], chains.heir[codes(given["actuals"], "product_id")]))
        of_parts = _of_parts(given, sales)
        sales = pd.concat([sales[~bundled[codes(sales, "product_id")]], of_parts[sales.columns]])
        totals = sales.groupby(KEY, observed=True)[["units", "revenue"]].sum().reset_index()
        tables = {
            "products": products.assign(discontinued=products["discontinued"] | is_unbought),
            "actuals": totals[[*KEY, "units"]].assign(in_stock=np.float32(1)),
            "prices": _prices(given, totals[totals["product_id"].isin(of_parts["product_id"].unique())]),
        }
        places = {"part": codes(of_parts, "product_id"), "region": codes(of_parts, "region_id")}
        shares = of_parts[["period", "bundle", "revenue", "margin"]].assign(**places)
        return Drawn(replace(given, tables=given.tables | tables, given=given), shares)

    def lost_with_parts(self, period: str, demand: Floats, unmet: Floats) -> tuple[Floats, Floats]:
        """By policy, the revenue and the margin that parts in stock did not earn, since another part was missing.

        `demand` is product x region, and `unmet` that by policy.
        """
        if self.bundled is None:
            return np.zeros(unmet.shape[2]), np.zeros(unmet.shape[2])
        rows = self.bundled[self.bundled["period"] == period]
        short = ratio(unmet[rows["part"], rows["region"]], demand[rows["part"], rows["region"], None])
        shortest = pd.DataFrame(short).groupby([rows["bundle"].to_numpy(), rows["region"].to_numpy()]).transform("max")
        unsold = shortest.to_numpy() - short
        return rows["revenue"].to_numpy() @ unsold, rows["margin"].to_numpy() @ unsold


def _priced(inputs: Inputs, sales: pd.DataFrame) -> pd.DataFrame:
    dated = inputs["prices"].set_index(KEY[:2])["price"].reindex(pd.MultiIndex.from_frame(sales[KEY[:2]])).to_numpy()
    price = np.where(np.isnan(dated), inputs["products"]["price"].to_numpy()[codes(sales, "product_id")], dated)
    return sales[[*KEY, "units"]].assign(revenue=sales["units"] * price)


def _of_parts(inputs: Inputs, sales: pd.DataFrame) -> pd.DataFrame:
    """A bundle's revenue is shared out by what its parts cost to buy and ship."""
    links, first = parts_of(inputs), periods_in(sales)[0]
    terms = look_up(inputs, first, False)
    shipping = terms.shipping.min(2)
    landed = terms.unit_cost + ratio(shipping.sum(1, where=np.isfinite(shipping)), np.isfinite(shipping).sum(1))
    parts = pd.DataFrame({"bundle": links.source, "part": links.target, "quantity": links.quantity})
    parts["cost"] = landed[links.target] * links.quantity
    whole = parts.groupby("bundle")[["cost", "quantity"]].transform("sum")
    parts["share"] = (parts["cost"] / whole["cost"]).fillna(parts["quantity"] / whole["quantity"])
    rows = sales.assign(bundle=codes(sales, "product_id")).merge(parts, on="bundle")
    revenue = rows["revenue"] * rows["share"]
    margin = (revenue - rows["units"] * rows["cost"]).clip(lower=0)
    return renamed(rows, rows["part"].to_numpy()).assign(
        units=rows["units"] * rows["quantity"], revenue=revenue, margin=margin
    )


def _prices(inputs: Inputs, sales: pd.DataFrame) -> pd.DataFrame:
    """With what these products' units brought on average, in each period."""
    totals = sales[sales["units"] > 0].groupby(KEY[:2], observed=True)[["units", "revenue"]].sum()
    earned = (totals["revenue"] / totals["units"]).rename("price").reset_index()
    rows = pd.concat([part.astype({"period": "str"}) for part in (earned, inputs["prices"])])
    return rows.groupby(KEY[:2], observed=True).first().reset_index().astype({"period": "category"})
