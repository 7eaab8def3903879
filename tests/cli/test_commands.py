import json
import shutil
from datetime import date

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster.cli.main import main
from fulfill_dagster.project import EXAMPLE
from fulfill_dagster.support.queries import queries_in, query
from tests.support import PERIOD, frame, paper_tables, public_data, rows, tiny, write_database, write_tables


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    """The chance plan, replaced by the deterministic one."""
    out = tmp_path_factory.mktemp("paper")
    for model in ("chance", "deterministic"):
        assert main(["run", "--inputs", str(EXAMPLE), "--out", str(out), "--set", f"model={model}"]) == 0
    return out


def test_without_a_project_it_plans_the_example_and_says_so(fulfill):
    outcome = fulfill("run")
    assert "paper's example" in outcome.err
    assert "25,443.09" in outcome.out
    assert "out/warehouse.duckdb" in outcome.out


def test_kpis_add_up(paper):
    terms = "revenue - purchase_cost - dropship_cost - shipping_cost - holding_cost - assortment_cost + salvage_value"
    totals = [
        f"select {terms} from kpi_summary",
        *(f"select sum(profit) from kpi_{t}" for t in ("summary", "products", "regions")),
    ]
    assert [rows(paper, sql)[0][0] for sql in totals] == approx([33060.90] * 4, abs=0.005)
    assert rows(paper, "select local_share + neighbor_share + dropship_share from kpi_summary") == [(approx(1),)]
    assert rows(paper, "select utilization from kpi_centers") == [(approx(1),)] * 3


EXAMPLES = {
    "buy_list": ("select list(product_id order by product_id) from answer", ["10", "3", "6", "7", "8", "9"]),
    "dropshipped_only": ("select list(product_id order by product_id) from answer", ["1", "2", "5"]),
    "lost_sales": ("select list([product_id, round(shortage)::int::text]) from answer", [["4", "345"]]),
    "profit_by_run": ("select sum(profit_change) from answer", approx(33060.90 - 25443.09, abs=0.01)),
    "where_to_add_space": ("select arg_max(center_id, space_price) from answer", "FC3"),
    "who_serves_each_region": ("select units from answer where region_id = 'R1' and source = 'FC1'", approx(367)),
}


@pytest.mark.parametrize("name", queries_in("examples"))
def test_example_query(paper, name):
    check, expected = EXAMPLES[name]
    assert rows(paper, f"with answer as ({query(f'examples/{name}')}) {check}") == [(expected,)]


def test_sql_formats(fulfill, paper):
    sql = "select period, product_id, stock, null as nothing from plan_stock where product_id = '9'"
    assert fulfill("sql", sql, "--out", paper, "--format", "csv").out.splitlines()[1] == "2027-01-04,9,279.0,"
    assert json.loads(fulfill("sql", sql, "--out", paper, "--format", "json").out) == [
        {"period": "2027-01-04", "product_id": "9", "stock": 279, "nothing": None}
    ]
    assert fulfill("sql", sql, "--out", paper).out.splitlines()[2].split() == ["2027-01-04", "9", "279"]
    assert "plan_stock" in fulfill("sql", "from plan_stok", "--out", paper, code=2).err
    assert "queries only" in fulfill("sql", "drop view plan_stock", "--out", paper, code=2).err
    assert "nothing is published" in fulfill("sql", "select 1", code=2).err


def test_explain(fulfill, paper):
    def said(product):
        return " ".join(fulfill("explain", product, "--out", paper).out.split())

    assert "not offered" in said("4")
    assert "substitutes take 103.5 to 3, 103.5 to 5" in said("4")
    assert "It is drop-shipped (268.0 units)" in said("1")
    assert "9.40* 9.40*" in said("8")  # space at FC3 is priced so that the two tie
    assert "did you mean '10'" in fulfill("explain", "010", "--out", paper, code=2).err


def test_explain_prices_the_next_best_choice(fulfill, tmp_path):
    tables = tiny(name="Teapot")
    # Entries that name a product outside the explained one's family must not get in the way.
    launch = tables["products"].assign(like_product_id="B")
    tables["products"] = pd.concat([launch, tables["products"].assign(product_id="B", name="Kettle")])
    fulfill("run", "--inputs", write_tables(tables, tmp_path / "in"))
    said = " ".join(fulfill("explain", "A").out.split())
    assert "Product A (Teapot)" in said
    assert "Next best choice: drop-shipped (100.0 units)" in said
    assert "would cost 180.00 more" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "servce_level=0.9"], "did you mean 'service_level'"),
        (["--set", "service_level=90"], "service_level = '90'"),
        (["--set", "timezone=Mars"], "not a time zone"),
        (["--set", "gap"], "KEY=VALUE"),
        (["--period", "2027-01-05"], "the nearest is 2027-01-04"),
        (["--period", "soon"], "YYYY-MM-DD"),
        (["--inputs", "nowhere"], "inputs not found"),
        (["--config", "nowhere.toml"], "cannot read the settings"),
        (["--scenario", "typo"], "not in fulfill.toml"),
        (["--scenario", "../x'; --", "--set", "gap=0"], "is not allowed"),
    ],
)
def test_bad_usage(fulfill, tmp_path, arguments, message):
    assert message in fulfill("run", *arguments, code=2).err
    assert not list(tmp_path.iterdir())


def test_bad_input_lists_every_problem_and_keeps_the_last_plan(fulfill, paper, tmp_path):
    tables = paper_tables()
    tables["products"].loc[2, "price"] = -1
    tables["lanes"].loc[0, "center_id"] = "FC11"
    inputs, before = write_tables(tables, tmp_path / "in"), rows(paper, "from history.runs order by all")
    for arguments in (["run", "--out", paper], ["check"]):
        error = fulfill(*arguments, "--inputs", inputs, code=2).err
        assert "products, row 4, column price: -1 must not be negative" in error
        assert "lanes, row 2, column center_id: 'FC11' is not in centers; did you mean 'FC1'?" in error
    assert rows(paper, "from history.runs order by all") == before


def test_infeasible_inputs_are_relaxed_or_refused_with_one_diagnosis(fulfill, tmp_path):
    inputs = write_database(tiny(capacity=60, dropship_cost=None), tmp_path / "in.duckdb")
    assert (
        "C is full; 40.00 more space" in fulfill("run", "--inputs", inputs, "--set", "on_infeasible=fail", code=1).err
    )
    assert not (tmp_path / "out/warehouse.duckdb").exists()
    assert "C is full; 40.00 more space" in fulfill("run", "--inputs", inputs).err
    assert rows("out", "select status, units from kpi_summary, plan_shortfalls") == [("relaxed", approx(40))]


@pytest.mark.slow
def test_stock_is_carried_over_and_a_rerun_shows_what_it_outdates(fulfill, tmp_path):
    tables = paper_tables()
    tables["forecast"] = pd.concat(tables["forecast"].assign(period=f"2027-01-{day:02}") for day in (4, 11, 18))
    tables["inventory"] = frame("product_id center_id on_hand", ("6", "FC1", 60), ("9", "FC1", 65))
    write_tables(tables, tmp_path / "inputs")
    (tmp_path / "fulfill.toml").write_text(f"carry_over = true\nas_of = {PERIOD}")
    assert "To order today, Monday 2027-01-04" in fulfill("run").out
    assert rows("out", "select sum(units) from orders_today") == rows(
        "out", f"select sum(purchase) from plan_stock where period = '{PERIOD}'"
    )
    opened, closed = zip(
        *rows("out", "select sum(on_hand), sum(closing_stock) from plan_stock group by period order by period"),
        strict=True,
    )
    assert opened == approx((125, *closed[:2]))
    assert min(closed) > 0
    first = rows("out", "select min(period) from runs")[0][0]
    assert "out of date" in fulfill("run", "--period", first).err
    assert rows("out", "select out_of_date from plan_status order by period") == [(False,), (True,), (True,)]


@pytest.mark.slow
def test_the_horizon_starts_at_the_current_period_whatever_the_cadence(fulfill, tmp_path):
    days = ["2027-01-01", "2027-01-03", "2027-02-17", "2028-01-01"]
    forecast = frame("period product_id region_id mean variance", *((day, "A", "R", 100, 0) for day in days))
    inputs = write_tables(tiny() | {"forecast": forecast}, tmp_path / "in")
    (inputs / "fulfill.toml").write_text("horizon = 2\nas_of = 2027-02-16")
    fulfill("run", "--inputs", inputs)
    assert rows("out", "select period from runs order by 1") == [(date(2027, 1, 3),), (date(2027, 2, 17),)]


@pytest.mark.slow
def test_change_cost_compares_with_the_last_published_plan(fulfill, tmp_path):
    for mean, cost, changes in ((5, 0, []), (15, 11, []), (15, 9, [("added",)])):
        shutil.rmtree(tmp_path / "in", ignore_errors=True)
        fulfill(
            "run",
            "--inputs",
            write_tables(tiny(mean), tmp_path / "in"),
            "--set",
            f"change_cost={cost}",
            "--period",
            PERIOD,
        )
        assert rows("out", "select change from plan_changes") == changes


@pytest.mark.slow
def test_online_retail(fulfill):
    plain = ["--set", "distribution=normal", "--set", "whole_units=false"]
    fulfill("run", "--inputs", public_data("online_retail"), "--period", "2011-11-28", *plain)
    ((status, profit, bound),) = rows("out", "select status, profit, bound from kpi_summary")
    assert status == "optimal"
    assert 82400.99 * 0.9999 <= profit <= 82403.83
    assert bound >= 82400.99
    assert rows("out", "select count(*), count(distinct lower(product_id)) from kpi_products") == [(3882, 3775)]
