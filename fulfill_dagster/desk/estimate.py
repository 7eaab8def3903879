"""About what it costs to order other units than were advised, before the plan is made again.

    cost(units) = margin * sales lost until the next order can come + holding until the rest sells + what never sells

It looks at one product and center. Minimums, budgets and other centers' stock are left to the plan.
"""

from dataclasses import dataclass
from statistics import NormalDist

from fulfill_dagster.book.file import Row
from fulfill_dagster.desk.drafts import Draft
from fulfill_dagster.desk.plan import Plan
from fulfill_dagster.desk.terms import Terms
from fulfill_dagster.inputs.parsing.weekdays import NAMES

LONGEST_HOLD = 730  # days; what takes longer to sell is written off
NORMAL = NormalDist()


@dataclass(frozen=True)
class Effect:
    cost: float
    lost_sales: float  # more than with the advised units
    more_days: float | None  # that the stock lasts; None if it does not sell


@dataclass(frozen=True)
class Outlook:
    """For a line's review period."""

    stock: float  # that is expected to be there besides the line
    demand: float
    deviation: float
    days: float
    days_left: float  # in which the product can sell after that
    margin: float
    holding: float  # per unit and day
    write_off: float

    def shortage(self, units: float) -> float:
        spare = self.stock + units - self.demand
        if not self.deviation:
            return max(-spare, 0)
        score = spare / self.deviation
        return min(self.demand, self.deviation * (NORMAL.pdf(score) - score * NORMAL.cdf(-score)))

    def cost(self, units: float) -> float:
        short, daily = self.shortage(units), self.demand / self.days
        left = max(self.stock + units - self.demand + short, 0)
        sold = min(left, daily * self.days_left)
        waiting = left * self.days + (sold**2 / daily / 2 if daily else 0)
        return self.margin * short + self.holding * waiting + self.write_off * (left - sold)


def effects(plan: Plan, draft: Draft) -> dict[int, Effect]:
    """By position, for the lines that differ from the advice. None for a plan that kept no forecast."""
    changed = {at: line for at, line in enumerate(draft.lines) if line["units"] != line["advised_units"]}
    if not changed or not plan.has("position_forecast"):
        return {}
    products = [line["product_id"] for line in changed.values()]
    terms, kept = Terms(plan, products), dict[tuple[str, str], list[Row]]()
    for table in ("position_stock", "position_orders", "position_forecast"):
        for row in plan.about(table, *products).to_pylist():
            kept.setdefault((table, row["product_id"]), []).append(row)
    periods = {
        str(row["period"]): (max((row["period"] - plan.day).days, 0), (row["next_period"] - plan.day).days)
        for row in plan.table("position_periods").to_pylist()
        if row["is_planned"]
    }
    found = {}
    for at, line in changed.items():
        product, units, advised = line["product_id"], line["units"], line["advised_units"]
        way = terms.way(product, line["supplier_id"], line["center_id"], line["arrival_date"])
        price, usual_price = way.tier(units)["unit_cost"], way.tier(advised)["unit_cost"]
        rows = {table: kept.get((f"position_{table}", product), []) for table in ("stock", "orders", "forecast")}
        outlook = _outlook(plan, draft, line, terms.products[product] | {"unit_cost": price}, rows, periods)
        cost = outlook.cost(units) - outlook.cost(advised) + (price - usual_price) * units
        more_days = (units - advised) * outlook.days / outlook.demand if outlook.demand else None
        found[at] = Effect(max(cost, 0), outlook.shortage(units) - outlook.shortage(advised), more_days)
    return found


def days_to_next_order(plan: Plan, supplier: Row) -> float:
    ends = ((row["next_period"] - plan.day).days for row in plan.table("position_periods").to_pylist())
    next_period = min((days for days in ends if days > 0), default=7)
    listed, weekday = supplier.get("order_days"), plan.day.weekday()
    days = min((NAMES.index(name) - weekday - 1) % 7 + 1 for name in listed.split(",")) if listed else next_period
    return float(max(days, supplier.get("order_every_days") or 0))


def _outlook(
    plan: Plan, draft: Draft, line: Row, product: Row, kept: dict[str, list[Row]], periods: dict[str, tuple[int, int]]
) -> Outlook:
    here = next(row for row in kept["stock"] if row["center_id"] == line["center_id"])
    share = here["share"] or 1 / len(plan.centers)
    length = next(end - start for start, end in reversed(periods.values()))
    arrival = (line["arrival_date"] - plan.day).days
    days = days_to_next_order(plan, draft.whole.supplier)

    def until(day: float, column: str = "units") -> float:
        """Beyond the kept forecast, its last period goes on."""
        total, last = 0.0, kept["forecast"][-1]
        for row in kept["forecast"]:
            start, end = periods[row["period"]]
            total += (row.get(column) or 0) * max((day if row is last else min(day, end)) - start, 0) / (end - start)
        return total

    def coming(day: float) -> float:
        orders = (row for row in kept["orders"] if row["counted"] and row["center_id"] == line["center_id"])
        return float(sum(row["units"] for row in orders if row["day"] <= day))

    at_arrival = max(here["on_hand"] + coming(arrival) - share * until(arrival), 0)
    others = [other for other in draft.lines if other["product_id"] == line["product_id"] and other is not line]
    sooner = sum(other["units"] for other in others if other["arrival_date"] <= line["arrival_date"])
    selling_days = LONGEST_HOLD if here["selling_days"] is None else here["selling_days"] - arrival
    return Outlook(
        stock=at_arrival + coming(arrival + days - 1) - coming(arrival) + sooner,
        demand=share * (until(arrival + days) - until(arrival)),
        deviation=share**0.5 * until(arrival + days, "spread"),
        days=days,
        days_left=max(min(selling_days, product.get("shelf_life_days") or LONGEST_HOLD) - days, 0),
        margin=max(min(product["price"], product["dropship_cost"] or product["price"]) - product["unit_cost"], 0),
        holding=product["holding_cost"] / length,
        write_off=max(product["unit_cost"] - (product["salvage_value"] or 0), 0),
    )
