"""DuckDB 1.0 fails on a row group that stores no item of a list column. `make test-ranges` asks it itself."""

import duckdb

from fulfill_dagster.report.exports import export
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import refresh_views
from tests.report.long_export import ROWS, write_long_export
from tests.warehouse.marked import WEEKS, publish_marked

HAS_ITEMS = """
    select bool_or(segment_type = 'VARCHAR') from pragma_storage_info('runs')
    where column_name = ? group by row_group_id"""


def test_a_plan_without_warnings(tmp_path):
    refresh_views(store := Store(tmp_path / "out"))
    publish_marked(store, 1, warnings=[])
    export(store, "base", WEEKS[:1], "duckdb", tmp_path / "plan.duckdb")
    with duckdb.connect("plan.duckdb", read_only=True) as database:
        assert database.execute(HAS_ITEMS, ["warnings"]).fetchall() == [(True,)]
        assert database.sql("select run_id, warnings from runs").fetchall() == [("1", [])]


def test_a_long_table(tmp_path):
    with duckdb.connect(write_long_export(tmp_path / "long.duckdb"), read_only=True) as database:
        groups = database.execute(HAS_ITEMS, ["varchar[]"]).fetchall()
        assert len(groups) > 1
        assert set(groups) == {(True,)}
        assert database.sql("select bigint from runs").df()["bigint"].tolist() == list(range(ROWS))
        assert database.sql('select unnest("varchar[]") from runs').fetchall() == [("first",)]
