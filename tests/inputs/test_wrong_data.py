import gzip

import numpy as np
import pandas as pd
import pytest

from fulfill_dagster import InputError, load_inputs
from fulfill_dagster.inputs import limits
from tests.support import PERIOD, frame, paper_tables, tiny, write_database, write_tables


def problems(source):
    with pytest.raises(InputError) as caught:
        load_inputs(source)
    return [str(finding) for finding in caught.value.findings]


def test_all_problems_are_listed_at_once_with_table_row_and_column(tmp_path):
    tables = paper_tables()
    products = tables["products"].astype({"price": float}).assign(service_level=0.9, salvage_value=0.0)
    products.loc[0:1, "price"] = np.nan, np.inf
    products.loc[2, "unit_cost"] = -3
    products.loc[3:4, "service_level"] = 1, 90
    products.loc[5, "salvage_value"] = 999
    tables["forecast"].loc[1, "variance"] = -1
    tables["forecast"].loc[2, "product_id"] = "1O"
    tables["products"] = products
    tables["lanes"] = pd.concat([tables["lanes"][:1], tables["lanes"]])
    tables["centers"] = tables["centers"].rename(columns={"assortment_cost": "asortment_cost"})
    tables["substitutions"] = frame("from_product_id to_product_id share", ("1", "2", 0.7), ("1", "3", 0.4))
    tables["inventroy"] = frame("product_id center_id on_hand", ("1", "FC1", 1))
    found = "\n".join(problems(write_tables(tables, tmp_path)))
    for expected in (
        "products, row 2, column price: a value is missing",
        "products, row 3, column price: inf is not a finite number",
        "products, row 4, column unit_cost: -3 must not be negative",
        "products, row 5, column service_level: 1 must lie strictly between 0 and 1",
        "products, row 6, column service_level: 90 must lie strictly between 0 and 1; write 90% as 0.9",
        "products, row 7, column salvage_value: 999 is above unit_cost",
        "forecast, row 3, column variance: -1 must not be negative",
        "forecast, row 4, column product_id: '1O' is not in products; did you mean",
        "lanes, row 3, column center_id, region_id, product_id: duplicate key",
        "centers, column assortment_cost: not found, but 'asortment_cost' looks like it",
        "substitutions, row 2, column share: the shares from '1' sum to 1.1",
        "inventory: not found, but inventroy.csv looks like it",
    ):
        assert expected in found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("center_id,capacity\n", "has no rows"),
        (
            "center_id,capacity,assortment_cost\nC,10,1\nD,1",
            "row 3: 2 cells where the header has 3; the file may be cut",
        ),
        ("center_id,capacity\nC,1,500\n", "row 2: 3 cells where the header has 2"),
        ('center_id,capacity\nC,10\n"D,5\n', "row 3: a quote opens here and is never closed"),
        ("center_id,capacity,Capacity\nC,1,2\n", "names this column twice"),
        ("place,capacity\nC,1\n", "column center_id: this column is required"),
        ("center_id,capacity\nC,50%\n", "is a percentage, but this column holds an amount"),
        ("center_id,capacity\nC,$5\nD,€5\n", "mixes currencies"),
        ("center_id;capacity\nC;1,5\nD;2.5\n", "mixes decimal points and decimal commas"),
        ("center_id,capacity\nC,12 pallets\n", "'12 pallets' is not a number"),
        ("center_id,capacity\nC,(5)\n", "-5 must not be negative"),
    ],
)
def test_a_bad_text_file(tmp_path, content, message):
    (write_tables(tiny(), tmp_path) / "centers.csv").write_text(content, encoding="utf-8")
    assert any(line.startswith("centers") and message in line for line in problems(tmp_path))


@pytest.mark.parametrize("ending", ["parquet", "xlsx", "csv.gz", "duckdb"])
def test_a_truncated_file(tmp_path, ending):
    write_tables({name: table for name, table in tiny().items() if name != "lanes"}, tmp_path)
    path, lanes = tmp_path / f"lanes.{ending}", tiny()["lanes"]
    writers = {"parquet": lanes.to_parquet, "xlsx": lanes.to_excel, "csv.gz": lanes.to_csv}
    writers.get(ending, lambda path: write_database(tiny(), path))(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "cut off" in problems(path if ending == "duckdb" else tmp_path)[0]


def test_inventory_dated_between_periods_is_not_passed_over():
    inventory = frame("product_id center_id on_hand period", ("A", "C", 5, "2027-01-03"))
    assert "not the first day of a forecast period" in problems(tiny() | {"inventory": inventory})[0]


def test_ids_that_differ_in_case_or_zeros_are_different():
    tables = tiny()
    tables["products"] = pd.concat([tables["products"].assign(product_id=name) for name in ("A", "a", "7", "007")])
    assert list(load_inputs(tables).product_ids) == ["007", "7", "A", "a"]


def test_a_network_too_large_to_plan_is_refused_before_its_arrays_are_made():
    tables = tiny()
    ids, regions = [str(n) for n in range(30_000)], [f"R{n}" for n in range(4_000)]
    tables["products"] = tables["products"].loc[[0] * len(ids)].assign(product_id=ids)
    tables["lanes"] = tables["lanes"].loc[[0] * len(regions)].assign(region_id=regions)
    tables["forecast"] = frame("period product_id region_id mean variance", (PERIOD, "1", "R1", 1, 1))
    assert "120,030,000 products x regions is more than the limit of 100,000,000" in problems(tables)


def test_files_past_the_limits_are_refused_unread(tmp_path, monkeypatch):
    write_tables(tiny(), tmp_path)
    with (tmp_path / "lanes.csv").open("wb") as file:
        file.truncate(5 * 10**9)  # sparse
    assert "lanes: 5,000,000,000 bytes of text is more than the limit" in problems(tmp_path)[0]
    (tmp_path / "lanes.csv").unlink()
    (tmp_path / "lanes.csv.gz").write_bytes(gzip.compress(b"0" * 100_000))
    monkeypatch.setitem(limits.LIMITS, "bytes of text", 1_000)
    assert "1,001 bytes of text is more than the limit" in problems(tmp_path)[0]


@pytest.mark.parametrize(("name", "key"), [("products", "product_id"), ("centers", "center_id")])
def test_a_total_row_is_refused_but_a_real_id_of_that_name_is_not(name, key):
    tables = tiny()
    with_total = pd.concat([tables[name], tables[name].assign(**{key: "Grand Total"})])
    assert problems(tables | {name: with_total}) == [
        f"{name}, row 2, column {key}: 'Grand Total' looks like a total of other rows; delete it"
    ]
    renamed = {table: rows.assign(**{key: "Total"}) if key in rows else rows for table, rows in tables.items()}
    assert list(load_inputs(renamed)[name][key]) == ["Total"]
