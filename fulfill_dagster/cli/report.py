"""`fulfill report`"""

import argparse
from pathlib import Path

from fulfill_dagster.cli.options import project_of, published_plan, published_store, shown, target_path
from fulfill_dagster.report.page import write_report


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    store = published_store(project)
    commit = published_plan(store, project, options.scenario, options.period)
    path: Path | None = target_path(project, options.to) if options.to else None
    print(f"Wrote {shown(write_report(store, commit, path))}")
