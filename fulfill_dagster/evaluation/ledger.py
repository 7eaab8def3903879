"""A plan's tables beside the inputs, with every cost looked up afresh."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.tables import Inputs, codes
from fulfill_dagster.support.arrays import Floats, Ints


class Ledger:
    def __init__(self, inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> None:
        self.inputs, self.tables = inputs, tables
        self.ids = {"product_id": inputs.product_ids, "region_id": inputs.region_ids, "center_id": inputs.center_ids}

    def product(self, column: str, default: float = 0.0) -> Floats:
        return self.inputs["products"][column].fillna(default).to_numpy()

    def positions(self, frame: pd.DataFrame, column: str) -> Ints:
        values = pd.Categorical(frame[column])
        if not values.categories.equals(self.ids[column]):
            values = values.set_categories(self.ids[column])
        return values.codes.astype(np.int64)

    def grid(self, frame: pd.DataFrame, across: str, column: str, default: float | Floats = 0.0) -> Floats:
        """A column summed into product x region or product x center."""
        shape = len(self.ids["product_id"]), len(self.ids[across])
        product, other, values = self.positions(frame, "product_id"), self.positions(frame, across), frame[column]
        given = (product >= 0) & (other >= 0) & values.notna().to_numpy()
        cells = (product * shape[1] + other)[given]
        sums = np.bincount(cells, values.to_numpy(float)[given], shape[0] * shape[1]).reshape(shape).astype(float)
        if np.isscalar(default) and default == 0:
            return sums
        return np.where(np.bincount(cells, minlength=sums.size).reshape(shape) > 0, sums, default)

    def stock(self, column: str) -> Floats:
        return self.grid(self.tables["plan_stock"], "center_id", column)

    def demand(self, column: str) -> Floats:
        return self.grid(self.tables["plan_demand"], "region_id", column)

    @cached_property
    def carried(self) -> Floats:
        return self.grid(self.tables["plan_stock"].assign(rows=1.0), "center_id", "rows")

    @cached_property
    def shipping_per_unit(self) -> Floats:
        """For each row of `plan_flows`; not a number where there is no lane."""
        flows = self.tables["plan_flows"]
        product, region, center = (self.positions(flows, column) for column in self.ids)
        regions, sources = len(self.ids["region_id"]), len(self.ids["center_id"]) + 1
        lanes = pd.concat([self.inputs["lanes"], self.inputs["dropship_lanes"]], ignore_index=True)
        lane_source = np.append(codes(self.inputs["lanes"], "center_id") + 1, [0] * len(self.inputs["dropship_lanes"]))
        lane_route = self.positions(lanes, "region_id") * sources + lane_source.astype(np.int64)
        keys = pd.Index((self.positions(lanes, "product_id") + 1) * regions * sources + lane_route)
        route = region * sources + center + 1
        own = keys.get_indexer((product + 1) * regions * sources + route)
        lane = np.where(own >= 0, own, keys.get_indexer(route))
        per_unit = np.append(lanes["cost_per_unit"], np.nan)[lane]
        per_weight = np.append(lanes["cost_per_weight"].fillna(0), np.nan)[lane]
        return (per_unit + per_weight * self.product("weight")[product]) * self.product("shipping_factor", 1)[product]

    def profit(self) -> float:
        """The profit formula, term by term."""
        flows = self.tables["plan_flows"]
        units, product = flows["units"].to_numpy(), self.positions(flows, "product_id")
        by_supplier = flows["center_id"].isna().to_numpy()
        idle = self.stock("stock") - self.grid(flows, "center_id", "units")
        left = self.demand("excess").sum(1) + idle.sum(1)
        usual = self.inputs["centers"]["assortment_cost"].fillna(0).to_numpy()
        return float(
            self.product("price") @ self.demand("sales").sum(1)
            - self.product("unit_cost") @ self.stock("purchase").sum(1)
            - self.product("dropship_cost")[product[by_supplier]] @ units[by_supplier]
            - self.shipping_per_unit @ units
            - self.product("holding_cost") @ left
            - (self.grid(self.inputs["assortment"], "center_id", "assortment_cost", usual) * self.carried).sum()
            + self.product("salvage_value") @ (left - self.stock("on_hand").sum(1))
        )
