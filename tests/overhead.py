"""Spare the test process the work that Dagster repeats for each instance and event, and a process for each solve.

It is most of what a small run costs. Processes that tests start, such as those that are killed, run as they ship.
"""

import os
import sqlite3

import sqlalchemy
from alembic.script import ScriptDirectory
from dagster._core.storage.event_log.sqlite import sqlite_event_log

from fulfill_dagster.defs import assets, studies
from fulfill_dagster.planning.solve import solve

KEPT_ENGINES = 12
AS_SHIPPED = False  # for tests of how the databases fail


def solve_here(patch):
    """A solver process would load the libraries and the compiled search anew for each plan."""
    for module in (assets, studies):
        patch.setattr(module, "solve_apart", solve)


def lighten_dagster(patch):
    solve_here(patch)
    engines, scripts, read_scripts = {}, {}, ScriptDirectory.from_config

    def engine_for(url, **options):
        """Keeps its connection and its compiled statements, for as long as the file is the same."""
        path = sqlalchemy.make_url(url).database
        if AS_SHIPPED or ".draft" in path or not os.path.exists(path):
            return sqlalchemy.create_engine(url, **options)
        if (key := (url, os.stat(path).st_ino)) not in engines:
            if len(engines) >= KEPT_ENGINES:
                engines.pop(next(iter(engines))).pool.dispose()
            engines[key] = sqlalchemy.create_engine(url, **options | {"poolclass": sqlalchemy.QueuePool})
            engines[key].dispose = lambda: None
        return engines[key]

    def migrations_of(config):
        location = config.get_main_option("script_location"), config.config_file_name
        if location not in scripts:
            scripts[location] = read_scripts(config)
        return scripts[location]

    patch.setattr(sqlite_event_log, "create_engine", engine_for)
    patch.setattr(ScriptDirectory, "from_config", migrations_of)
    sqlalchemy.event.listen(sqlalchemy.Engine, "connect", _without_waiting_for_the_disk)


def _without_waiting_for_the_disk(connection, _):
    if isinstance(connection, sqlite3.Connection) and not AS_SHIPPED:
        connection.execute("pragma synchronous = off")
