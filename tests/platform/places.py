"""Places for a test's tables, each written by that place's own tools."""

import pandas as pd
import pyarrow as pa
import pytest

from fulfill_dagster import load_inputs, plan_period
from tests.servers import KEY_ID, REGION, SECRET_KEY
from tests.support import paper_tables, settings

SQL_TYPES = {"i": "bigint", "f": "double precision"}


class Database:
    """Emptied for each test, which is much cheaper than making one."""

    def __init__(self, server):
        self.server, self.sql, self.url, self.bare_url = server, server.sql, server.url, server.bare_url
        self.sql(
            "drop schema if exists public, erp, fulfill cascade; alter database postgres reset all;"
            "create schema public; grant usage on schema public to public"
        )

    def load(self, tables, **types):
        """`types` has the SQL type of each column that should not get the plainest one."""
        script = ""
        for name, table in tables.items():
            columns = (f'"{c}" {types.get(c, SQL_TYPES.get(table[c].dtype.kind, "text"))}' for c in table)
            script += f"create table {name} ({', '.join(columns)});\ncopy {name} from stdin with csv;\n"
            script += table.to_csv(index=False, header=False, lineterminator="\n") + "\\.\n"
        self.sql(script)
        return self.url


class Bucket:
    def __init__(self, endpoint, name):
        self.endpoint, self.name, self.url = endpoint, name, f"s3://{name}/in"
        session = pytest.importorskip("boto3").Session(KEY_ID, SECRET_KEY, region_name=REGION)
        self.client = session.client("s3", endpoint_url=endpoint)
        self.client.create_bucket(Bucket=name)

    def upload(self, folder):
        for file in filter(lambda path: path.is_file(), folder.rglob("*")):
            self.client.put_object(Bucket=self.name, Key=f"in/{file.relative_to(folder)}", Body=file.read_bytes())
        return self.url


def write_delta(place, versions, bucket=None):
    """Each version overwrites the one before, whose files stay."""
    deltalake = pytest.importorskip("deltalake", reason="the extra 'delta' is not installed")
    access = bucket and {
        "AWS_ENDPOINT_URL": bucket.endpoint,
        "AWS_ACCESS_KEY_ID": KEY_ID,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_REGION": REGION,
        "AWS_ALLOW_HTTP": "true",
    }
    for rows in versions:
        deltalake.write_deltalake(str(place), _arrow(rows), mode="overwrite", storage_options=access)


def write_iceberg(place, versions, bucket=None):
    """Each version overwrites the one before, whose files stay."""
    catalogs = pytest.importorskip("pyiceberg.catalog.sql", reason="the extra 'iceberg' is not installed")
    access = bucket and {
        "s3.endpoint": bucket.endpoint,
        "s3.access-key-id": KEY_ID,
        "s3.secret-access-key": SECRET_KEY,
        "s3.region": REGION,
        "s3.resolve-region": "false",
    }
    catalog = catalogs.SqlCatalog("shop", uri="sqlite:///:memory:", **access or {})
    catalog.create_namespace("shop")
    first, *later = map(_arrow, versions)
    table = catalog.create_table("shop.rows", first.schema, location=str(place))
    table.append(first)
    for rows in later:
        table.overwrite(rows)


def _arrow(rows):
    return pa.Table.from_pandas(rows, preserve_index=False)


def shop():
    """The paper's example, with an id that a guessed type would spoil."""
    return {
        name: table.replace({column: {"7": "007"} for column in table if column.endswith("product_id")})
        for name, table in paper_tables().items()
    }


def plan_of(source, **changes):
    chosen = settings(**changes)
    return plan_period(load_inputs(source, chosen), None, chosen)


def assert_same_plan(found, expected):
    assert found.profit == expected.profit
    for name in ("plan_stock", "plan_flows", "plan_demand"):
        pd.testing.assert_frame_equal(found.tables[name], expected.tables[name])


def column(source, table, name, **changes):
    return load_inputs(source, settings(**changes))[table][name].tolist()
