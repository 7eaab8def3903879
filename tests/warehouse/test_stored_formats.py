"""`stores/format-N.zip` holds an output folder as a release wrote it. Add one for each format, and never change one.

Format 1 is the paper's example with an actuals row: a chance plan replaced by a deterministic one, the scenario
`tight`, a sweep and a backtest. Format 2 is that store after two `replenish` runs on `tests/steady_shop.py`:
three periods on Monday, 2027-01-04, and two on the day after.
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import date

import pytest
from pytest import approx

from fulfill_dagster import InputError
from fulfill_dagster.pipeline.night.publishing import prepare_warehouse
from fulfill_dagster.warehouse.pruning import remove_leftovers, remove_publications, replaced_before
from fulfill_dagster.warehouse.schema import NUMBER, OUTPUTS
from fulfill_dagster.warehouse.store import FORMAT_VERSION, Store
from fulfill_dagster.warehouse.views import connect, refresh_views
from tests.support import rows
from tests.warehouse.marked import WEEKS, publish_horizon, publish_marked
from tests.warehouse.released import STORES, released_store
from tests.warehouse.test_store import HOLD

NEW_TABLES = [
    "kpi_stock",
    "order_changes",
    "plan_cash",
    "kpi_suppliers",
    "plan_transfers",
    "kpi_budgets",
    "plan_orders",
    "plan_projection",
    "plan_exceptions",
    "kpi_rolling",
    "demand_forecast",
    "demand_history",
    "kpi_adjustments",
    "kpi_forecast",
    "kpi_simulation_samples",
]


def test_there_is_a_store_for_every_format():
    assert {path.stem for path in STORES.iterdir()} == {f"format-{n + 1}" for n in range(FORMAT_VERSION)}


def test_format_1_opens_whole_after_a_restore_and_takes_new_plans(fulfill):
    shutil.unpack_archive(STORES / "format-1.zip", "out")
    fulfill("refresh")
    profits = "select profit from history.kpi_summary where scenario = 'base' order by 1"
    assert rows("out", profits) == [approx((25443.09,), abs=0.005), approx((33060.90,), abs=0.005)]
    assert {name for name in OUTPUTS if not rows("out", f"from {name}")} == {"plan_shortfalls", *NEW_TABLES}
    assert rows("out", "from my_notes") == [("an analyst's own table",)]
    assert "It is drop-shipped (268.0 units)" in fulfill("explain", "1").out
    assert "33,060.90" in fulfill("compare", "base", "tight").out
    fulfill("report")
    fulfill("export", "--format", "xlsx")
    fulfill("run")
    assert len(rows("out", profits)) == 3


def test_format_2_opens_whole_after_a_restore(fulfill):
    shutil.unpack_archive(STORES / "format-2.zip", "out")
    fulfill("refresh")
    plans = "select period, model from kpi_summary where scenario = 'base' order by 1"
    assert rows("out", plans) == [(WEEKS[0], "replenish"), (WEEKS[1], "replenish")]
    assert rows("out", "select count(*) from history.runs") == [(8,)]
    assert rows("out", "select order_date, product_id, units from orders_today") == [(date(2027, 1, 5), "A", 60)]
    assert "Order 60 today" in fulfill("explain", "A", "--period", WEEKS[0]).out
    assert "It is drop-shipped" in fulfill("explain", "1", "--scenario", "tight").out
    fulfill("report")
    fulfill("export", "--format", "xlsx")


def test_any_command_gives_a_released_store_the_new_views(fulfill, tmp_path):
    released_store(tmp_path / "out")
    fulfill("sql", "select 1")
    assert rows("out", "from orders_today") == []
    new = (
        "select distinct incoming, incoming_cost, as_of is not null from history.plan_stock, history.kpi_summary, runs"
    )
    assert rows("out", new) == [(0, 0, True)]


def test_a_released_store_that_is_not_upgraded_can_be_read_all_the_same(tmp_path):
    store = released_store(tmp_path)
    new = "select sum(incoming), (select count(*) from orders_today) from plan_stock"
    assert connect(store).sql(new).fetchall() == [(0, 0)]
    assert not store.is_up_to_date()


def test_released_views_that_are_held_open_show_each_new_horizon(tmp_path):
    store = released_store(tmp_path)
    arguments = [sys.executable, "-c", HOLD, tmp_path / "warehouse.duckdb", "True"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        assert "fulfill refresh" in prepare_warehouse(store)[0]
        for mark, periods in ((7, 4), (8, 2)):
            publish_horizon(store, mark, WEEKS[:periods])
            print("select list(stock) from plan_stock where scenario = 'base'", file=analyst.stdin, flush=True)
            assert analyst.stdout.readline() == f"[({[float(mark)] * periods},)]\n"
        assert connect(store, own_tables=True).sql("select units from orders_today").fetchall() == [(8,)]
    assert prepare_warehouse(store) == []
    assert rows(tmp_path, "select units from orders_today") == [(8,)]


def test_a_forecast_that_was_stored_without_parts_is_all_baseline(tmp_path, monkeypatch):
    forecast = OUTPUTS["demand_forecast"]
    with monkeypatch.context() as earlier:
        earlier.setitem(OUTPUTS, "demand_forecast", replace(forecast, columns=forecast.columns[:5]))
        publish_marked(Store(tmp_path), 7)
    refresh_views(Store(tmp_path))
    parts = "select mean, baseline, season, price, events, adjustments, bundles from demand_forecast"
    assert rows(tmp_path, parts) == [(7, 7, 0, 0, 0, 0, 0)]


def test_a_new_column_or_table_needs_only_the_schema(tmp_path, monkeypatch):
    store, stock = Store(tmp_path), OUTPUTS["plan_stock"]
    publish_marked(store, 1)
    with monkeypatch.context() as later:
        extra = ("extra", NUMBER, "")
        later.setitem(OUTPUTS, "plan_stock", replace(stock, columns=(*stock.columns, extra), formerly={"extra": "-1"}))
        later.setitem(OUTPUTS, "plan_more", replace(stock, columns=(extra,)))
        for mark in (2, 3):
            publish_marked(store, mark, WEEKS[1])
        refresh_views(store)
        remove_publications(store, replaced_before(store, 0))
        remove_leftovers(store)
        assert rows(tmp_path, "select stock, extra from plan_stock order by 1") == [(1, -1), (3, 3)]
        assert rows(tmp_path, "select extra from history.plan_more") == [(3,)]
    with pytest.raises(InputError, match=r"plan_stock.extra.*upgrade"):
        Store(tmp_path)
