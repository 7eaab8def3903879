"""A store as format 1's release left it, views included."""

import re
import shutil
from pathlib import Path

import duckdb

from fulfill_dagster.warehouse.store import Store

STORES = Path(__file__).parent / "stores"


def released_store(out):
    """The views hold absolute paths, so they are pointed at this copy, and otherwise left as they were."""
    shutil.unpack_archive(STORES / "format-1.zip", out)
    with duckdb.connect(out / "warehouse.duckdb") as database:
        views = dict(database.sql("select schema_name || '.' || view_name, sql from duckdb_views").fetchall())
        before = re.search(r"'([^']*)/store/commits", views["history.publications"])[1]
        for name in sorted(views, key=lambda name: (name != "history.publications", name == "main.plan_status")):
            database.execute(views[name].replace(before, str(out)).replace("CREATE VIEW", "CREATE OR REPLACE VIEW"))
    return Store(out)
