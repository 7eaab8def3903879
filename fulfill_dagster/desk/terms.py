"""What a line of another size, or for another product, costs and when it comes, by the terms that the plan kept."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from fulfill_dagster.book.file import Row
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.inputs.parsing.weekdays import NAMES
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.support.spelling import hint

SLACK = 1e-6  # units


@dataclass(frozen=True)
class Way:
    """One way to buy a product. `tiers` are its rows of `offers`, smallest first, or else the product's own terms."""

    tiers: list[Row]
    arrival: date

    def tier(self, units: float) -> Row:
        return [self.tiers[0], *(row for row in self.tiers if (row["from_units"] or 0) <= units + SLACK)][-1]

    def advice(self, units: float) -> list[str]:
        """A buyer may break these terms, but should know."""
        tier, found = self.tier(units), []
        pack, least = tier["case_pack"], max(tier["min_order"] or 0, self.tiers[0]["from_units"] or 0)
        if units and pack and abs(units / pack - round(units / pack)) > SLACK:
            found.append(f"Not whole cases of {pack:g}")
        if not pack and abs(units - round(units)) > SLACK:
            found.append("Not whole units")
        if 0 < units < least - SLACK:
            found.append(f"Under the smallest order of {least:g}")
        return found

    def in_packs(self, units: float) -> float:
        pack = self.tier(units)["case_pack"] or 1
        return float(max(round(units / pack), units > 0) * pack)


class Terms:
    """Of some products, since a catalog is too long to read for each page."""

    def __init__(self, plan: Plan, products: list[str]) -> None:
        self.plan, self._ids = plan, products

    @cached_property
    def products(self) -> dict[str, Row]:
        return {row["product_id"]: row for row in self.plan.about("input_products", *self._ids).to_pylist()}

    @cached_property
    def _kept(self) -> dict[tuple[str, str], list[Row]]:
        found: dict[tuple[str, str], list[Row]] = {}
        for table in ("offers", "prices", "assortment"):
            for row in self.plan.about(f"input_{table}", *self._ids).to_pylist():
                found.setdefault((table, row["product_id"]), []).append(row)
        return found

    @cached_property
    def _delays(self) -> dict[str, float]:
        return {row["supplier_id"]: row["planned_delay_days"] for row in self.plan.table("kpi_suppliers").to_pylist()}

    def suppliers_of(self, product_id: str) -> list[str | None]:
        if product_id not in self.products:
            raise InputError(f"there is no product {product_id!r} in this plan{hint(product_id, self.plan.names)}")
        offered = dict.fromkeys(row["supplier_id"] for row in self._kept.get(("offers", product_id), ()))
        return [*offered] or [self.products[product_id]["supplier_id"]]

    def way(self, product_id: str, supplier_id: str | None, center_id: str, arrival: date | None = None) -> Way:
        """That which comes nearest to the day, or else the cheapest."""
        if supplier_id not in (suppliers := self.suppliers_of(product_id)):
            names = " or ".join(map(self.plan.supplier_name, suppliers))
            raise InputError(f"{product_id!r} is not bought from {self.plan.supplier_name(supplier_id)}, but {names}")
        own = self._own_terms(product_id, supplier_id, center_id)
        offers = [row for row in self._kept.get(("offers", product_id), ()) if row["supplier_id"] == supplier_id]
        here = [row for row in offers if row["center_id"] == center_id]
        by_lead: dict[float, list[Row]] = {}
        for row in here or [row for row in offers if not row["center_id"]] or offers or [own]:
            tier = own | {name: value for name, value in row.items() if value is not None}
            by_lead.setdefault(tier["lead_time_days"], []).append(tier)
        ways = [
            Way(sorted(tiers, key=lambda tier: tier["from_units"] or 0), self._arrival(supplier_id, lead))
            for lead, tiers in by_lead.items()
        ]
        return min(
            ways, key=lambda way: (abs((way.arrival - (arrival or way.arrival)).days), way.tiers[0]["unit_cost"])
        )

    def promised(self, supplier_id: str | None, expected: date) -> date:
        """The plan expects a supplier's usual delay, but the supplier is held to its word."""
        return max(self.plan.day, expected - timedelta(self._delays.get(supplier_id or "") or 0))

    def _own_terms(self, product_id: str, supplier_id: str | None, center_id: str) -> Row:
        product, period = self.products[product_id], str(self.plan.commit.slot.period)
        at_center = [row for row in self._kept.get(("assortment", product_id), ()) if row["center_id"] == center_id]
        leads = (
            row.get("lead_time_days") for row in (*at_center, product, self.plan.suppliers.get(supplier_id or "", {}))
        )
        prices = [row for row in self._kept.get(("prices", product_id), ()) if row["period"] == period]
        return {name: product.get(name) for name in ("case_pack", "min_order", "from_units", "supplier_sku")} | {
            "unit_cost": next(row["unit_cost"] for row in (*prices, product) if row["unit_cost"] is not None),
            "lead_time_days": next((days for days in leads if days is not None), 0),
        }

    def _arrival(self, supplier_id: str | None, lead: float) -> date:
        days, week = math.ceil(lead - SLACK), self.plan.suppliers.get(supplier_id or "", {}).get("working_days")
        due = self.plan.day + timedelta(days)
        if week and days:
            working = [name in week.split(",") for name in NAMES]
            due = date.fromisoformat(str(np.busday_offset(self.plan.day, days, "forward", working)))
        return max(self.plan.day, due + timedelta(self._delays.get(supplier_id or "") or 0))
