"""Recompute every rule and the profit from the inputs and the plan's tables. A plan that fails is not published."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtri

from fulfill_dagster.evaluation.ledger import Ledger
from fulfill_dagster.inputs.tables import Inputs, codes, rows_of
from fulfill_dagster.settings import Settings, today
from fulfill_dagster.support.arrays import Bools, Floats, ratio

ABSOLUTE, RELATIVE = 1e-5, 1e-7  # a solver's own tolerances, with a margin


@dataclass(frozen=True)
class Claims:
    """What the solver says of its plan."""

    profit: float
    bound: float | None
    status: str


def audit(
    inputs: Inputs,
    period: date,
    end: date,
    on_hand: pd.DataFrame,
    quantiles: Floats,
    settings: Settings,
    tables: Mapping[str, pd.DataFrame],
    claims: Claims,
    corrected: Floats | None = None,
) -> list[str]:
    """One line for each rule that is broken.

    `end` is the day after the period, and `quantiles` are the fitted demand quantiles, product x region.
    `corrected` is the demand to plan for, where history shows a bias in the forecast.
    """
    check = _Audit(Ledger(inputs, tables), settings)
    check.tables_are_well_formed()
    if not check.broken:
        check.stock(on_hand)
        check.orders()
        check.flows()
        left = _share_left(inputs, period, end, today(settings))
        check.demand(rows_of(inputs["forecast"], period), left, corrected)
        check.promises(quantiles, left)
        check.claims(claims)
    return check.broken


def _share_left(inputs: Inputs, period: date, end: date, day: date) -> Floats:
    """Product x 1: the part of the period that is planned for."""
    inventory = inputs["inventory"]
    this_morning = inventory["product_id"][inventory["period"].isna()]
    ids = inputs["products"]["product_id"]
    netted = ~(ids.isin(rows_of(inventory, period)["product_id"]) & ~ids.isin(this_morning)).to_numpy()
    if this_morning.empty or len(inputs.periods) < 2 or not period < day < end:
        return np.ones((len(ids), 1))
    return np.where(netted, 1 - (day - period).days / (end - period).days, 1)[:, None]


def _over(value: Floats, limit: Floats | float) -> Bools:
    return ~(value <= limit + ABSOLUTE + RELATIVE * np.abs(limit))


def _differs(value: Floats, expected: Floats) -> Bools:
    return _over(value, expected) | _over(expected, value)


class _Audit:
    def __init__(self, ledger: Ledger, settings: Settings) -> None:
        self.ledger, self.inputs, self.settings = ledger, ledger.inputs, settings
        self.shortfalls = ledger.tables["plan_shortfalls"]
        self.broken: list[str] = []

    def forbid(self, rule: str, wrong: Bools, *axes: str) -> None:
        if np.any(wrong):
            first = np.argwhere(wrong)[0]
            where = [f"{axis} {self.ledger.ids[f'{axis}_id'][at]}" for axis, at in zip(axes, first, strict=False)]
            self.broken.append(f"{rule} ({np.count_nonzero(wrong):,} found{''.join(', ' + part for part in where)})")

    def tables_are_well_formed(self) -> None:
        ledger = self.ledger
        for name in ("plan_stock", "plan_flows", "plan_demand"):
            frame = ledger.tables[name]
            for column in frame.select_dtypes("number"):
                values = frame[column].to_numpy()
                self.forbid(f"{name}.{column} is negative or not finite", ~np.isfinite(values) | (values < 0))
            for column in ledger.ids.keys() & set(frame.columns):
                given = frame[column].notna().to_numpy() | ((name, column) != ("plan_flows", "center_id"))
                self.forbid(f"{name}.{column} is unknown", (ledger.positions(frame, column) < 0) & given)
        self.forbid("a product is listed twice at a center", ledger.carried > 1, "product", "center")

    def stock(self, opening: pd.DataFrame) -> None:
        ledger, place = self.ledger, ("product", "center")
        on_hand, purchase, stock = ledger.stock("on_hand"), ledger.stock("purchase"), ledger.stock("stock")
        self.forbid(
            "on_hand is not the opening stock", _differs(on_hand, ledger.grid(opening, "center_id", "on_hand")), *place
        )
        self.forbid("stock is not on_hand + purchase", _differs(stock, on_hand + purchase), *place)
        volume, capacity = ledger.product("volume"), self.inputs["centers"]["capacity"].fillna(np.inf).to_numpy()
        self.forbid("capacity is exceeded", _over(volume @ stock, np.maximum(capacity, volume @ on_hand)), "center")
        self.forbid("an overfull center buys", _over(volume @ on_hand, capacity) & (purchase > 0), *place)
        ended = self.inputs["products"]["discontinued"].to_numpy()[:, None]
        self.forbid("a discontinued product is bought", ended & (purchase > 0), *place)
        pack = ledger.product("case_pack", float(self.settings.whole_units))[:, None]
        packs = ratio(purchase, pack)
        self.forbid("a purchase is not in whole packs or units", np.abs(packs - packs.round()) > 1e-6, *place)
        too_small = (purchase > 0) & _over(ledger.product("min_order")[:, None], purchase)
        self.forbid("a purchase is under min_order", too_small, *place)
        rules = self.inputs["assortment"]
        most = np.maximum(ledger.grid(rules, "center_id", "max_stock", np.inf), on_hand)
        self.forbid("stock is over max_stock", _over(stock, most), *place)
        lacking = (ledger.grid(rules, "center_id", "min_stock") - stock).clip(0)
        listed = ledger.grid(self._listed("min_stock"), "center_id", "units")
        self.forbid("stock under min_stock is not the listed shortfall", _differs(lacking, listed), *place)

    def orders(self) -> None:
        ledger, place, lines = self.ledger, ("product", "center"), self.ledger.tables["plan_orders"]
        purchase, incoming = ledger.stock("purchase"), ledger.stock("incoming")
        self.forbid(
            "orders are not the purchases", _differs(ledger.grid(lines, "center_id", "units"), purchase), *place
        )
        value = ledger.product("unit_cost")[:, None] * purchase
        self.forbid("an order's value is wrong", _differs(ledger.grid(lines, "center_id", "value"), value), *place)
        on_order = ledger.grid(self.inputs["open_orders"], "center_id", "units")
        most = np.minimum(on_order, ledger.stock("on_hand"))
        self.forbid("incoming is more than is on order, or than on_hand", _over(incoming, most), *place)

    def flows(self) -> None:
        ledger, flows = self.ledger, self.ledger.tables["plan_flows"]
        by_supplier = flows["center_id"].isna().to_numpy()
        no_price = np.isnan(ledger.product("dropship_cost", np.nan))[ledger.positions(flows, "product_id")]
        self.forbid("a flow has no lane", np.isnan(ledger.shipping_per_unit))
        self.forbid("a product without a dropship_cost is drop-shipped", by_supplier & no_price)
        self.forbid("a flow's channel is wrong", by_supplier != (flows["channel"] == "dropship").to_numpy())
        shipped, stock = ledger.grid(flows, "center_id", "units"), ledger.stock("stock")
        self.forbid("a center ships more than its stock", _over(shipped, stock), "product", "center")
        supply, excess = ledger.demand("supply"), ledger.demand("excess")
        self.forbid(
            "supply is not the sum of flows",
            _differs(supply, ledger.grid(flows, "region_id", "units")),
            "product",
            "region",
        )
        unsold = ratio(excess, supply)[ledger.positions(flows, "product_id"), ledger.positions(flows, "region_id")]
        closing = stock - shipped + ledger.grid(flows.assign(left=flows["units"] * unsold), "center_id", "left")
        self.forbid(
            "closing_stock is not what is left", _differs(ledger.stock("closing_stock"), closing), "product", "center"
        )

    def demand(self, forecast: pd.DataFrame, left: Floats, corrected: Floats | None) -> None:
        ledger, place = self.ledger, ("product", "region")
        mean, planned_for = ledger.grid(forecast, "region_id", "mean"), ledger.demand("expected_demand")
        self.forbid("mean is not the forecast", _differs(ledger.demand("mean"), mean), *place)
        if self.settings.model != "pooled":
            believed = mean * left if corrected is None else corrected
            self.forbid("expected_demand is not the forecast", _differs(planned_for, believed), *place)
        links = self.inputs["substitutions"]
        shares = sparse.csr_array(
            (links["share"], (codes(links, "to_product_id"), codes(links, "from_product_id"))), shape=(len(mean),) * 2
        )
        shortage, sales, inflow = ledger.demand("shortage"), ledger.demand("sales"), ledger.demand("substituted_in")
        self.forbid("substituted_in does not follow from shortage", _differs(inflow, shares @ shortage), *place)
        self.forbid(
            "sales are not demand + inflow - shortage", _differs(sales + shortage, planned_for + inflow), *place
        )
        self.forbid(
            "sales are not supply - excess", _differs(sales + ledger.demand("excess"), ledger.demand("supply")), *place
        )
        in_category = codes(self.inputs["products"], "category") + 1
        count = len(self.inputs["products"]["category"].cat.categories) + 1
        share = np.zeros(count)
        share[codes(self.inputs["categories"], "category") + 1] = self.inputs["categories"]["min_served_share"].fillna(
            0
        )
        owed, sold = (
            share * np.bincount(in_category, planned_for.sum(1), count),
            np.bincount(in_category, sales.sum(1), count),
        )
        rows = self._listed("min_served_share")
        names = self.inputs["products"]["category"].cat.categories
        listed = np.bincount(names.get_indexer(rows["category"]) + 1, rows["units"], count)
        self.forbid(
            "sales under a served share are not the listed shortfall", _differs(np.minimum(sold, owed) + listed, owed)
        )

    def promises(self, quantiles: Floats, left: Floats) -> None:
        ledger, place, rows = self.ledger, ("product", "region"), self.ledger.tables["plan_demand"]
        rules = self.inputs["categories"].set_index("category").reindex(self.inputs["products"]["category"])
        level = ledger.product("service_level", np.nan)
        level = np.where(np.isnan(level), rules["service_level"].fillna(self.settings.service_level), level)
        product = ledger.positions(rows, "product_id")
        self.forbid("a service level is not the one that applies", rows["service_level"].to_numpy() != level[product])
        dropped: Bools = ledger.demand("dropped").any(1)
        may_drop = rules["min_served_share"].notna().to_numpy() & (self.settings.model != "deterministic")
        self.forbid("a product is dropped without a served share", dropped & ~may_drop, "product")
        if self.settings.model != "chance":
            return
        target, mean, supply = ledger.demand("target"), ledger.demand("expected_demand"), ledger.demand("supply")
        self.forbid("a target is not the fitted quantile", _differs(target, quantiles * ~dropped[:, None]), *place)
        score = ndtri(rows["service_level"].where(rows["service_level"] > 0, 0.5))
        part = left[product, 0]
        normal = (rows["mean"] * part + score * np.sqrt(rows["variance"] * part)).clip(0).to_numpy()
        normal = normal * (level[product] > 0)
        is_normal = ((rows["distribution"] == "normal") & ~rows["dropped"]).to_numpy()
        self.forbid("a normal target is wrong", is_normal & _differs(rows["target"].to_numpy(), normal))
        self.forbid("a dropped product is supplied", dropped[:, None] & (supply > 0), *place)
        owed, listed = (
            target + ledger.demand("substituted_in"),
            ledger.grid(self._listed("target"), "region_id", "units"),
        )
        kept = ~dropped[:, None]
        self.forbid(
            "supply under a target is not the listed shortfall",
            kept & _differs(np.minimum(supply, owed) + listed, owed),
            *place,
        )
        phantom = _over(ledger.demand("shortage"), (mean - target + listed).clip(0))
        self.forbid("shortage is more than the target allows", kept & phantom, *place)

    def claims(self, claims: Claims) -> None:
        profit = self.ledger.profit()
        revenue = self.ledger.product("price") @ self.ledger.demand("sales").sum(1)
        tolerance = 1e-3 + RELATIVE * max(abs(profit), revenue)
        if not abs(profit - claims.profit) <= tolerance:
            self.broken.append(f"the profit is {profit:,.4f}, not {claims.profit:,.4f}")
        if claims.bound is not None and not claims.bound >= profit - tolerance:
            self.broken.append(f"the bound {claims.bound:,.4f} is below the profit {profit:,.4f}")
        if (claims.status == "relaxed") == self.shortfalls.empty:
            self.broken.append(f"the status is {claims.status}, with {len(self.shortfalls):,} shortfalls")

    def _listed(self, promise: str) -> pd.DataFrame:
        return self.shortfalls[self.shortfalls["promise"] == promise]
