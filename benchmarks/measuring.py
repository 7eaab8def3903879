"""Time a whole `fulfill run`, as a user would start it."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import psutil


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float  # the peak of the run and its solver process together
    summary: dict[str, Any]
    ordered: float  # the value of a period's orders, on average
    work_gigabytes: float


def write_network(tables: dict[str, pd.DataFrame], folder: Path) -> Path:
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    return folder


def public_data(name: str) -> Path | None:
    folder = Path(os.environ.get("FULFILL_DATA", "")) / name
    if os.environ.get("FULFILL_DATA") and folder.is_dir():
        return folder.resolve()
    print(f"Skipping {name}: set FULFILL_DATA to a folder that holds it.", file=sys.stderr)
    return None


def measure_run(inputs: Path, package: Path | None = None, /, **settings: Any) -> Measured:
    """`package` is a folder with another `fulfill_dagster` to run."""
    environment = os.environ | ({"PYTHONPATH": str(package.resolve())} if package else {})
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "fulfill_dagster", "run", "--inputs", str(inputs), "--out", out]
        command += [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]
        with tempfile.TemporaryFile("w+") as log:
            started, peak = time.monotonic(), 0
            run = psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT, cwd=out, env=environment)
            while run.poll() is None:
                try:
                    peak = max(peak, sum(p.memory_info().rss for p in [run, *run.children(recursive=True)]))
                except psutil.NoSuchProcess:
                    continue
                time.sleep(0.05)
            seconds = time.monotonic() - started
            if run.returncode:
                log.seek(0)
                raise RuntimeError(log.read())
        with duckdb.connect(Path(out) / "warehouse.duckdb", read_only=True) as database:
            summary = database.sql("from kpi_summary").df()
            spent = "select coalesce(sum(value), 0) from plan_orders"  # which an earlier release may lack
            ordered = 0.0 if package else database.sql(spent).fetchall()[0][0] / len(summary)
            work = sum(file.stat().st_size for file in Path(out).glob("work/*/*/*"))
            return Measured(seconds, peak / 1e9, summary.iloc[0].to_dict(), ordered, work / 1e9)
