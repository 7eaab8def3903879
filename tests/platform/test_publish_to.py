from concurrent.futures import ThreadPoolExecutor

import pytest

from fulfill_dagster.inputs.sources.remote.postgres_session import Session, postgres_session
from fulfill_dagster.support.errors import CopyError
from fulfill_dagster.warehouse.postgres import TABLES, mirror
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import connect, refresh_views
from tests.warehouse.marked import WEEKS, publish_horizon, publish_marked

MARKS = """
    select mark::int, count(*) from (
        select stock as mark from fulfill.plan_stock
        union all select units from fulfill.plan_flows
        union all select profit from fulfill.kpi_summary
    ) as marks group by 1 order by 1"""


@pytest.fixture
def store(tmp_path):
    refresh_views(found := Store(tmp_path / "out"))
    publish_horizon(found, 1, WEEKS[:3])
    return found


def test_every_table_holds_the_current_plans(store, database):
    mirror(store, database.url)
    database.sql("create view mine as select * from fulfill.orders_today")
    publish_horizon(store, 2, WEEKS[:2])
    publish_marked(store, 3, scenario="tight", warnings=['a "quoted", odd\\ one', "é"])
    mirror(store, database.url)
    with connect(store) as local, postgres_session(database.url) as remote:
        for name in TABLES:
            here = local.sql(f"from {name} order by scenario, period").to_arrow_table().to_pylist()
            there = remote.batches(f"select * from fulfill.{name} order by scenario, period")
            assert [row for batch in there for row in batch.to_pylist()] == here, name
    assert database.sql(MARKS) == ["2|6", "3|3"]
    assert database.sql("select units from mine where scenario = 'base'") == ["2"]


def test_a_plan_that_is_there_is_not_sent_again(store, database):
    mirror(store, database.url)
    writers = "select distinct xmin::text from fulfill.plan_stock where scenario = 'base'"
    before = database.sql(writers)
    publish_marked(store, 2, scenario="tight")
    mirror(store, database.url)
    assert database.sql(writers) == before


def test_tables_and_columns_that_are_missing_are_added_and_filled(store, database):
    mirror(store, database.url)
    database.sql("drop table fulfill.plan_flows; alter table fulfill.plan_stock drop column stock")
    mirror(store, database.url)
    assert database.sql(MARKS) == ["1|9"]


def test_no_reader_sees_half_a_plan(store, database, monkeypatch):
    mirror(store, database.url)
    publish_horizon(store, 2, WEEKS[:3])
    append, seen = Session.append, set()
    with postgres_session(database.url) as reader, postgres_session(database.url) as slow_reader:
        slow_reader.run("begin isolation level repeatable read")
        slow_reader.rows("select 1")

        def then_read(*arguments):
            append(*arguments)
            seen.update(reader.rows(MARKS))

        monkeypatch.setattr(Session, "append", then_read)
        mirror(store, database.url)
        assert seen == set(slow_reader.rows(MARKS)) == {(1, 9)}
        assert reader.rows(MARKS) == [(2, 9)]


def test_two_copies_at_once_leave_each_row_once(store, database):
    with ThreadPoolExecutor() as pool:
        list(pool.map(mirror, [store] * 2, [database.url] * 2))
    assert database.sql(MARKS) == ["1|9"]


def test_a_refusal_leaves_the_old_plan(store, database):
    mirror(store, database.url)
    database.sql("alter table fulfill.kpi_summary add constraint small check (profit < 2)")
    publish_horizon(store, 2, WEEKS[:3])
    with pytest.raises(CopyError, match=r'refused a query.*constraint "small"'):
        mirror(store, database.url)
    assert database.sql(MARKS) == ["1|9"]
