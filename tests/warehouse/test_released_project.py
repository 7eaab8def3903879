"""Each file in `projects/` is a whole project as that release left it, in /tmp/shop. Never change one.

They were made by `fulfill init shop`, with `horizon = 2` and an `as_of` in the settings, and then
`fulfill run --scenario base --scenario half_space`. The reports are left out, and the second one's work files.
"""

import tarfile
from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg
import pandas as pd
import pytest
from pyarrow import parquet
from pytest import approx

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.definitions import defs
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.project import Project
from tests.desk.conftest import Browser
from tests.support import rows

PROJECTS = Path(__file__).parent / "projects"
WEEKS = ["2026-12-28", "2027-01-04"]
PRINTED_PROFITS = [25_782.01, 29_248.21]  # of base, by that release


def stored_rows(store):
    """Every row of every output, read from the files alone."""
    tables = {}
    for file in store.glob("data/*/*.parquet"):
        if not file.name.startswith(("input_", "position_")):
            table = parquet.ParquetFile(file).read()
            tables.setdefault((file.stem, tuple(table.column_names)), []).extend(
                tuple(row.values()) for row in table.to_pylist()
            )
    return tables


def unpacked(release, tmp_path):
    with tarfile.open(PROJECTS / f"{release}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # early releases of Python 3.11 have none
        archive.extractall(tmp_path)
    released = stored_rows(tmp_path / "out/store")
    assert sum(map(len, released.values())) > 400
    return released


def assert_all_there(released):
    for (table, columns), written in released.items():
        names = ", ".join(f'"{column}"' for column in columns)
        assert {*map(repr, written)} <= {*map(repr, rows("out", f"select {names} from history.{table}"))}, table


@pytest.mark.parametrize(("release", "draft_count"), [("6811063", 0), ("9c685d3", 1)])
def test_the_desk_opens_a_released_project(fulfill, tmp_path, release, draft_count):
    """The first release's plans have no order lines."""
    unpacked(release, tmp_path)
    fulfill("orders", "list")
    page = Browser(Shop(Project(tmp_path / "fulfill.toml")))
    for address in ("/orders", "/products", "/attention", "/overview", "/"):
        assert page.open(address).response.status_code == 200
    assert min(page.html.count('name="one"'), 1) == draft_count


def test_the_second_releases_project_opens_whole_and_keeps_running(fulfill, tmp_path):
    released = unpacked("9c685d3", tmp_path)
    kept = {path: path.read_bytes() for path in tmp_path.glob("out/forecasts/**/*.parquet")}
    fulfill("report")
    fulfill("orders", "place", "--all")
    page = Browser(Shop(Project(tmp_path / "fulfill.toml")))
    assert "Chef's knife" in page.open("/product?id=KNF-20").text
    advised = rows("out", "select line_id, units from orders_today where scenario = 'base' order by 1")
    assert rows("out", "select line_id, placed_units from order_book order by 1") == advised != []

    fulfill("run", "--set", "as_of=2027-01-03", "--set", "simulations=0")
    assert_all_there(released)
    assert kept == {path: path.read_bytes() for path in kept} != {}
    on_order = sum(units for _, units in advised) + pd.read_csv("inputs/open_orders.csv")["units"].sum()
    assert rows("out", "select sum(on_order) from kpi_stock") == [(on_order,)]
    with open_instance(tmp_path / "dagster_home") as instance:
        assert [run.status for run in instance.get_runs()] == [dg.DagsterRunStatus.SUCCESS] * 3


def test_the_first_releases_project_opens_whole_and_keeps_running(fulfill, tmp_path):
    released = unpacked("6811063", tmp_path)
    assert "profit 25,782.01 24,903.22 -878.79" in " ".join(fulfill("compare", "base", "half_space").out.split())
    fulfill("report")
    fulfill("run", "--period", WEEKS[1])  # it opens with what the released plan of the week before leaves

    assert_all_there(released)
    plans = "select profit, opened_from_run_id, run_id from kpi_summary join runs using (scenario, period, run_id)"
    first, second = rows("out", f"{plans} where scenario = 'base' order by period")
    assert [first[0], second[0]] == approx(PRINTED_PROFITS, rel=1e-4)
    assert second[1] == first[2]
    assert rows("out", "select count(*), max(period) from history.runs") == [(5, date(2027, 1, 4))]

    with open_instance(tmp_path / "dagster_home") as instance:
        runs = instance.get_runs()
        assert [run.status for run in runs] == [dg.DagsterRunStatus.SUCCESS] * 5
        assert runs[0].run_id == second[2]
        assert instance.get_materialized_partitions(dg.AssetKey("published_plan")) == {
            week + scenario for week in WEEKS for scenario in ("", "@half_space")
        }
        night = datetime(2026, 12, 28, 2, tzinfo=UTC)
        with dg.build_schedule_context(instance, night, repository_def=defs.get_repository_def()) as context:
            requests = defs.resolve_schedule_def("nightly").evaluate_tick(context).run_requests
        assert [request.partition_key for request in requests] == WEEKS
