"""Who may be bought from, at what price, in what sizes and how soon, looked up without the planner's help."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from fulfill_dagster.evaluation.terms import Terms
from fulfill_dagster.inputs.tables import Inputs, codes, days_on_the_way
from fulfill_dagster.support.arrays import Floats, Ints

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
POINT, SLACK = ["product", "center"], 1e-6


@dataclass(frozen=True)
class Offers:
    """A way to buy is a row of `product`, `center`, `supplier`, the stated `lead`, `from_units`, `cost`, `pack` and
    `min_order`. The cost is not a number for a product without offers, which is bought on its own terms."""

    today: date
    terms: Terms
    supplier: Ints  # product: its own
    listed: pd.DataFrame
    # Supplier, and last for none.
    works: Floats  # x weekday
    delay: Ints  # as learned from receipts, which the audit takes as given

    def ways(self, lines: pd.DataFrame) -> pd.DataFrame:
        """Each of the lines' ways to buy, with the line's position as `line`."""
        places = pd.DataFrame({name: lines[name].to_numpy(int) for name in POINT}).assign(line=np.arange(len(lines)))
        own = places[~places["product"].isin(self.listed["product"])]
        product, terms = own["product"].to_numpy(), self.terms
        own = own.assign(supplier=self.supplier[product], lead=terms.lead_days[product, own["center"]], from_units=0.0)
        own = own.assign(cost=np.nan, pack=terms.pack[product], min_order=terms.min_order[product])
        return pd.concat([own, places.merge(self.listed, on=POINT)], ignore_index=True) if len(self.listed) else own

    def promised(self, supplier: Ints, lead: Ints, day: Ints) -> Ints:
        """The arrival, counting only the supplier's working days."""
        arrival = np.array(day + lead, np.int64)
        for one in np.flatnonzero(~self.works.all(1)):
            rows = (supplier == one) & (lead > 0)
            placed = np.broadcast_to(day, arrival.shape)[rows]
            weekday = (self.today.weekday() + placed) % 7
            open_days = np.flatnonzero(np.tile(self.works[one], 2 + int(lead[rows].max(initial=0))))
            arrival[rows] = placed - weekday + open_days[np.searchsorted(open_days, weekday) + lead[rows]]
        return arrival

    def arrival(self, supplier: Ints, lead: Ints, day: Ints) -> Ints:
        return np.asarray(np.maximum(self.promised(supplier, lead, day) + self.delay[supplier], day))

    def taken_by(self, lines: pd.DataFrame) -> pd.DataFrame:
        """For lines with `supplier`, `order_day`, `arrival_day` and `units`: the highest tier that each reaches of its
        supplier's offer with that lead time. Cells are empty where there is none."""
        ways = self.ways(lines)
        own = lines.iloc[ways["line"]]
        supplier, day, units = (own[name].to_numpy() for name in ("supplier", "order_day", "units"))
        arrives = (
            self.arrival(ways["supplier"].to_numpy(), ways["lead"].to_numpy(), day) == own["arrival_day"].to_numpy()
        )
        ways = ways[arrives & (ways["supplier"] == supplier) & (ways["from_units"] <= units + SLACK)]
        ways = ways.sort_values("from_units", kind="stable").drop_duplicates("line", keep="last")
        return ways.set_index("line").reindex(range(len(lines)))

    def of_given(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For a table of orders: the `supplier`, `lead` and `cost` of each row.

        The supplier that it names counts first, then its center, its product's supplier, its dates, its tier and cost.
        """
        product, center, units = codes(rows, "product_id"), codes(rows, "center_id"), rows["units"].to_numpy()
        found = pd.DataFrame({"supplier": self.supplier[product], "lead": self.terms.lead_days[product, center]})
        found["cost"] = np.nan
        ways = pd.DataFrame({"product": product, "line": np.arange(len(rows))}).merge(self.listed, on="product")
        line = ways["line"].to_numpy()
        ranks = {
            "is_another": ways["supplier"] != codes(rows, "supplier_id")[line],
            "is_elsewhere": ways["center"] != center[line],
            "is_unusual": ways["supplier"] != self.supplier[product[line]],
            "days_off": (ways["lead"] - days_on_the_way(rows)[line]).abs().fillna(0),
            "lacks": (ways["from_units"] - units[line] - SLACK).clip(lower=0),
        }
        best = ways.assign(**ranks).sort_values([*ranks, "cost", "lead"]).drop_duplicates("line")
        for name in found:
            found.loc[best["line"], name] = best[name].to_numpy()
        return found


def look_up_offers(inputs: Inputs, terms: Terms, today: date) -> Offers:
    suppliers, count = inputs["suppliers"], len(inputs.supplier_ids)
    works = np.ones((count + 1, 7), bool)
    for supplier, text in zip(codes(suppliers, "supplier_id"), suppliers["working_days"], strict=True):
        if isinstance(text, str):
            works[supplier] = [name in text.lower() for name in WEEKDAYS]
    delay = np.zeros(count + 1, np.int64)
    delay[:-1] = 0 if inputs.records is None else inputs.records["delay_days"]
    return Offers(today, terms, codes(inputs["products"], "supplier_id"), _listed(inputs, terms), works, delay)


def _listed(inputs: Inputs, terms: Terms) -> pd.DataFrame:
    given = inputs["offers"]
    rows = given[["unit_cost", "from_units", "lead_time_days", "case_pack", "min_order"]].reset_index(drop=True)
    rows = rows.assign(**{name: codes(given, f"{name}_id") for name in ("product", "supplier", "center")})
    own, key = rows[rows["center"] >= 0], ["product", "supplier", "center"]
    general = rows[rows["center"] < 0].drop(columns="center")
    general = general.merge(pd.DataFrame({"center": np.arange(len(inputs.center_ids))}), how="cross")
    general = general[~pd.MultiIndex.from_frame(general[key]).isin(pd.MultiIndex.from_frame(own[key]))]
    rows = pd.concat([own, general], ignore_index=True)

    lead = rows["lead_time_days"]
    for table, ids in (("assortment", POINT), ("products", ["product"]), ("suppliers", ["supplier"])):
        stated = pd.DataFrame({name: codes(inputs[table], f"{name}_id") for name in ids})
        lead = lead.fillna(
            rows[ids].merge(stated.assign(days=inputs[table]["lead_time_days"].to_numpy()), "left", ids)["days"]
        )
    product = rows["product"].to_numpy()
    listed = rows[key].assign(
        lead=np.ceil(lead.fillna(0) - 1e-9).astype(np.int64),
        from_units=rows["from_units"].mask(~(rows["from_units"] > 1), 0.0),
        cost=rows["unit_cost"],
        pack=rows["case_pack"].fillna(pd.Series(terms.pack[product])),
        min_order=rows["min_order"].fillna(pd.Series(terms.min_order[product])),
    )
    return listed.sort_values("cost").drop_duplicates([*key, "lead", "from_units"], ignore_index=True)
