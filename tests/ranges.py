"""`make test-ranges`: install the wheel at both ends of its declared ranges, and plan there. Needs uv.

Name an end, as in `python -m tests.ranges lowest`, to test only that.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.report.long_export import ROWS, write_long_export
from tests.steady_shop import write_shop
from tests.support import ROOT

PYTHONS = {"lowest": "3.11", "highest": "3.13"}
EXTRAS = ("dask", "delta", "iceberg", "postgres", "s3")
TEST_TOOLS = ("pytest", "hypothesis", "moto[s3]", "flask", "flask-cors")
TESTS = ("tests/defs/test_guest.py", "tests/warehouse", "tests/platform", "tests/report/test_old_duckdb.py")
READ_ALL = """
import duckdb, sys
database = duckdb.connect(sys.argv[1], read_only=True)
for (table,) in database.sql("show tables").fetchall():
    print(table, database.sql(f"select count(*), max(whole::varchar) from {table} as whole").fetchall()[0][0])
"""
# Nothing may lead to the checkout, or to the developer's project.
LEFT_OUT = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "DAGSTER_HOME", "FULFILL_CONFIG", "NUMBA_CACHE_DIR")


def run(*arguments, cwd=None):
    variables = {name: value for name, value in os.environ.items() if name not in LEFT_OUT}
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(done.args)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def floors():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + [need for extra in EXTRAS for need in project["optional-dependencies"][extra]]
    return dict(re.match(r"([\w-]+)>=([\w.]+),<", need).groups() for need in declared)


def install(folder, python, *needs):
    run("uv", "venv", "--python", python, folder)
    run("uv", "pip", "install", "--python", folder, *needs)
    return folder / "bin"


def check(end, wheel, old_duckdb, folder):
    # Named exactly: asked for the lowest, a resolver would pass over a floor that cannot be installed.
    pins = [f"{name}=={version}" for name, version in floors().items()] + list(TEST_TOOLS) if end == "lowest" else []
    programs = install(folder / "venv", PYTHONS[end], f"{wheel}[{','.join(EXTRAS)}]", *pins)
    found = run("uv", "pip", "freeze", "--python", folder / "venv").lower().split()
    print(f"{end}: Python {PYTHONS[end]},", *(pin for pin in found if pin.partition("==")[0] in floors()))

    def fulfill(*arguments):
        return run(programs / "fulfill", *arguments, cwd=folder)

    assert "25,443.09" in fulfill("run", "--out", "paper")
    fulfill("export", "--out", "paper", "--format", "duckdb", "--to", "paper.duckdb")
    assert "runs 1" in run(old_duckdb, "-c", READ_ALL, folder / "paper.duckdb").splitlines()
    print(f"{end}: planned the paper's example, and DuckDB 1.0 read its export")

    write_shop(folder)
    said = " ".join(fulfill("run").split())
    assert "A Teapot C S 70 70 70 2027-01-18 700.00" in said, said
    assert "The report is" in said, said
    print(f"{end}: planned with replenish")

    if end == "lowest":  # `make test` runs them near the highest
        shutil.copytree(ROOT / "tests", folder / "tests")
        shutil.copy(ROOT / "pyproject.toml", folder)
        options = ["-q", "--tb=short", "--show-capture=no", "--maxfail=8", "-m", "not slow"]
        print(f"{end}:", run(programs / "python", "-m", "pytest", *options, *TESTS, cwd=folder).splitlines()[-1])


def main(ends):
    with tempfile.TemporaryDirectory(prefix="fulfill-ranges-") as name:
        home = Path(name)
        run("uv", "build", "--wheel", "--out-dir", home, ROOT)
        old_duckdb = install(home / "old", PYTHONS["lowest"], "duckdb==1.0.0") / "python"
        counts = run(old_duckdb, "-c", READ_ALL, write_long_export(home / "long.duckdb")).splitlines()
        assert {f"runs {ROWS}", f"plan_stock {ROWS}"} <= set(counts)
        print("DuckDB 1.0 read long tables")
        for end in ends:
            check(end, next(home.glob("*.whl")), old_duckdb, home / end)


if __name__ == "__main__":
    main(sys.argv[1:] or PYTHONS)
