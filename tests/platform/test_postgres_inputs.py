import sys
from pathlib import Path

import pandas as pd
import pytest

from fulfill_dagster import InputError, load_inputs
from fulfill_dagster.inputs.sources.remote import batches, postgres_tables
from fulfill_dagster.inputs.sources.remote.faults import UnreachableError
from fulfill_dagster.inputs.sources.remote.postgres_session import postgres_session
from fulfill_dagster.support.errors import BusyError
from tests.platform.places import assert_same_plan, column, plan_of, shop
from tests.steady_shop import steady_shop
from tests.support import frame, settings, tiny, write_tables


def test_it_gives_the_plan_of_the_files(database, plan_of_files):
    types = {"period": "date", "price": "numeric(12,2)", "unit_cost": "numeric", "product_id": "varchar(9)"}
    assert_same_plan(plan_of(database.load(shop(), **types)), plan_of_files)


def test_infinity_is_refused_only_where_it_is_read(database):
    database.load(tiny(), price="numeric")
    database.sql("alter table products add column rating numeric default 'Infinity'")
    assert column(database.url, "products", "price") == tiny()["products"]["price"].tolist()
    database.sql("update products set price = 'Infinity'")
    with pytest.raises(InputError, match=r"products, row 1, column price"):
        column(database.url, "products", "price")


def test_views_other_schemas_domains_and_arrays(database):
    tables = steady_shop()
    database.sql("create schema erp; create domain amount as numeric(9,2)")
    tables["erp.items"] = tables.pop("products")
    tables["suppliers"] = frame("supplier_id order_days", ("S", "{Mon,Thu}"))
    database.load(tables, price="amount", unit_cost="money", order_days="text[]")
    database.sql("alter table inventory rename to stock; create view inventory as select * from stock")
    inputs = load_inputs(database.url, settings(model="replenish", tables={"products": "erp.items"}))
    assert inputs["products"][["price", "unit_cost"]].values.tolist() == [[20, 10]]
    assert inputs["inventory"]["on_hand"].tolist() == [70]
    assert inputs["suppliers"]["order_days"].tolist() == ["Mon,Thu"]


@pytest.mark.parametrize("kind", ["numeric(38,9)", "numeric"])
def test_long_numeric_ids_keep_every_digit(database, kind):
    ids, tables = ["100", "12345678901234567890123", "12345678901234567890124"], tiny()
    for name in ("products", "forecast"):
        tables[name] = pd.concat([tables[name]] * 3).assign(product_id=ids)
    assert column(database.load(tables, product_id=kind), "products", "product_id") == ids


@pytest.mark.parametrize(("zone", "units"), [("UTC", [3, 4]), ("Asia/Tokyo", [1, 6])])
def test_a_moment_falls_on_its_day_in_timezone_and_not_in_the_servers(database, zone, units):
    moments = ["2026-12-21 09:00+00", "2026-12-27 12:00-08", "2027-01-03 09:00+00"]
    sales = pd.DataFrame({"period": moments, "product_id": "A", "region_id": "R", "units": [1, 2, 4]})
    database.sql("alter database postgres set timezone = 'Pacific/Auckland'")
    database.load(tiny())
    database.load({"actuals": sales}, period="timestamptz")
    assert column(database.url, "actuals", "units", timezone=zone, period_length="week") == units


def test_a_table_of_many_pieces_reads_as_its_file(database, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "PIECE_ROWS", 10)
    moments = pd.date_range("2026-11-02", "2027-01-04", freq="5h", inclusive="left")
    sales = pd.DataFrame({"period": moments, "product_id": "A", "region_id": "R", "units": range(len(moments))})
    tables = tiny() | {"actuals": sales}
    expected = column(write_tables(tables, tmp_path / "in"), "actuals", "units", period_length="week")
    assert sum(expected) == sales["units"].sum()
    assert column(database.load(tables, period="timestamp"), "actuals", "units", period_length="week") == expected


@pytest.mark.parametrize(
    ("change", "mean"),
    [
        ("update forecast set mean = 200", 100),
        # A snapshot does not hold against these two, so all is read again.
        ("truncate forecast; insert into forecast values ('2027-01-04', 'A', 'R', 200, 0)", 200),
        (
            "create table new as table forecast; update new set mean = 200; "
            "alter table forecast rename to old; alter table new rename to forecast",
            200,
        ),
    ],
    ids=["update", "truncate", "swap"],
)
def test_all_tables_are_of_one_moment(database, monkeypatch, change, mean):
    database.load(tiny())
    read, seen = postgres_tables.read_batches, []

    def then_write(rows, schema, table, chosen):
        found = read(rows, schema, table, chosen)
        if not seen:
            database.sql(f"begin; update products set price = 20; {change}; commit")
        seen.append(table.name)
        return found

    monkeypatch.setattr(postgres_tables, "read_batches", then_write)
    inputs = load_inputs(database.url)
    assert seen[0] == "products"
    assert (inputs["products"]["price"].item(), inputs["forecast"]["mean"].item()) == (mean / 10, mean)


def test_a_loaders_lock_is_waited_for(database):
    with postgres_session(database.load(tiny())) as loader:
        loader.run("begin", "lock table forecast")
        with pytest.raises(BusyError, match=r"lock_wait.*another program holds a table"):
            load_inputs(database.url, settings(lock_wait=0))


def test_a_session_that_is_ended_among_the_rows_gives_no_short_table(database):
    database.load(tiny())
    database.sql(
        "create view actuals as select date '2026-12-28' as period, 'A' as product_id, 'R' as region_id, "
        "case when n < 5000 then 1 else pg_terminate_backend(pg_backend_pid())::int end as units "
        "from generate_series(1, 9000) as n"
    )
    with pytest.raises(UnreachableError, match="broke off"):
        load_inputs(database.url)


def test_the_password_comes_from_the_usual_places(database, monkeypatch):
    database.load(tiny())
    with pytest.raises(InputError, match="no password supplied"):
        load_inputs(database.bare_url)
    with monkeypatch.context() as patch:
        patch.setenv("PGPASSWORD", database.server.password)
        assert column(database.bare_url, "products", "price") == [10]
    Path("pgpass").write_text(f"127.0.0.1:*:*:*:{database.server.password}\n")
    Path("pgpass").chmod(0o600)
    assert column(database.bare_url.replace("://", "+psycopg://"), "products", "price") == [10]


def test_a_table_that_may_not_be_read_is_named(database):
    database.load(tiny())
    database.sql("create role guest login password 'p@ss/w:rd'; grant select on products, centers, lanes to guest")
    with pytest.raises(InputError, match=r"(?s)2 problems.*forecast: .*permission denied for table forecast"):
        load_inputs(database.bare_url.replace("planner", "guest:p@ss/w:rd"))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "adbc_driver_postgresql.dbapi", None)
    with pytest.raises(InputError, match=r"pip install '\.\[postgres\]'"):
        load_inputs("postgresql://127.0.0.1:1/shop")


def test_a_table_off_the_search_path_is_named(database):
    database.load(steady_shop())
    database.sql("create schema erp; alter table open_orders set schema erp; create table erp.products (id int)")

    def said(**changes):
        return [note for note in map(str, load_inputs(database.url, settings(**changes)).warnings) if "erp." in note]

    (warning,) = said()
    assert "erp.open_orders is not read" in warning
    assert said(ignore=["erp.open_orders"]) == said(tables={"open_orders": "erp.open_orders"}) == []


def test_rows_that_a_policy_may_hide_are_warned_of(database):
    database.load(steady_shop())
    database.sql("create role reader login password 'made-up'; grant select on all tables in schema public to reader")
    database.sql("alter table open_orders enable row level security")
    for url, count in ((database.url, 0), (database.bare_url.replace("planner", "reader:made-up"), 1)):
        assert str(load_inputs(url).warnings).count("row-level security is on for public.open_orders") == count
