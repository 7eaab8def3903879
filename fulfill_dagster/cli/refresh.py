"""`fulfill refresh`"""

import argparse

from fulfill_dagster.cli.options import project_of, shown
from fulfill_dagster.support.errors import FulfillError
from fulfill_dagster.warehouse.store import Store
from fulfill_dagster.warehouse.views import FILE_NAME, refresh_views


def main(options: argparse.Namespace) -> None:
    store = Store(project_of(options).out)
    store.require()
    path = shown(store.out / FILE_NAME)
    if not refresh_views(store, force=True):
        raise FulfillError(
            f"cannot write {path}. Close every program that has it open. If it is damaged, move it away and try "
            "again: it holds no plans, only views and any tables of your own"
        )
    print(f"The views in {path} now read {store.root}")
