"""One `chance` period of a very large catalog, against an earlier release on the same inputs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from benchmarks.make_network import make_network
from benchmarks.measuring import Measured, measure_run
from fulfill_dagster.warehouse.files import write_table

CENTERS, REGIONS = 12, 50
WARM_UP_PRODUCTS = 300


def million(
    folder: Path, products: int, released: Path | None, settings: Mapping[str, Any]
) -> Iterator[dict[str, str]]:
    """`released` is a folder that holds the package `fulfill_dagster`: an unpacked release, or its site-packages."""
    if released and not (released / "fulfill_dagster").is_dir():
        raise SystemExit(f"{released} holds no package fulfill_dagster")
    small, large = _inputs(WARM_UP_PRODUCTS, folder / "warm-up"), _inputs(products, folder / "large")
    runs, packages = {}, {"released": released, "today": None} if released else {"today": None}
    for name, package in packages.items():
        measure_run(small, package, **settings)  # compiles, if that is still to do
        runs[name] = measure_run(large, package, **settings)
    yield from ({f"{products:,} products": name, **_figures(run)} for name, run in runs.items())
    if released:
        ratios = {
            name: f"{now / _amounts(runs['released'])[name]:.2f}x" for name, now in _amounts(runs["today"]).items()
        }
        yield {f"{products:,} products": "today / released", **ratios}


def _inputs(products: int, folder: Path) -> Path:
    folder.mkdir(parents=True)
    for name, table in make_network(products, CENTERS, REGIONS, coded=True).items():
        write_table(folder / f"{name}.parquet", pa.Table.from_pandas(table, preserve_index=False))
    return folder


def _amounts(run: Measured) -> dict[str, float]:
    return {
        "run": run.seconds,
        "solve": run.summary["solve_seconds"],
        "memory": run.gigabytes,
        "work files": run.work_gigabytes,
        "gap": run.summary["gap"],
    }


def _figures(run: Measured) -> dict[str, str]:
    forms = ("{:.0f} s", "{:.0f} s", "{:.2f} GB", "{:.2f} GB", "{:.4%}")
    return {name: form.format(amount) for (name, amount), form in zip(_amounts(run).items(), forms, strict=True)}
