"""The output tables. This one description drives the files, the views, Dagster's column schemas and the docs test."""

from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

Kind = Literal["plan", "backtest", "sweep"]
TEXT, NUMBER, COUNT, FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
Column = tuple[str, pa.DataType, str]


@dataclass(frozen=True)
class Output:
    meaning: str
    columns: tuple[Column, ...]
    kind: Kind = "plan"

    @property
    def arrow(self) -> pa.Schema:
        return pa.schema([(name, kind) for name, kind, _ in self.columns])


KEYS: tuple[Column, ...] = (
    ("scenario", TEXT, "`base`, or the scenario's name"),
    ("period", pa.date32(), "The period's first day"),
    ("run_id", TEXT, "The Dagster run that published the row"),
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
SPACE_NEEDED = ("space_needed", NUMBER, "More space that would keep this one promise; empty if space is not the cause")
SHARES = (
    ("local_share", NUMBER, "Part of supply from the region's own center"),
    ("neighbor_share", NUMBER, "Part of supply from other centers"),
    ("dropship_share", NUMBER, "Part of supply from suppliers"),
)
RESULTS = (("units", NUMBER, "Units sold"), REVENUE, ("cost", NUMBER, "All costs, net of salvage"), PROFIT, *SHARES)
SERVICE = (
    ("fill_rate", NUMBER, "Part of demand served with the product asked for"),
    ("service_level_promised", NUMBER, "Mean service level of the products and regions with a promise"),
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

OUTPUTS = {
    "plan_stock": Output(
        "What to stock: one row per product carried at a center",
        (
            PRODUCT,
            CENTER,
            ("on_hand", NUMBER, "Units there when the period opens"),
            ("purchase", NUMBER, "Units to buy"),
            ("stock", NUMBER, "On hand plus purchase"),
            ("closing_stock", NUMBER, "Units left at the end: idle stock and its part of each region's excess"),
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
        "Promises that could not be kept, with their causes",
        (
            ("promise", TEXT, "`target`, `min_stock` or `min_served_share`"),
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
        "What moved: one row per product and center that differs from the previous plan",
        (
            PRODUCT,
            CENTER,
            ("change", TEXT, "`added`, `removed` or `quantity`"),
            ("stock_before", NUMBER, "Stock in the previous plan"),
            ("stock", NUMBER, "Stock in this plan"),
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
            ("purchase_cost", NUMBER, "Unit cost times purchases"),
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
        ),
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
            ("forecast_rows", COUNT, "Products and regions with a promise"),
            *SERVICE,
            ("target_coverage", NUMBER, "How often actual demand was within the quantile at the service level"),
        ),
        kind="backtest",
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
            ("shortfall_units", NUMBER, "Units of promises not kept"),
            *SHARES,
        ),
        kind="sweep",
    ),
}
PLAN_TABLES = [name for name in OUTPUTS if name.startswith("plan_")]
KPI_TABLES = ["kpi_summary", "kpi_centers", "kpi_products", "kpi_regions"]
SIMULATION_TABLES = ["kpi_simulation", "kpi_simulation_products"]
