"""The input tables. This one description drives reading, validation, Dagster's column schemas and the docs test."""

from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal[
    "id",
    "text",
    "date",
    "number",
    "amount",
    "positive",
    "share",
    "level",
    "change",
    "percent",
    "days",
    "flag",
    "mark",
    "weekdays",
]
NUMERIC: tuple[Kind, ...] = ("number", "amount", "positive", "share", "level", "change", "percent", "days")


@dataclass(frozen=True)
class Column:
    """An amount is 0 or more, a share is from 0 to 1, and a level is from 0 to under 1. A change is -1 or more. `50%`
    is 0.5 in these three, and 50 in a percent. Flags and marks are yes or no; an empty flag is yes, and an empty mark
    is no.

    A project made for the one-period models may use the name of a `timing` column or table for something else, so a
    fault in one stops only `replenish`. What `may_be_unrelated` is told from such a namesake by its content instead.
    """

    name: str
    kind: Kind
    meaning: str
    required: bool = True
    timing: bool = False
    has_default: bool = False  # the whole column may be left out, where there is only one center or region
    may_be_unrelated: bool = False  # a header that only looks like it, or stands twice, is no error


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]  # empty where rows may repeat
    columns: tuple[Column, ...]
    required: bool = False
    timing: bool = False
    # Older projects may have a file of this name. Unless the settings name it, one that cannot be read or lacks our
    # columns only warns, and one that they name for another table is left to that.
    may_be_unrelated: bool = False
    stops_every_model: bool = False  # in spite of `timing`, once it is known to be ours

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _optional(name: str, kind: Kind, meaning: str) -> Column:
    return Column(name, kind, meaning, required=False)


def _timing(name: str, kind: Kind, meaning: str) -> Column:
    return Column(name, kind, meaning, required=False, timing=True)


def _late(name: str, kind: Kind, meaning: str) -> Column:
    return replace(_timing(name, kind, meaning), may_be_unrelated=True)


PRODUCT = Column("product_id", "id", "The product")
CENTER = Column("center_id", "id", "The fulfillment center")
SUPPLIER = Column("supplier_id", "id", "The supplier")
REGION = Column("region_id", "id", "The region that orders come from")
ITS_CENTER, ITS_REGION = replace(CENTER, has_default=True), replace(REGION, has_default=True)
PERIOD = Column("period", "date", "The period's first day")
DAYS = Column("first_day", "date", "Its first day"), Column("last_day", "date", "Its last day")
LANE_COSTS = (
    Column("cost_per_unit", "amount", "Shipping cost per unit"),
    _optional("cost_per_weight", "amount", "Shipping cost per unit of weight"),
    _optional("product_id", "id", "The one product whose general row this row overrides"),
)
SERVICE_LEVEL = _optional("service_level", "level", "Chance of meeting a region's demand; 0 sets no service target")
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
                _optional("volume", "amount", "Space per unit, in the unit of capacity; needed where that has a limit"),
                _optional("holding_cost", "amount", "Cost per unit left at the end of a period; else by holding_rate"),
                _optional("dropship_cost", "amount", "Cost per unit drop-shipped; empty if it cannot be"),
                _optional("name", "text", "Shown in reports"),
                _optional("category", "id", "The product's category"),
                SERVICE_LEVEL,
                _optional("weight", "amount", "Weight per unit"),
                _optional("salvage_value", "amount", "Worth of a unit left at the end of a period"),
                _optional("case_pack", "positive", "Purchases are multiples of this"),
                _optional("min_order", "amount", "A purchase is 0 or at least this"),
                _optional("shipping_factor", "amount", "Multiplies the product's cost on every lane"),
                _timing("supplier_id", "id", "Who it is bought from"),
                _timing("lead_time_days", "days", "Days from an order until it is on the shelf"),
                _timing("sell_until", "date", "The last day of selling"),
                _timing("order_cost", "amount", "Cost of each order line"),
                _timing("discontinued", "mark", "Yes if it is sold off and never bought"),
                _late("like_product_id", "id", "The product that a launch sells like, until its own sales take over"),
                _late("sell_from", "date", "The first day of selling"),
                _late("replaces_product_id", "id", "Its predecessor, whose demand it takes over"),
                _timing("hold_until", "date", "It is not ordered through this day"),
                _timing("shelf_life_days", "days", "Days that a unit can be sold after it arrives; 0 for no limit"),
            ),
            required=True,
        ),
        Table(
            "centers",
            "The fulfillment centers",
            ("center_id",),
            (
                CENTER,
                _optional("capacity", "amount", "Space for stock; empty for no limit"),
                ASSORTMENT_COST,
                _timing("can_buy", "flag", "No if it is fed by transfers alone; empty means yes"),
                _timing("holding_factor", "amount", "Multiplies holding costs at the center; empty means 1"),
            ),
        ),
        Table(
            "lanes",
            "Shipping from centers to regions",
            ("center_id", "region_id", "product_id"),
            (CENTER, REGION, *LANE_COSTS),
        ),
        Table(
            "forecast",
            "Demand per period, product and region",
            ("period", "product_id", "region_id", "made_on"),
            (
                PERIOD,
                PRODUCT,
                ITS_REGION,
                Column("mean", "number", "Expected demand in units"),
                _optional("variance", "amount", "Variance of demand"),
                _timing("made_on", "date", "The day that the forecast was made"),
            ),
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
                ITS_CENTER,
                ASSORTMENT_COST,
                _optional("min_stock", "amount", "Least stock to hold"),
                _optional("max_stock", "amount", "Most stock to hold; 0 bans purchases"),
                _timing("lead_time_days", "days", "The product's lead time to this center"),
            ),
        ),
        Table(
            "inventory",
            "Stock at the start of today, or of a period",
            ("product_id", "center_id", "period"),
            (
                PRODUCT,
                ITS_CENTER,
                Column("on_hand", "number", "Units in the center; negative if oversold"),
                _optional("period", "date", "The period that opens with this stock; empty for this morning's"),
                _timing("committed", "amount", "Units that are sold and not yet shipped"),
                _timing("incoming", "amount", "Units on order, as far as open_orders does not list them"),
                _timing("expires_on", "date", "The lot's last day of selling; each lot has a row"),
            ),
        ),
        Table(
            "open_orders",
            "What is ordered and has not yet arrived",
            (),
            (
                PRODUCT,
                ITS_CENTER,
                Column("units", "amount", "Units still to come"),
                _optional("arrival_date", "date", "The day that they are due on the shelf"),
                _optional("order_date", "date", "The day that they were ordered"),
                _optional("order_id", "text", "Shown in exceptions"),
                _late("supplier_id", "id", "Who it was ordered from, if the product has several suppliers"),
                _late("awaits_approval", "mark", "Yes if it is not yet approved; it counts, and raises an exception"),
            ),
            timing=True,
        ),
        Table(
            "suppliers",
            "Who products are bought from",
            ("supplier_id",),
            (
                SUPPLIER,
                _optional("name", "text", "Shown in reports"),
                _optional("lead_time_days", "days", "Lead time of its products that have none of their own"),
                _timing("lead_time_std_days", "days", "Standard deviation of its lead times"),
                _timing("order_days", "weekdays", "The days of the week on which it takes orders, such as Mon,Thu"),
                _timing("order_cost", "amount", "Cost of each purchase order"),
                _timing("min_order_value", "amount", "Least value of a purchase order"),
                _timing("currency", "text", "Of its offers, minimum, order cost and container cost"),
                _timing("order_every_days", "days", "The least time between its purchase orders to a center"),
                _timing("working_days", "weekdays", "The days that its lead times count, such as Mon-Fri"),
                _timing("container_volume", "positive", "What one container holds, in the unit of volume"),
                _timing("container_cost", "amount", "Cost of each container that a purchase order begins"),
                _timing("deposit_share", "share", "The part that is paid with the order"),
                _timing("payment_days", "days", "Days after arrival until the rest is due"),
            ),
            timing=True,
        ),
        Table(
            "offers",
            "The ways to buy a product, with their price breaks",
            (),
            (
                PRODUCT,
                SUPPLIER,
                Column("unit_cost", "amount", "Cost per unit, in the supplier's currency"),
                _optional("from_units", "amount", "A line of so many units or more pays this cost for all of them"),
                _optional("lead_time_days", "days", "Else the product's, and then the supplier's"),
                _optional("case_pack", "positive", "Else the product's"),
                _optional("min_order", "amount", "Else the product's"),
                _optional("center_id", "id", "The one center where it replaces the supplier's general rows"),
                _optional("supplier_sku", "text", "The supplier's own code, shown on purchase orders"),
            ),
            timing=True,
            may_be_unrelated=True,
        ),
        Table(
            "exchange_rates",
            "What the suppliers' currencies are worth",
            ("currency",),
            (
                Column("currency", "id", "The currency, such as USD"),
                Column("rate", "positive", "The shop's money for one unit of it"),
            ),
            timing=True,
            may_be_unrelated=True,
        ),
        Table(
            "receipts",
            "Past deliveries, which teach the real lead times",
            (),
            (
                PRODUCT,
                SUPPLIER,
                Column("order_date", "date", "The day that it was ordered"),
                Column("received_date", "date", "The day that it was on the shelf"),
                _optional("units", "amount", "Units that came"),
                _optional("order_id", "text", "Its purchase order"),
                _optional("center_id", "id", "The center that it came to"),
            ),
            timing=True,
            may_be_unrelated=True,
        ),
        Table(
            "closures",
            "When a supplier takes no orders",
            (),
            (
                SUPPLIER,
                Column("first_day", "date", "The first day that it is closed"),
                Column("last_day", "date", "The last day that it is closed"),
            ),
            timing=True,
        ),
        Table(
            "budgets",
            "The most that a period's or a month's orders may be worth",
            ("period",),
            (
                PERIOD,
                Column("amount", "amount", "The limit on all orders placed in the period"),
                _optional("spent", "amount", "What has gone; by default, the open and received orders of the period"),
            ),
            timing=True,
        ),
        Table(
            "prices",
            "Prices and costs that differ from a product's own",
            ("period", "product_id"),
            (
                PERIOD,
                PRODUCT,
                _optional("price", "amount", "Selling price in the period"),
                _optional("unit_cost", "amount", "Cost per unit ordered in the period"),
            ),
            timing=True,
        ),
        Table(
            "transfer_lanes",
            "Moving stock between centers",
            ("from_center_id", "to_center_id"),
            (
                Column("from_center_id", "id", "The center that gives"),
                Column("to_center_id", "id", "The center that receives"),
                *LANE_COSTS[:2],
                _optional("lead_time_days", "days", "Days on the road"),
                _timing("in_packs", "mark", "Yes if transfers are whole case packs"),
            ),
            timing=True,
        ),
        Table(
            "firm_orders",
            "Orders that the buyer has decided on",
            ("product_id", "center_id", "order_date"),
            (
                PRODUCT,
                ITS_CENTER,
                Column("order_date", "date", "The day that it is to be placed"),
                Column("units", "amount", "Units to order; 0 forbids an order on that day"),
                _late("supplier_id", "id", "Who it is ordered from, if the product has several suppliers"),
            ),
            timing=True,
        ),
        Table(
            "categories",
            "Service targets by category",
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
            (
                Column("period", "date", "The period's first day, or the day or time of the sale"),
                PRODUCT,
                ITS_REGION,
                Column("units", "number", "Units ordered; negative for a return"),
                _timing("in_stock", "flag", "False where sales understate demand; empty means true"),
                _late("price", "amount", "Paid per unit, after discounts"),
            ),
        ),
        Table(
            "events",
            "Promotions and the like, past and planned",
            (),
            (
                Column("name", "text", "Events of one name are taken to do the same"),
                *DAYS,
                _optional("product_id", "id", "The one product that it is for"),
                _optional("category", "id", "The one category that it is for"),
                _optional("region_id", "id", "The one region that it is for"),
                _optional("uplift", "change", "What it adds: 0.5 is half as much again; else learned"),
                _optional("made_on", "date", "The day that it became known, for the rolling backtest"),
            ),
            timing=True,
            stops_every_model=True,
            may_be_unrelated=True,
        ),
        Table(
            "adjustments",
            "The buyer's changes to the forecast and to the history",
            (),
            (
                PRODUCT,
                *DAYS,
                Column("kind", "text", "scale, set, add, ignore or keep"),
                _optional("value", "number", "The factor for scale, and the units for set and add"),
                _optional("region_id", "id", "The one region that it is for"),
                _optional("note", "text", "Shown in explanations"),
                _optional("made_on", "date", "The day that it was entered; by default the first night that saw it"),
            ),
            timing=True,
            stops_every_model=True,
            may_be_unrelated=True,
        ),
        Table(
            "bundles",
            "What each bundle is made of",
            ("bundle_id", "product_id"),
            (
                Column("bundle_id", "id", "The product that is sold as a bundle"),
                Column("product_id", "id", "One of its parts, which may be a bundle"),
                Column("quantity", "positive", "Units of the part in one bundle"),
            ),
            timing=True,
            stops_every_model=True,
            may_be_unrelated=True,
        ),
        Table(
            "stock_history",
            "Stock at the start of past days",
            ("date", "product_id", "center_id"),
            (
                Column("date", "date", "The day that began with this stock"),
                PRODUCT,
                _optional("center_id", "id", "The fulfillment center; empty for the total of all centers"),
                Column("on_hand", "number", "Units that could be sold; a negative number is none"),
            ),
            timing=True,
            may_be_unrelated=True,
        ),
    )
}

# These only add to another table, and are gone once it is read.
SIDE_TABLES = {
    "product_terms": Table(
        "product_terms",
        "What the catalog's export lacks",
        ("product_id",),
        (PRODUCT, *(replace(column, required=False) for column in TABLES["products"].columns[1:])),
    ),
    "in_stock": Table(
        "in_stock",
        "When each product could be sold",
        ("period", "product_id", "region_id"),
        (PERIOD, PRODUCT, ITS_REGION, Column("in_stock", "flag", "False where sales understate demand")),
    ),
}
READABLE = TABLES | SIDE_TABLES
FORESIGHT = ("events", "adjustments", "bundles")  # what the buyer knows, and the sales do not show

# Each id column and the table that lists its values. Regions need no list of their own.
LISTED_IN = {
    "product_id": "products",
    "from_product_id": "products",
    "to_product_id": "products",
    "like_product_id": "products",
    "replaces_product_id": "products",
    "bundle_id": "products",
    "center_id": "centers",
    "local_center_id": "centers",
    "from_center_id": "centers",
    "to_center_id": "centers",
}
