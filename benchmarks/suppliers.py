"""`replenish` against order-up-to with a top-up rule, tuned in hindsight, where 20 suppliers have minimums.

python -m benchmarks.suppliers [--tuning] [--only NAME]

Methods are chosen on the tuning seeds, and figures are reported on the others.
"""

import argparse

import pandas as pd

from benchmarks.make_network import with_suppliers
from benchmarks.networks import REPORTING_SEED, TODAY, TUNING_SEED, Network, network_with_history
from fulfill_dagster import Settings, load_inputs
from fulfill_dagster.studies.rolling import Replenish, rolling_backtest
from fulfill_dagster.studies.rolling_rules import usual_rules

PRODUCTS, SUPPLIERS, WEEKS = 80, 20, 32
LOT_DAYS = (0, 3, 7, 14, 21)
CASES = {  # centers, regions, and the suppliers' terms that hold
    "minimums": (1, 1, ["min_order_value"]),
    "minimums, order costs and order days": (1, 1, None),
    "minimums, two centers": (2, 4, ["min_order_value"]),
    "no terms": (1, 1, []),
}


def compare(centers: int, regions: int, terms: list[str] | None, seed: int) -> dict[str, float | str]:
    network = Network(PRODUCTS, centers, regions, frozenset({"packs"}), space=100.0, typical_demand=30.0)
    tables = with_suppliers(network_with_history(network, seed, WEEKS), SUPPLIERS, seed)
    products, suppliers = tables["products"], tables["suppliers"]
    products["lead_time_days"] = products.groupby("supplier_id")["lead_time_days"].transform("first")
    products["dropship_cost"] = None
    suppliers["min_order_value"] *= 2
    if terms is not None:
        tables["suppliers"] = suppliers[["supplier_id", *terms]]
    settings = Settings(model="replenish", as_of=TODAY, service_level=0)
    policies = [Replenish(), *usual_rules(7, LOT_DAYS)]
    result = rolling_backtest(load_inputs(tables, settings), settings, policies=policies)
    rows = result.rows.query("scored")
    sums, setting = rows.groupby("policy").sum(numeric_only=True), rows.groupby("policy")["setting"].first()
    profit, costs = (
        result.net_profit.to_dict(),
        sums[["holding_cost", "lost_margin", "order_cost"]].sum(axis=1).to_dict(),
    )
    return {
        "replenish": round(profit["replenish"]),
        **{
            f"% over {rule}": round(100 * (profit["replenish"] / profit[rule] - 1), 2)
            for rule in setting.dropna().index
        },
        "% less holding, lost margin and order costs": round(100 * (1 - costs["replenish"] / costs["order_up_to"]), 1),
        "best order_up_to": setting["order_up_to"],
        "% over order_up_to as set on other weeks": round(100 * _lead_without_hindsight(result.tried), 2),
    }


def _lead_without_hindsight(tried: pd.DataFrame) -> float:
    """The rule is set on one half of the weeks and scored on the other, both ways round."""
    rows = tried.query("scored")
    is_late = rows["period"] > sorted(set(rows["period"]))[rows["period"].nunique() // 2 - 1]
    rows = rows.assign(is_late=is_late, earned=rows["profit"] - rows["leftover_cost"])
    halves = rows.query("policy == 'order_up_to'").pivot_table("earned", "setting", "is_late", aggfunc="sum")
    rule = sum(halves.loc[halves[not half].idxmax(), half] for half in (False, True))
    return float(rows.query("policy == 'replenish'")["earned"].sum() / rule - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="use the tuning seeds")
    parser.add_argument("--only", action="append", choices=CASES)
    options, results = parser.parse_args(), {}
    for seed, (name, case) in enumerate(CASES.items(), TUNING_SEED if options.tuning else REPORTING_SEED):
        if name in (options.only or CASES):
            results[name] = compare(*case, seed)
            print(name, results[name], flush=True)
    print(f"\n{pd.DataFrame.from_dict(results, orient='index').to_string()}")


if __name__ == "__main__":
    main()
