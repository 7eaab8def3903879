"""What a `change_cost` saves and gives up on `online_retail`, over its last 13 weekly forecasts."""

from tabulate import tabulate

from benchmarks.measuring import public_data
from fulfill_dagster import Settings, load_inputs, plan_period


def main() -> None:
    if not (folder := public_data("online_retail")):
        return
    inputs, rows = load_inputs(folder), []
    for cost in (0, 0.25, 1, 4):
        settings, plan, changes, profit = Settings(distribution="normal", change_cost=cost), None, 0, 0.0
        for period in inputs.periods[-13:]:
            plan = plan_period(inputs, period, settings, previous=plan)
            changes += plan.tables["kpi_summary"]["assortment_changes"].item()
            profit += plan.profit
        rows.append((cost, changes, profit))
    _, most, best = rows[0]
    table = [(c, f"{n:,}", f"{1 - n / most:.0%}", f"{p:,.0f}", f"{1 - p / best:.2%}") for c, n, p in rows]
    print(tabulate(table, ["change_cost", "changes", "saved", "profit", "given up"], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
