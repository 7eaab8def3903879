"""`fulfill export`"""

import argparse
from pathlib import Path

from fulfill_dagster.cli.export_orders import export_orders
from fulfill_dagster.cli.options import named_periods, project_of, published_plan, published_store, shown, target_path
from fulfill_dagster.report.exports import WRITERS, export


def main(options: argparse.Namespace) -> None:
    if options.purchase_orders:
        export_orders(options)
        return
    project = project_of(options)
    store = published_store(project)
    current = published_plan(store, project, options.scenario, None).slot.period
    published = list(store.current_plans(options.scenario))
    periods = named_periods(options.period, published, "the warehouse") or [day for day in published if day >= current]
    ending = Path(options.to or "").suffix.lstrip(".").lower()
    style = options.format or (ending if ending in WRITERS else "csv")
    name = f"{options.scenario}-{periods[0]}" + (f".{style}" if style in ("xlsx", "duckdb") else f"-{style}")
    path = target_path(project, options.to) if options.to else project.out / "exports" / name
    if style in ("xlsx", "duckdb") and path.is_dir():
        path /= name
    export(store, options.scenario, periods, style, path)
    print(f"Wrote {shown(path)}: scenario {options.scenario}, {', '.join(map(str, periods))}")
