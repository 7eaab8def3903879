"""The output tables. This one description drives the files, the views, Dagster's column schemas and the docs test."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import pyarrow as pa

Kind = Literal["plan", "backtest", "sweep", "rolling"]
TEXT, NUMBER, COUNT, FLAG, DATE = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.date32()
Column = tuple[str, pa.DataType, str]


@dataclass(frozen=True)
class Output:
    """New columns go last. A store takes them, and new tables, by itself; its older rows show them empty."""

    meaning: str
    columns: tuple[Column, ...]
    kind: Kind = "plan"
    formerly: Mapping[str, str] = field(default_factory=dict)  # SQL for such a column in older rows, if not empty

    @cached_property
    def arrow(self) -> pa.Schema:
        return pa.schema([(name, kind) for name, kind, _ in self.columns])


KEYS: tuple[Column, ...] = (
    ("scenario", TEXT, "`base`, or the scenario's name"),
    ("period", DATE, "The period's first day"),
    ("run_id", TEXT, "The Dagster run that published the row; a horizon's periods share one"),
)
PRODUCT = ("product_id", TEXT, "The product")
NAME = ("name", TEXT, "The product's name")
CATEGORY = ("category", TEXT, "The category")
REGION = ("region_id", TEXT, "The region")
CENTER = ("center_id", TEXT, "The center")
MODEL = ("model", TEXT, "The model that made the plan")
STATUS = ("status", TEXT, "`optimal`, `feasible` or `relaxed`")
PROFIT = ("profit", NUMBER, "The model's profit")
REVENUE = ("revenue", NUMBER, "Price times sales")
EXCESS = ("excess", NUMBER, "Units supplied and not sold")
SPACE_NEEDED = (
    "space_needed",
    NUMBER,
    "More space that would keep this one service target; empty if space is not the cause",
)
SHARES = (
    ("local_share", NUMBER, "Part of supply from the region's own center"),
    ("neighbor_share", NUMBER, "Part of supply from other centers"),
    ("dropship_share", NUMBER, "Part of supply from suppliers"),
)
RESULTS = (("units", NUMBER, "Units sold"), REVENUE, ("cost", NUMBER, "All costs, net of salvage"), PROFIT, *SHARES)
SERVICE = (
    ("fill_rate", NUMBER, "Part of demand served with the product asked for"),
    ("service_level_promised", NUMBER, "Mean service level of the products and regions with a service target"),
    ("service_level_reached", NUMBER, "How often those lost no sale"),
)
LIVE = (
    ("model_profit", NUMBER, "The model's own figure"),
    ("profit_mean", NUMBER, "Mean profit in live operation"),
    ("profit_standard_error", NUMBER, "Sampling error of that mean"),
    ("profit_p05", NUMBER, "5th percentile of live profit"),
    ("profit_p95", NUMBER, "95th percentile of live profit"),
    *SERVICE,
)
ORDER_LINE = (
    ("order_date", DATE, "The day to place the order"),
    ("arrival_date", DATE, "The day that it is on the shelf"),
    PRODUCT,
    CENTER,
    ("supplier_id", TEXT, "Who it is bought from"),
    ("units", NUMBER, "Units to order"),
    ("value", NUMBER, "Units times their cost, by the offer or in the period of the order"),
    NAME,
    ("on_hand", NUMBER, "Units at the center today"),
    ("on_order", NUMBER, "Units of the center's open orders that are counted on"),
    ("days_of_cover", NUMBER, "Days that the product's stock in all centers lasts at forecast demand"),
    ("reason", TEXT, "Why it is ordered"),
    ("line_id", TEXT, "The same whenever this order date, product, center and supplier are planned again"),
    ("firm", FLAG, "Whether the line is from `firm_orders`"),
    ("order_cost", NUMBER, "The line's own cost, and its share of its purchase order's, containers included"),
    ("supplier_sku", TEXT, "The supplier's own code for the product"),
    ("currency", TEXT, "The supplier's currency, if it has one"),
    ("value_in_currency", NUMBER, "`value` in that currency"),
    ("volume", NUMBER, "The space that the line takes"),
    ("center_days_of_cover", NUMBER, "Days that `on_hand` lasts at the center's part of forecast demand"),
)

OUTPUTS = {
    "plan_stock": Output(
        "What to stock: one row per product carried at a center",
        (
            PRODUCT,
            CENTER,
            ("on_hand", NUMBER, "Units there when the period opens, less `backorders_filled`"),
            ("purchase", NUMBER, "Units to buy; in `replenish`, what newly planned orders bring in the period"),
            ("stock", NUMBER, "On hand plus purchase; in `replenish` also plus incoming and moved in, less moved out"),
            ("closing_stock", NUMBER, "Units left at the end: idle stock and its part of each region's excess"),
            ("incoming", NUMBER, "Units that open orders bring in the period"),
            ("moved_in", NUMBER, "Units that transfers bring in the period"),
            ("moved_out", NUMBER, "Units that transfers take away in the period"),
            ("backorders_filled", NUMBER, "Units of `purchase` and `moved_in` that go straight to waiting customers"),
        ),
        formerly={"incoming": "0", "moved_in": "0", "moved_out": "0", "backorders_filled": "0"},
    ),
    "plan_orders": Output(
        "What to order: one row per order line, in the period of its order date",
        ORDER_LINE,
        formerly={"firm": "false", "order_cost": "0"},
    ),
    "plan_transfers": Output(
        "What to move between centers: one row per move, in the period of its ship date",
        (
            ("ship_date", DATE, "The day that it leaves"),
            ("arrival_date", DATE, "The day that it is on the shelf"),
            PRODUCT,
            ("from_center_id", TEXT, "The center that gives"),
            ("to_center_id", TEXT, "The center that receives"),
            ("units", NUMBER, "Units to move"),
            ("cost", NUMBER, "The freight"),
        ),
    ),
    "plan_cash": Output(
        "What is paid to suppliers in the next year, in `replenish`: one row per payment, all in the first period",
        (
            ("date", DATE, "The day that it is due"),
            ("supplier_id", TEXT, "Who is paid"),
            ("amount", NUMBER, "In the shop's currency, with order and container costs"),
            ("status", TEXT, "Of the order: `received`, `open` or `planned`"),
            ("payment", TEXT, "`deposit` or `balance`"),
            ("order_date", DATE, "The day of the order"),
            ("order_id", TEXT, "Of an order that has been placed"),
            ("is_estimate", FLAG, "Whether it has orders beyond the plan's own, which follow the forecast alone"),
            ("currency", TEXT, "The supplier's currency, if it has one"),
            ("amount_in_currency", NUMBER, "`amount` in that currency"),
        ),
    ),
    "plan_projection": Output(
        "Where stock is heading, in `replenish`: one row per product and center",
        (
            PRODUCT,
            CENTER,
            ("closing_stock", NUMBER, "Units expected at the period's end"),
            ("closing_stock_p10", NUMBER, "10th percentile of those"),
            ("closing_stock_p90", NUMBER, "90th percentile of those"),
            ("stockout_chance", NUMBER, "Chance of running out in the period"),
        ),
    ),
    "plan_exceptions": Output(
        "What needs a person: in `replenish`, all in the horizon's first period",
        (
            ("kind", TEXT, "Such as `stockout_before_arrival`, `overdue` or `forecast_extended`"),
            PRODUCT,
            CENTER,
            ("date", DATE, "The day that it is about"),
            ("units", NUMBER, "Units at stake"),
            ("value", NUMBER, "Money at stake"),
            ("message", TEXT, "What is the matter"),
            ("order_id", TEXT, "The open order that it is about"),
        ),
    ),
    "plan_flows": Output(
        "How each region is served: one row per positive flow",
        (
            PRODUCT,
            REGION,
            ("center_id", TEXT, "The center that ships; empty for drop-ship"),
            ("channel", TEXT, "`local`, `neighbor` or `dropship`"),
            ("units", NUMBER, "Units shipped"),
        ),
    ),
    "plan_demand": Output(
        "Demand against supply: one row per product and region with demand or inflow",
        (
            PRODUCT,
            REGION,
            ("mean", NUMBER, "Forecast mean"),
            ("variance", NUMBER, "Forecast variance"),
            ("distribution", TEXT, "The distribution that was used"),
            ("service_level", NUMBER, "The service level that applies"),
            ("target", NUMBER, "Demand quantile at the service level; the mean in `deterministic`, 0 if dropped"),
            ("dropped", FLAG, "Whether the product is dropped under its category's served share"),
            ("expected_demand", NUMBER, "The demand planned for: the mean, or in `pooled` the mean of its samples"),
            ("substituted_in", NUMBER, "Demand gained from other products' shortage"),
            ("supply", NUMBER, "Flows plus drop-ship"),
            ("sales", NUMBER, "Units sold"),
            ("shortage", NUMBER, "Demand not met by this product"),
            EXCESS,
        ),
    ),
    "plan_shortfalls": Output(
        "Service targets that could not be met, with their causes",
        (
            ("promise", TEXT, "`target`, `min_stock`, `min_served_share` or `backorder`"),
            PRODUCT,
            REGION,
            CENTER,
            CATEGORY,
            ("units", NUMBER, "Units missing"),
            ("cause", TEXT, "Why"),
            SPACE_NEEDED,
        ),
    ),
    "plan_changes": Output(
        "What moved: one row per product and center whose stock or purchase differs from the previous plan",
        (
            PRODUCT,
            CENTER,
            ("change", TEXT, "`added`, `removed` or `quantity`"),
            ("stock_before", NUMBER, "Stock in the previous plan"),
            ("stock", NUMBER, "Stock in this plan"),
            ("purchase_before", NUMBER, "Purchase in the previous plan"),
            ("purchase", NUMBER, "Purchase in this plan"),
        ),
    ),
    "order_changes": Output(
        "Today's order lines that differ from what the previous plan had for today, in `replenish`",
        (
            PRODUCT,
            NAME,
            CENTER,
            ("supplier_id", TEXT, "Who it is bought from"),
            ("units_before", NUMBER, "Units in the previous plan"),
            ("units", NUMBER, "Units in this plan"),
            ("value_before", NUMBER, "Their value in the previous plan"),
            ("value", NUMBER, "Their value in this plan"),
            ("cause", TEXT, "What has changed for the product"),
        ),
    ),
    "kpi_summary": Output(
        "One row per plan",
        (
            MODEL,
            ("solver", TEXT, "The method that found the plan"),
            STATUS,
            PROFIT,
            ("bound", NUMBER, "Proven upper bound on profit; empty where none is known"),
            ("gap", NUMBER, "Proven relative gap"),
            ("solve_seconds", NUMBER, "Time spent solving"),
            REVENUE,
            ("purchase_cost", NUMBER, "What the purchases cost, at the unit cost of their order day"),
            ("dropship_cost", NUMBER, "What suppliers charge for drop-shipped units, without shipping"),
            ("shipping_cost", NUMBER, "Shipping from centers and suppliers"),
            ("holding_cost", NUMBER, "Holding cost of excess and idle stock"),
            ("assortment_cost", NUMBER, "Cost of carrying products at centers"),
            ("salvage_value", NUMBER, "Salvage value of closing less opening stock; it adds to profit"),
            ("change_cost", NUMBER, "Charge for assortment changes; not part of profit"),
            ("assortment_changes", COUNT, "Products added to or removed from a center"),
            ("purchase_units", NUMBER, "Units bought into centers"),
            ("stock_units", NUMBER, "Units stocked in centers"),
            ("dropship_units", NUMBER, "Units drop-shipped"),
            EXCESS,
            ("shortfall_units", NUMBER, "Units in `plan_shortfalls`"),
            *SHARES,
            ("incoming_cost", NUMBER, "Unit cost times what open orders bring, in `replenish`"),
            ("order_cost", NUMBER, "Cost of the order lines and purchase orders that are placed in the period"),
            ("transfer_cost", NUMBER, "Freight of the transfers that leave in the period"),
            ("shutdown_cost", NUMBER, "Moving or writing off the goods of centers that a scenario closes"),
        ),
        formerly=dict.fromkeys(("incoming_cost", "order_cost", "transfer_cost", "shutdown_cost"), "0"),
    ),
    "kpi_budgets": Output(
        "Budgets, in `replenish`: one row for each, in the first period that has one of its days",
        (
            ("amount", NUMBER, "The limit on the orders of its period or month"),
            ("spent", NUMBER, "What had gone before this plan"),
            ("planned", NUMBER, "Value of the plan's published orders on its days, firm ones included"),
            ("marginal_return", NUMBER, "Profit from one more unit of budget"),
            ("first_day", DATE, "The budget's first day"),
            ("last_day", DATE, "Its last day"),
        ),
    ),
    "kpi_suppliers": Output(
        "Each supplier's record, in `replenish`: one row per supplier, all in the first period",
        (
            ("supplier_id", TEXT, "The supplier"),
            ("name", TEXT, "Its name"),
            ("deliveries", COUNT, "Its purchase orders in `receipts`, of the last three years"),
            (
                "promised_lead_days",
                NUMBER,
                "Their mean lead time as stated, in calendar days; else that of its products",
            ),
            ("real_lead_days", NUMBER, "Their mean lead time as it turned out"),
            ("on_time_share", NUMBER, "The part that came in time; open orders that are late count against it"),
            ("planned_delay_days", NUMBER, "What the plan adds to its stated lead times"),
            ("lead_time_std_days", NUMBER, "The standard deviation that the plan allows for"),
            ("open_value", NUMBER, "Of its open orders"),
            ("overdue_value", NUMBER, "Of those that are past their date"),
        ),
    ),
    "kpi_stock": Output(
        "Today's stock, in `replenish`: one row per product, all in the first period",
        (
            PRODUCT,
            NAME,
            ("abc_class", TEXT, "`A` for the products that make the first 80% of revenue, `B` up to 95%, else `C`"),
            ("yearly_revenue", NUMBER, "The last year's sales at today's price; without `actuals`, the next year's"),
            ("on_hand", NUMBER, "Units that are free to sell, in all centers"),
            ("on_order", NUMBER, "Units of the open orders that are counted on"),
            ("stock_value", NUMBER, "`on_hand` at unit cost"),
            ("days_of_cover", NUMBER, "Days that it lasts at forecast demand; empty if beyond the plan's reach"),
            ("excess_value", NUMBER, "Of the stock beyond half a year's forecast, less what is dead"),
            ("dead_value", NUMBER, "Of the stock that is not expected to sell"),
        ),
    ),
    "kpi_centers": Output(
        "One row per center",
        (
            CENTER,
            ("capacity", NUMBER, "Space available"),
            ("space_used", NUMBER, "Space that the stock takes"),
            ("utilization", NUMBER, "Space used over capacity"),
            ("space_price", NUMBER, "Profit from one more unit of space; empty where it would go to a shortfall"),
            ("products_carried", COUNT, "Products carried"),
            ("purchase_cost", NUMBER, "Unit cost times purchases"),
        ),
    ),
    "kpi_products": Output(
        "One row per product", (PRODUCT, NAME, CATEGORY, ("unit_cost", NUMBER, "Cost per unit bought"), *RESULTS)
    ),
    "kpi_regions": Output("One row per region; costs of stock are shared out by units shipped", (REGION, *RESULTS)),
    "kpi_simulation": Output("The plan in simulated live operation", (("samples", COUNT, "Demand samples"), *LIVE)),
    "kpi_simulation_products": Output("Each product in simulated live operation", (PRODUCT, *LIVE)),
    "kpi_simulation_samples": Output(
        "The plan's profit in each sample of demand",
        (("sample", COUNT, "Its number, from 0"), ("profit", NUMBER, "Profit in live operation")),
    ),
    "demand_forecast": Output(
        "The period's forecast, one row per product and region: yours, or else Fulfill's own",
        (
            PRODUCT,
            REGION,
            ("mean", NUMBER, "Units forecast for the whole period, before any correction of bias"),
            ("made_on", DATE, "When it was made, if known. Fulfill's own uses the sales before this day"),
            ("made_by", TEXT, "`user` or `fulfill`"),
            (
                "baseline",
                NUMBER,
                "The part of `mean` that is the usual level, or your forecast. The parts add up to it",
            ),
            ("season", NUMBER, "What the time of year and holidays add"),
            ("price", NUMBER, "What the product's own price adds"),
            ("events", NUMBER, "What events add, less what earlier or other products' promotions take"),
            ("adjustments", NUMBER, "What `adjustments` and `sell_from` add"),
            ("bundles", NUMBER, "What the sales of bundles add"),
        ),
        formerly={"baseline": "data.mean"}
        | dict.fromkeys(("season", "price", "events", "adjustments", "bundles"), "0"),
    ),
    "demand_history": Output(
        "Corrections to past sales, with the horizon's first period: one row per product, region and past period",
        (
            PRODUCT,
            REGION,
            ("past_period", DATE, "The first day of the period that was not taken as sold"),
            ("sold", NUMBER, "Units that were sold"),
            ("taken_as", NUMBER, "The demand that counts instead"),
            ("cause", TEXT, "`unusual_sale`, `promotion`, `stockout`, `suspected_stockout`, `adjusted` or `ignored`"),
        ),
    ),
    "kpi_adjustments": Output(
        "Whether adjustments helped: one row for each that was entered ahead of periods that are over",
        (
            PRODUCT,
            REGION,
            ("first_day", DATE, "The adjustment's first day"),
            ("last_day", DATE, "Its last day"),
            ("kind", TEXT, "`scale`, `set` or `add`"),
            ("value", NUMBER, "Its value"),
            ("note", TEXT, "Its note"),
            ("forecast_without", NUMBER, "The forecast for the periods that it touched, without adjustments"),
            ("forecast_with", NUMBER, "Likewise, with them"),
            ("sold", NUMBER, "Demand in those periods"),
            ("helped", FLAG, "Whether the forecast was nearer with them"),
        ),
    ),
    "kpi_forecast": Output(
        "How past forecasts did against `actuals`, one row per segment; empty without such a record",
        (
            ("segment", TEXT, "The products and regions that are judged"),
            ("periods", COUNT, "Past periods that are judged"),
            ("forecast_rows", COUNT, "Forecasts that are judged, one per period, product and region"),
            ("demand_units", NUMBER, "Their actual demand"),
            ("forecast_units", NUMBER, "Their forecast demand"),
            ("bias", NUMBER, "Forecast over demand, less 1"),
            ("error", NUMBER, "The sum of the absolute errors, over demand"),
            ("coverage_90", NUMBER, "How often demand was within the 90% target"),
            ("coverage_99", NUMBER, "How often demand was within the 99% target"),
        ),
    ),
    "runs": Output(
        "The run behind each plan",
        (
            ("published_at", pa.timestamp("us"), "When it was published, in UTC"),
            ("settings", TEXT, "The settings, as JSON"),
            ("input_fingerprint", TEXT, "The same for the same input data"),
            ("version", TEXT, "Fulfill's version"),
            ("format_version", COUNT, "The format of the stored data"),
            ("opened_from_run_id", TEXT, "The run whose closing stock this plan opened with"),
            ("compared_with_run_id", TEXT, "The previous plan in `plan_changes`"),
            ("warnings", pa.list_(TEXT), "What needs attention"),
            ("as_of", DATE, "The day that was planned from"),
            ("current_period", DATE, "The period that was current on that day"),
            ("compared_with_period", DATE, "The period of the previous plan in `plan_changes`"),
        ),
        formerly={"as_of": """try_cast(regexp_extract(data.settings, '"as_of":"([0-9-]+)","horizon"', 1) as date)"""},
    ),
    "kpi_backtest": Output(
        "A past period planned anew and replayed against `actuals`: one row per model",
        (
            MODEL,
            STATUS,
            ("distribution", TEXT, "The distribution used most"),
            ("model_profit", NUMBER, "The model's own figure"),
            ("profit", NUMBER, "Profit in live operation against actual demand"),
            ("stock_units", NUMBER, "Units stocked in centers"),
            ("stock_value", NUMBER, "That stock at unit cost"),
            ("demand_units", NUMBER, "Actual demand, with what was never forecast"),
            ("forecast_rows", COUNT, "Products and regions with a service target"),
            *SERVICE,
            ("target_coverage", NUMBER, "How often actual demand was within the quantile at the service level"),
            ("stocked_rows", COUNT, "Those of `forecast_rows` that rest on stock alone, as no drop-ship serves them"),
            ("stocked_service_level_promised", NUMBER, "Mean service level of the stocked rows"),
            ("stocked_service_level_reached", NUMBER, "How often the stocked rows lost no sale"),
        ),
        kind="backtest",
    ),
    "kpi_rolling": Output(
        "History replayed in order, with stock and open orders carried along: one row per policy",
        (
            ("policy", TEXT, "`replenish`, or the rule that it is held against"),
            ("setting", TEXT, "The policy's setting, such as `21 days`"),
            ("profit", NUMBER, "Profit against actual demand"),
            REVENUE,
            ("holding_cost", NUMBER, "Holding cost of the closing stock"),
            ("demand_units", NUMBER, "Actual demand"),
            ("lost_units", NUMBER, "Demand that was not served"),
            ("lost_margin", NUMBER, "The margin that it would have earned"),
            SERVICE[0],
            ("stock_value", NUMBER, "Closing stock at unit cost"),
            ("order_value", NUMBER, "Orders placed, at unit cost"),
            *SERVICE[1:],
            ("scored", FLAG, "False in the warm-up periods"),
            ("leftover_cost", NUMBER, "In the last period: holding and write-down still to come on stock and orders"),
        ),
        kind="rolling",
    ),
    "kpi_sensitivity": Output(
        "One row per point of a sweep",
        (
            ("parameter", TEXT, "`capacity`, `equal_capacity` or `service_level`"),
            ("value", NUMBER, "The parameter's value"),
            MODEL,
            STATUS,
            PROFIT,
            ("gap", NUMBER, "Proven relative gap"),
            ("capacity", NUMBER, "Space in all centers"),
            ("stock_units", NUMBER, "Units stocked in centers"),
            ("dropship_units", NUMBER, "Units drop-shipped"),
            EXCESS,
            ("shortfall_units", NUMBER, "Units by which service targets are missed"),
            *SHARES,
            ("order_value", NUMBER, "Cost of the buy list: the period's purchases, or in `replenish` today's orders"),
        ),
        kind="sweep",
    ),
}
# It is no part of a plan, so it has none of the keys.
ORDER_BOOK = Output(
    "What was advised, placed and received: one row per line of the orders in the order book",
    (
        ("order_id", TEXT, "The order"),
        (
            "status",
            TEXT,
            "`open`, `partial`, `received`, `cancelled`, or `dropped` from the draft before it was placed",
        ),
        ("supplier_id", TEXT, "Who it is bought from"),
        CENTER,
        PRODUCT,
        NAME,
        ("advised_units", NUMBER, "What the plan advised"),
        ("placed_units", NUMBER, "What was ordered"),
        ("received_units", NUMBER, "What has come"),
        ("open_units", NUMBER, "What is still to come"),
        ("unit_cost", NUMBER, "In the shop's currency"),
        ("value", NUMBER, "Of the placed units"),
        ("order_date", DATE, "The day that it was placed"),
        ("promised_date", DATE, "The day that it was due then"),
        ("due_date", DATE, "The day that it is due now"),
        ("received_date", DATE, "The day of its last delivery"),
        ("cancelled_date", DATE, "The day that the rest was cancelled"),
        ("line_id", TEXT, "As in `plan_orders`"),
        ("reference", TEXT, "The order's number in your own system"),
    ),
)
PLAN_TABLES = [name for name in OUTPUTS if name.startswith("plan_")]
KPI_TABLES = ["kpi_summary", "kpi_centers", "kpi_products", "kpi_regions"]
SIMULATION_TABLES = ["kpi_simulation", "kpi_simulation_products", "kpi_simulation_samples"]


def sql_type(kind: pa.DataType) -> str:
    if pa.types.is_list(kind):
        return f"{sql_type(kind.value_type)}[]"
    if pa.types.is_timestamp(kind):
        return "timestamp"
    return {TEXT: "varchar", NUMBER: "double", COUNT: "bigint", FLAG: "boolean", DATE: "date"}[kind]
