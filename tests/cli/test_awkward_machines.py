import os
import resource
import subprocess
import sys

import duckdb
import openpyxl
import pytest

from fulfill_dagster.report.workbook import write_workbook
from tests.support import rows, tiny, write_tables

KERNEL = """
from fulfill_dagster.support.compiling import compiled

@compiled
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["what?", pytest.param("back\\slash", marks=pytest.mark.slow)])
def test_an_output_folder_with_an_awkward_name(fulfill, tmp_path, name):
    out = tmp_path / name / "out"
    for mean in (100, 50):
        fulfill("run", "--inputs", write_tables(tiny(mean), tmp_path / "in"), "--out", out)
    fulfill("refresh", "--out", out)
    assert fulfill("sql", "select stock from plan_stock", "--out", out, "--format", "csv").out.split() == [
        "stock",
        "50.0",
    ]
    fulfill("export", "--out", out, "--to", out / "plan.duckdb")
    for file in ("plan.duckdb", "warehouse.duckdb"):
        (tmp_path / "warehouse.duckdb").write_bytes((out / file).read_bytes())
        assert rows(tmp_path, "select stock from plan_stock") == [(50,)]
    assert {path.name for path in tmp_path.iterdir() if not path.is_symlink()} == {name, "in", "warehouse.duckdb"}


def test_a_workbook_has_more_sheets_than_files_may_be_open(tmp_path):
    database = duckdb.connect().execute("""
        create table kpi_centers as select 'base' scenario, 'r' run_id, 'C' || n center_id from range(500) t(n);
        create table buy_list as select *, date '2027-01-04' as period, 5 as spend from kpi_centers;
        create table kpi_summary as select 'r' as run_id, date '2027-01-04' as period, 'chance' as model;
        create table plan_shortfalls as from kpi_centers limit 0;
        create table plan_changes as from kpi_centers limit 0
    """)
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 200, usual[1]))
    try:
        write_workbook(database, tmp_path / "plan.xlsx")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, usual)
    book = openpyxl.load_workbook("plan.xlsx", read_only=True)
    assert (len(book.sheetnames), [row[0] for row in book["Buy C499"].values]) == (504, ["center_id", "C499"])


def test_compiled_code_is_kept_though_package_and_home_cannot_be_written(tmp_path):
    """Files stand where the folders would go, since root may write anywhere."""
    (tmp_path / "kernel.py").write_text(KERNEL)
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    home = str(tmp_path / "home")
    environment = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    said = [subprocess.check_output([sys.executable, "kernel.py"], env=environment, text=True) for _ in range(2)]
    assert said == ["42 0\n", "42 1\n"]
