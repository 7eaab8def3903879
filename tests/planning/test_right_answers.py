"""Published and independently solved optima."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.make_network import make_network
from fulfill_dagster.project import EXAMPLE
from tests.support import PERIOD, frame, paper_tables, plan, public_data, write_database, write_tables

# The paper's Table 3: stock at centers 1-3, drop-ship to regions 1-3, then each center's flows to regions 1-3.
TABLE_3 = """
0 0 0  105 111 52  0 0 0  0 0 0  0 0 0
0 0 0  141 101 63  0 0 0  0 0 0  0 0 0
0 0 371  0 0 0  0 0 0  0 0 0  92 97 181
0 0 0  0 0 0  0 0 0  0 0 0  0 0 0
0 0 0  178 139 131  0 0 0  0 0 0  0 0 0
273 0 0  0 0 108  138 103 32  0 0 0  0 0 0
0 183 0  130 0 30  0 0 0  0 68 115  0 0 0
0 0 149  43 65 0  0 0 0  0 0 0  59 0 90
279 0 0  0 0 0  136 72 71  0 0 0  0 0 0
313 0 0  0 0 0  93 109 111  0 0 0  0 0 0
"""
# Table 4: sales, shortage and excess in regions 1-3, then carried at centers 1-3.
TABLE_4 = """
105 111 52  0 0 0  0 0 0  0 0 0
141 101 63  0 0 0  0 0 0  0 0 0
92 97 181  0 0 0  0 0 0  0 0 1
0 0 0  131 100 114  0 0 0  0 0 0
178 139 131  0 0 0  0 0 0  0 0 0
138 103 140  0 0 0  0 0 0  1 0 0
130 68 145  0 0 0  0 0 0  0 1 0
102 65 90  0 0 0  0 0 0  0 0 1
136 72 71  0 0 0  0 0 0  1 0 0
93 109 111  0 0 0  0 0 0  1 0 0
"""
SERVICE_LEVELS = [
    (0.8, 27884.59, 720),
    (0.85, 26803.43, 887),
    (0.9, 25443.09, 1097),
    (0.95, 23426.86, 1408),
    (0.99, 19643.47, 1991),
]


def grid(rows, across, column):
    cells = np.zeros((10, 3))
    for product, place, value in zip(rows["product_id"], rows[across], rows[column], strict=True):
        cells[int(product) - 1, int(place[-1]) - 1] = value
    return cells


@pytest.mark.parametrize("source", ["csv", "parquet", "duckdb"])
def test_every_cell_of_the_papers_tables_3_and_4(source, tmp_path):
    inputs = {
        "csv": lambda: EXAMPLE,
        "parquet": lambda: write_tables(paper_tables(), tmp_path, "parquet"),
        "duckdb": lambda: write_database(paper_tables(), tmp_path / "in.duckdb"),
    }[source]()
    result = plan(inputs, model="deterministic")
    stock, flows, demand = (result.tables[name] for name in ("plan_stock", "plan_flows", "plan_demand"))
    sources = [flows["center_id"].isna(), *(flows["center_id"] == f"FC{k}" for k in (1, 2, 3))]
    table_3 = [grid(stock, "center_id", "stock"), *(grid(flows[source], "region_id", "units") for source in sources)]
    table_4 = [grid(demand, "region_id", column) for column in ("sales", "shortage", "excess")]
    table_4.append(grid(stock.assign(carried=1), "center_id", "carried"))
    assert result.profit == approx(33060.90, abs=0.005)
    assert np.hstack(table_3).ravel() == approx(list(map(int, TABLE_3.split())), abs=0.50001)
    assert np.hstack(table_4).ravel() == approx(list(map(int, TABLE_4.split())), abs=0.50001)
    assert plan(inputs).profit == approx(25443.09, abs=0.005)


@pytest.mark.parametrize(("level", "profit", "excess"), SERVICE_LEVELS)
def test_the_papers_service_levels(level, profit, excess):
    result = plan(EXAMPLE, service_level=level)
    assert (result.status, result.profit) == ("optimal", approx(profit, abs=0.005))
    assert round(result.tables["plan_demand"]["excess"].sum()) == excess


@pytest.mark.sampled
@pytest.mark.parametrize("solver", ["highs", "scip", "cpsat"])
@pytest.mark.parametrize(
    ("model", "whole_units", "profit"),
    [
        ("deterministic", False, 33060.90),
        ("chance", False, 25443.09),
        ("deterministic", True, 33057.08),
        ("chance", True, 25439.01),
    ],
)
def test_the_solvers_agree(solver, model, whole_units, profit):
    result = plan(EXAMPLE, model=model, solver=solver, whole_units=whole_units)
    assert result.profit == (approx(profit, rel=0.001) if solver == "cpsat" else approx(profit, abs=0.005))
    assert result.bound >= profit - 0.005
    assert result.tables["kpi_summary"]["solver"].item() == solver


@pytest.mark.parametrize(
    ("features", "deterministic", "chance"),
    [
        ("", 125677.45, 67676.94),
        ("substitution", 126599.57, 67676.94),
        ("on_hand,salvage", 128999.34, 101842.17),
        ("no_dropship,rules", 125289.49, 66387.04),
        ("substitution,categories", 126599.57, 58012.22),
        ("substitution,on_hand,no_dropship,rules,categories,salvage", 133776.60, 95105.36),
        ("packs", 24108.24, 10497.44),
    ],
)
@pytest.mark.slow
def test_synthetic_networks(features, deterministic, chance):
    tables = make_network(8 if features == "packs" else 24, 3, 6, seed=1, features=frozenset(features.split(",")))
    assert plan(tables, model="deterministic", gap=0).profit == approx(deterministic, abs=0.006)
    assert plan(tables, model="chance", gap=0).profit == approx(chance, abs=0.006)


@pytest.mark.parametrize(
    ("period", "low", "high"), [("2011-09-05", 47299.005, 47299.015), ("2011-11-28", 82400.99, 82403.83)]
)
def test_online_retail(period, low, high):
    result = plan(public_data("online_retail"), period)
    assert result.status == "optimal"
    assert low * (1 - 0.0001) <= result.profit <= high
    assert result.bound >= low


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("cap41", 1040444.375),
        ("cap51", 1025208.225),
        ("cap63", 1014062.050),
        ("cap74", 1034976.975),
        ("cap92", 855733.500),
        ("cap113", 970567.750),
        ("cap131", 793439.562),
    ],
)
def test_or_library(name, optimum):
    numbers = np.array((public_data("orlib") / f"{name}.txt").read_text().split(), float)
    count = int(numbers[0])
    centers, customers = numbers[2 : 2 + 2 * count].reshape(-1, 2), numbers[2 + 2 * count :].reshape(-1, count + 1)
    lanes = [(k, j, cost / row[0]) for j, row in enumerate(customers) for k, cost in enumerate(row[1:])]
    result = plan(
        {
            "products": frame("product_id price unit_cost volume holding_cost", ("A", 0, 0, 1, 0)),
            "centers": frame("center_id capacity assortment_cost", *((k, *row) for k, row in enumerate(centers))),
            "lanes": frame("center_id region_id cost_per_unit", *lanes),
            "forecast": frame(
                "period product_id region_id mean variance",
                *((PERIOD, "A", j, row[0], 0) for j, row in enumerate(customers)),
            ),
        }
    )
    assert (result.status, -result.profit) == ("optimal", approx(optimum, abs=0.01))
