import shutil
import subprocess
import sys
import threading
from datetime import date

import duckdb
import pyarrow as pa
import pytest

from fulfill_dagster import InputError
from fulfill_dagster.warehouse.store import Slot, Store
from fulfill_dagster.warehouse.views import connect, refresh_views
from tests.support import rows
from tests.warehouse.marked import WHOLE, publish_marked

FIRST, SECOND = date(2027, 1, 4), date(2027, 1, 11)
HOLD = "import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == 'True'); print(flush=True)\n"
HOLD += "for sql in sys.stdin: print(c.sql(sql).fetchall(), flush=True)"


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "it's [a] *folder* {x}")
    publish_marked(store, 1)
    refresh_views(store)
    return store


def test_a_rerun_replaces_one_plan_and_keeps_its_history(store):
    publish_marked(store, 2, SECOND)
    publish_marked(store, 3, scenario="tight")
    publish_marked(store, 4)
    current = rows(store.out, "select scenario, period, run_id, stock from plan_stock order by stock")
    assert current == [("base", SECOND, "2", 2), ("tight", FIRST, "3", 3), ("base", FIRST, "4", 4)]
    assert rows(store.out, "select list(stock order by stock) from history.plan_stock") == [([1, 2, 3, 4],)]


def test_a_join_of_current_plans_opens_no_replaced_one(store):
    replaced = [publish_marked(store, mark) for mark in (2, 3)]
    publish_marked(store, 4)
    for commit in replaced:
        for file in store.folder(commit.number).iterdir():
            file.write_text("reading this would fail")
    for key in ("run_id", "scenario, period"):
        joined = f"select stock, units, profit from plan_stock join plan_flows using ({key})"
        assert rows(store.out, f"{joined} join kpi_summary using ({key})") == [(4, 4, 4)]


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_session_neither_blocks_a_run_nor_misses_it(store, read_only):
    arguments = [sys.executable, "-c", HOLD, store.out / "warehouse.duckdb", str(read_only)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        publish_marked(store, 2)
        assert refresh_views(store)
        assert connect(store, own_tables=True).sql("select stock from plan_stock").fetchall() == [(2,)]
        assert analyst.communicate("select stock from plan_stock\n")[0] == "[(2.0,)]\n"


@pytest.mark.slow
def test_a_reader_always_sees_one_whole_plan_while_writers_race(store):
    writers = [
        threading.Thread(target=lambda n=n: [publish_marked(store, n + i) for i in range(30)]) for n in (100, 200)
    ]
    seen = set()
    with connect(store) as database:
        for writer in writers:
            writer.start()
        while any(writer.is_alive() for writer in writers):
            (plan,) = database.sql("select run_id, stock from plan_stock").fetchall()
            assert float(plan[0]) == plan[1]
            seen.add(plan)
            assert database.sql(WHOLE).fetchall() == [(True,)]
        assert database.sql("select count(*) from history.plan_stock").fetchall() == [(61,)]
    assert len(seen) > 1


def test_a_failed_publication_leaves_nothing(store):
    with pytest.raises(KeyError):
        store.publish(Slot("plan", "base", FIRST), "2", {"plan_stock": pa.table({"stock": [2.0]})})
    assert rows(store.out, "select run_id from history.plan_stock") == [("1",)]
    assert not list(store.staging.iterdir())


def test_a_moved_folder_works_after_a_refresh_and_keeps_analysts_tables(store, tmp_path):
    with duckdb.connect(store.out / "warehouse.duckdb") as database:
        database.execute("create table mine as select 7 as n")
    moved = Store(shutil.move(store.out, tmp_path / "moved"))
    assert connect(moved, own_tables=True).sql("select stock from plan_stock").fetchall() == [(1,)]
    assert refresh_views(moved)
    assert rows(moved.out, "select stock, n from plan_stock, mine") == [(1, 7)]


def test_a_newer_format_is_refused(store):
    (store.root / "format.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match=r"format 3.*upgrade"):
        Store(store.out)


def test_the_file_can_be_opened_by_duckdb_1(store):
    assert int.from_bytes((store.out / "warehouse.duckdb").read_bytes()[12:20], "little") == 64
