"""`projects/6811063.tar.xz` is a whole project as that release left it, in /tmp/shop. Never change it.

It was made by `fulfill init shop`, with `horizon = 2` and `as_of = 2026-12-28` in its settings, and then
`fulfill run --scenario base --scenario half_space`. Only the reports are left out.
"""

import tarfile
from datetime import UTC, date, datetime
from pathlib import Path

import dagster as dg
from pyarrow import parquet
from pytest import approx

from fulfill_dagster.cli.launch import open_instance
from fulfill_dagster.definitions import defs
from tests.support import rows

PROJECT = Path(__file__).parent / "projects" / "6811063.tar.xz"
WEEKS = ["2026-12-28", "2027-01-04"]
PRINTED_PROFITS = [25_782.01, 29_248.21]  # of base, by that release


def stored_rows(store):
    """Every row of every output, read from the files alone."""
    tables = {}
    for file in store.glob("data/*/*.parquet"):
        if not file.name.startswith("input_"):
            table = parquet.ParquetFile(file).read()
            tables.setdefault((file.stem, tuple(table.column_names)), []).extend(
                tuple(row.values()) for row in table.to_pylist()
            )
    return tables


def test_a_released_project_opens_whole_and_keeps_running(fulfill, tmp_path):
    with tarfile.open(PROJECT) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # early releases of Python 3.11 have none
        archive.extractall(tmp_path)
    released = stored_rows(tmp_path / "out/store")
    assert sum(map(len, released.values())) > 400

    assert "profit 25,782.01 24,903.22 -878.79" in " ".join(fulfill("compare", "base", "half_space").out.split())
    fulfill("report")
    fulfill("run", "--period", WEEKS[1])  # it opens with what the released plan of the week before leaves

    for (table, columns), written in released.items():
        names = ", ".join(f'"{column}"' for column in columns)
        assert {*map(repr, written)} <= {*map(repr, rows("out", f"select {names} from history.{table}"))}, table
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
