"""The input tables. This one description drives reading, validation, Dagster's column schemas and the docs test."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["id", "text", "date", "number", "amount", "positive", "share", "level"]
NUMERIC: tuple[Kind, ...] = ("number", "amount", "positive", "share", "level")


@dataclass(frozen=True)
class Column:
    """An amount is 0 or more, a share is from 0 to 1, and a level lies strictly between 0 and 1."""

    name: str
    kind: Kind
    meaning: str
    required: bool = True


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = False

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _optional(name: str, kind: Kind, meaning: str) -> Column:
    return Column(name, kind, meaning, required=False)


PRODUCT = Column("product_id", "id", "The product")
CENTER = Column("center_id", "id", "The fulfillment center")
REGION = Column("region_id", "id", "The region that orders come from")
PERIOD = Column("period", "date", "The period's first day")
LANE_COSTS = (
    Column("cost_per_unit", "amount", "Shipping cost per unit"),
    _optional("cost_per_weight", "amount", "Shipping cost per unit of weight"),
    _optional("product_id", "id", "The one product whose general row this row overrides"),
)
SERVICE_LEVEL = _optional("service_level", "level", "Chance of meeting a region's demand")
ASSORTMENT_COST = _optional("assortment_cost", "amount", "Cost per period of carrying a product at the center")

TABLES = {
    table.name: table
    for table in (
        Table(
            "products",
            "What each product sells for, costs and takes up",
            ("product_id",),
            (
                PRODUCT,
                Column("price", "amount", "Selling price per unit"),
                Column("unit_cost", "amount", "Cost per unit bought into a center"),
                Column("volume", "amount", "Space per unit, in the unit of capacity"),
                Column("holding_cost", "amount", "Cost per unit left at the end of a period"),
                _optional("dropship_cost", "amount", "Cost per unit drop-shipped; empty if it cannot be"),
                _optional("name", "text", "Shown in reports"),
                _optional("category", "id", "The product's category"),
                SERVICE_LEVEL,
                _optional("weight", "amount", "Weight per unit"),
                _optional("salvage_value", "amount", "Worth of a unit left at the end of a period"),
                _optional("case_pack", "positive", "Purchases are multiples of this"),
                _optional("min_order", "amount", "A purchase is 0 or at least this"),
                _optional("shipping_factor", "amount", "Multiplies the product's cost on every lane"),
            ),
            required=True,
        ),
        Table(
            "centers",
            "The fulfillment centers",
            ("center_id",),
            (CENTER, Column("capacity", "amount", "Space for stock"), ASSORTMENT_COST),
            required=True,
        ),
        Table(
            "lanes",
            "Shipping from centers to regions",
            ("center_id", "region_id", "product_id"),
            (CENTER, REGION, *LANE_COSTS),
            required=True,
        ),
        Table(
            "forecast",
            "Demand per period, product and region",
            ("period", "product_id", "region_id"),
            (
                PERIOD,
                PRODUCT,
                REGION,
                Column("mean", "number", "Expected demand in units"),
                Column("variance", "amount", "Variance of demand"),
            ),
            required=True,
        ),
        Table(
            "dropship_lanes", "Shipping from suppliers to regions", ("region_id", "product_id"), (REGION, *LANE_COSTS)
        ),
        Table(
            "regions",
            "Each region's local center",
            ("region_id",),
            (REGION, _optional("local_center_id", "id", "By default, the center with the cheapest lanes")),
        ),
        Table(
            "substitutions",
            "Where unmet demand goes",
            ("from_product_id", "to_product_id"),
            (
                Column("from_product_id", "id", "The product that is short"),
                Column("to_product_id", "id", "The product that is bought instead"),
                Column("share", "share", "Part of the shortage that moves"),
            ),
        ),
        Table(
            "assortment",
            "Rules for a product at a center",
            ("product_id", "center_id"),
            (
                PRODUCT,
                CENTER,
                ASSORTMENT_COST,
                _optional("min_stock", "amount", "Least stock to hold"),
                _optional("max_stock", "amount", "Most stock to hold; 0 bans purchases"),
            ),
        ),
        Table(
            "inventory",
            "Stock at the start of a period",
            ("product_id", "center_id", "period"),
            (
                PRODUCT,
                CENTER,
                Column("on_hand", "amount", "Units in the center"),
                _optional("period", "date", "By default, the current period"),
            ),
        ),
        Table(
            "categories",
            "Service promises by category",
            ("category",),
            (
                Column("category", "id", "The category"),
                SERVICE_LEVEL,
                _optional("min_served_share", "share", "Part of mean demand to sell; products may then be dropped"),
            ),
        ),
        Table(
            "actuals",
            "Demand as it turned out",
            ("period", "product_id", "region_id"),
            (PERIOD, PRODUCT, REGION, Column("units", "amount", "Units ordered")),
        ),
    )
}

# Each id column and the table that lists its values. Regions need no list of their own.
LISTED_IN = {
    "product_id": "products",
    "from_product_id": "products",
    "to_product_id": "products",
    "center_id": "centers",
    "local_center_id": "centers",
}
