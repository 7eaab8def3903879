"""A connection to PostgreSQL that speaks Arrow, and whose errors hold no secret."""

import os
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa

from fulfill_dagster.inputs.sources.remote.faults import UnreachableError, library
from fulfill_dagster.support.errors import BusyError, FulfillError, InputError
from fulfill_dagster.support.secrets import MASK, USER_AND_PASSWORD, without_secrets

# A server that vanishes without closing the connection is given up after a minute.
DEFAULTS = {
    "connect_timeout": "10",
    "keepalives_idle": "30",
    "keepalives_interval": "10",
    "keepalives_count": "3",
    "fallback_application_name": "fulfill",
    "client_encoding": "UTF8",
}
# A failure to connect has no code, only words.
WRONG_ADDRESS = re.compile(
    r"authentication failed|no password supplied|does not exist|pg_hba\.conf|permission denied|not permitted to log in"
    r"|invalid .*(parameter|value|option|port)|in URI|not known|certificate|does not support SSL"
)
IN_THE_WAY = ("55P03", "40001", "40P01")  # a lock, a conflict with a standby's recovery, a deadlock
WRONG_REQUEST = ("0A", "21", "22", "23", "25006", "28", "3D", "3F", "42", "55000", "P0")


class Session:
    """Transactions are the caller's to begin and commit. One that is left open is rolled back."""

    def __init__(self, connection: Any, url: str, faults: tuple[type[Exception], ...]) -> None:
        self._connection, self._url, self._faults = connection, url, faults

    def run(self, *statements: str) -> None:
        with self._cursor() as cursor:
            for statement in statements:
                cursor.adbc_statement.set_sql_query(statement)
                cursor.adbc_statement.execute_update()

    def run_for_each(self, statement: str, values: Sequence[Sequence[Any]]) -> None:
        if values:
            with self._cursor() as cursor:
                cursor.executemany(statement, values)

    def rows(self, query: str) -> list[tuple[Any, ...]]:
        with self._cursor() as cursor:
            cursor.execute(query)
            return list(cursor.fetchall())

    def batches(self, query: str) -> Generator[pa.RecordBatch, None, None]:
        with self._cursor() as cursor:
            cursor.execute(query)
            yield from cursor.fetch_record_batch()

    def append(self, schema: str, table: str, rows: pa.RecordBatchReader) -> None:
        with self._cursor() as cursor:
            cursor.adbc_ingest(table, rows, mode="append", db_schema_name=schema)

    @contextmanager
    def _cursor(self) -> Iterator[Any]:
        try:
            with self._connection.cursor() as cursor:
                yield cursor
        except self._faults as error:
            raise _failure(error, self._url) from None


@contextmanager
def postgres_session(url: str) -> Iterator[Session]:
    driver = library("adbc_driver_postgresql.dbapi", "postgres", "PostgreSQL")
    try:
        connection = driver.connect(_for_libpq(url), autocommit=True)
    except driver.Error as error:
        kind = InputError if WRONG_ADDRESS.search(str(error)) else UnreachableError
        raise kind(f"cannot connect to {without_secrets(url)} ({_cause(error)})") from None
    try:
        yield Session(connection, url, (driver.Error, OSError, pa.ArrowException))
    finally:
        with suppress(driver.Error, RuntimeError):
            connection.close()


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


def _for_libpq(url: str) -> str:
    """With our defaults, and escaped: libpq would take the end of `p@ss` for the host, and say so in its error."""
    url = USER_AND_PASSWORD.sub(lambda m: f"{m['start']}{_escaped(m['user'])}:{_escaped(m['password'])}@", url, count=1)
    address, _, query = url.partition("://")[2].partition("?")
    given = {key: value for key, _, value in (pair.partition("=") for pair in re.split(r"&(?=\w+=)", query) if pair)}
    defaults = {k: v for k, v in DEFAULTS.items() if k != "connect_timeout" or "PGCONNECT_TIMEOUT" not in os.environ}
    return f"postgresql://{address}?" + "&".join(f"{key}={_escaped(text)}" for key, text in (defaults | given).items())


def _escaped(text: str) -> str:
    return quote(unquote(text, errors="surrogateescape"), safe="", errors="surrogateescape")


def _failure(error: Exception, url: str) -> FulfillError:
    code, cause = getattr(error, "sqlstate", None) or "", _cause(error)
    if code in IN_THE_WAY:
        return BusyError(f"another program holds a table ({cause})")
    if code.startswith(WRONG_REQUEST):
        return InputError(f"{without_secrets(url)} refused a query ({cause})")
    return UnreachableError(f"{without_secrets(url)} broke off; it may be down or restarting ({cause})")


def _cause(error: Exception) -> str:
    """The server's or libpq's own words, on one line. libpq quotes the parts of a URL that it cannot use."""
    text = re.split(r"\s*Query was:|\.? SQLSTATE:|\nLINE \d", str(error))[0]
    text = re.sub(r"^[A-Z_]+: |\[libpq\] (Failed to [\w ]+: )?|ERROR: ", "", text)
    if "URI" in text or "percent-encoded" in text:
        text = re.sub(r'"(?!\w+"$).*"', f'"{MASK}"', text.strip())
    return without_secrets(" ".join(text.split()))
