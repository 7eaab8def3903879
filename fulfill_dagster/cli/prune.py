"""`fulfill prune`"""

import argparse
import shutil
from collections.abc import Sized

from fulfill_dagster.cli.launch import instance_of
from fulfill_dagster.cli.options import project_of
from fulfill_dagster.defs.deployment import STANDALONE
from fulfill_dagster.defs.retention import find_expired, remove_expired
from fulfill_dagster.pipeline.night.workspace import idle_folders
from fulfill_dagster.support.errors import InputError
from fulfill_dagster.warehouse.pruning import remove_leftovers
from fulfill_dagster.warehouse.store import Store

USUAL_DAYS = 90


def main(options: argparse.Namespace) -> None:
    project = project_of(options)
    days = next(d for d in (options.keep_days, project.settings().keep_days, USUAL_DAYS) if d is not None)
    if not 0 <= days <= 36_500:
        raise InputError(f"--keep-days must be from 0 to 36500, not {days}")
    store = Store(project.out)
    if not (store.out / "work").exists():  # runs that all failed leave only that
        store.require()
    with instance_of(project) as instance:
        expired, scratch = find_expired(STANDALONE, instance, store, days), list(idle_folders(store.out))
        if not options.dry_run:
            for folder in scratch:
                shutil.rmtree(folder, ignore_errors=True)
            remove_leftovers(store)
            remove_expired(instance, store, expired)
    print(f"{'Would remove' if options.dry_run else 'Removed'}, keeping {days} days and every current plan:")
    counts: dict[str, Sized] = {
        "replaced plans, backtests and sweeps": expired.publications,
        "old reports": expired.reports,
        "records of old runs in Dagster": expired.dagster_runs,
        "folders of intermediate files": scratch,
    }
    for what, found in counts.items():
        print(f"  {len(found):>6,} {what}")
