"""Each way of saving the tables must give exactly the data of the clean files."""

import csv
import gzip
import io
from datetime import date, datetime

import duckdb
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fulfill_dagster import InputError, Settings, load_inputs
from fulfill_dagster.inputs.schema import NUMERIC, TABLES
from fulfill_dagster.inputs.tables import fingerprint
from tests.support import frame, tiny, write_database, write_tables

WEEKS = "2027-01-04", "2027-01-18"
CLEAN = {
    "products": frame(
        "product_id name price unit_cost volume holding_cost dropship_cost category service_level case_pack",
        ("007", "Café table; round, €", 1234.5, 600.25, 0.5, 1.125, 700.0, "Möbel", 0.9, 6),
        ("12", 'Plate 8"', 10.0, 4.0, 1.0, 0.5, None, "Küche", 0.975, None),
    ),
    "centers": frame("center_id capacity assortment_cost", ("1", 12000, 20.5), ("Köln", 1500000, None)),
    "lanes": frame("center_id region_id cost_per_unit", ("1", "NA", 1.5), ("Köln", "2", 0.125)),
    "dropship_lanes": frame("region_id cost_per_unit", ("NA", 2.25), ("2", 3.0)),
    "regions": frame("region_id local_center_id", ("NA", "1"), ("2", None)),
    "forecast": frame(
        "period product_id region_id mean variance",
        (WEEKS[0], "007", "NA", 1500, 2500.5),
        (WEEKS[1], "12", "2", 3.5, 1),
    ),
    "substitutions": frame("from_product_id to_product_id share", ("007", "12", 0.3)),
    "assortment": frame("product_id center_id min_stock max_stock", ("12", "Köln", 2.5, 5000)),
    "inventory": frame("product_id center_id on_hand period", ("12", "1", 1250.5, None), ("007", "1", 4, WEEKS[1])),
    "categories": frame("category service_level min_served_share", ("Möbel", 0.95, 0.5)),
    "actuals": frame("period product_id region_id units", (WEEKS[0], "007", "NA", 1400), (WEEKS[1], "12", "2", 0.5)),
}
GERMAN = str.maketrans(".,", ",.")


def cells(name, number="{:.12g}".format, share=None, day=date.isoformat, header=str):
    kinds = {column.name: column.kind for column in TABLES[name].columns}

    def cell(column, value):
        if pd.isna(value):
            return ""
        if kinds[column] in NUMERIC:
            return (share if share and kinds[column] in ("share", "level") else number)(value)
        return day(date.fromisoformat(value)) if kinds[column] == "date" else value

    table = CLEAN[name]
    return [
        [
            *map(header, table),
        ],
        *([*map(cell, table, row)] for row in table.itertuples(index=False)),
    ]


def text(name, delimiter=",", line="\n", change=list, encoding="utf-8", quoting=csv.QUOTE_MINIMAL, **spelling):
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter, lineterminator=line, quoting=quoting)
    writer.writerows(change(cells(name, **spelling)))
    return buffer.getvalue().encode(encoding)


WAYS = {
    "byte-order mark": {"encoding": "utf-8-sig"},
    "UTF-16": {"encoding": "utf-16", "delimiter": "\t", "line": "\r\n"},
    "UTF-16 without a mark": {"encoding": "utf-16-be"},
    "Windows-1252": {"encoding": "cp1252"},
    "old Mac line ends": {"line": "\r"},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "semicolons and decimal commas": {"delimiter": ";", "number": lambda x: f"{x:.12g}".translate(GERMAN)},
    "German thousands": {"delimiter": ";", "number": lambda x: f"{x:,.4f}".translate(GERMAN)},
    "French thousands": {"delimiter": ";", "number": lambda x: f"{x:,.4f}".replace(",", "\u202f").replace(".", ",")},
    "thousands": {"number": "{:,.12g}".format},
    "dollars and percent": {"number": "${:,.4f}".format, "share": "{:.1%}".format},
    "euros after": {"delimiter": ";", "number": lambda x: f"{x:.4f} €".replace(".", ","), "share": "{:.1%}".format},
    "exponents": {"number": "{:.8E}".format},
    "upper-case headers": {"header": str.upper},
    "headers with spaces": {"header": lambda name: f" {name.replace('_', ' ').title()} "},
    "a title": {"change": lambda rows: [["Costs, as of today"], [], *rows]},
    "Excel's separator line": {"delimiter": ";", "change": lambda rows: [["sep=", ""], *rows]},
    "empty rows": {"change": lambda rows: [r for row in rows for r in ([], row, [""] * len(row))]},
    "padded cells": {"change": lambda rows: [[f"  {cell}\u00a0" for cell in row] for row in rows]},
    "an index and an empty column": {"change": lambda rows: [[n or "", *row, ""] for n, row in enumerate(rows)]},
    "columns and rows reversed": {"change": lambda rows: [row[::-1] for row in rows[:1] + rows[:0:-1]]},
    **{
        f"dates as {style}": {"day": lambda day, style=style: day.strftime(style)}
        for style in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%A, %B %d, %Y"),
            *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00.000+09:00", "%m/%d/%Y 12:00 AM"),
        )
    },
}


def is_clean(source):
    return fingerprint(load_inputs(source)) == fingerprint(load_inputs(CLEAN))


def test_the_clean_tables_are_read_as_written_and_a_difference_would_show(tmp_path):
    products = load_inputs(write_tables(CLEAN, tmp_path))["products"]
    assert products[["product_id", "price", "holding_cost"]].values.tolist() == [
        ["007", 1234.5, 1.125],
        ["12", 10, 0.5],
    ]
    assert is_clean(tmp_path)
    assert not is_clean(CLEAN | {"lanes": CLEAN["lanes"].assign(cost_per_unit=[1.5, 125])})


@pytest.mark.sampled
@pytest.mark.parametrize("way", WAYS)
def test_text_files(tmp_path, way):
    for name in CLEAN:
        (tmp_path / f"{name}.csv").write_bytes(text(name, **WAYS[way]))
    assert is_clean(tmp_path)


def test_other_file_names_and_compression(tmp_path):
    for name in CLEAN:
        (tmp_path / f"{name.replace('_', ' ').title()}.CSV.gz").write_bytes(gzip.compress(text(name)))
    (tmp_path / "~$products.xlsx").write_text("Excel's lock file")
    (tmp_path / "notes.txt").write_text("not a table")
    assert is_clean(tmp_path)


def add_sheet(book, title, name):
    sheet = book.create_sheet(title)
    for row in (["Costs"], [], *cells(name, number=float, day=lambda day: datetime(*day.timetuple()[:3]))):
        sheet.append([int(cell) if cell in ("1", "2", "12") else cell for cell in row])


def test_a_workbook_with_a_sheet_per_table(tmp_path):
    book = openpyxl.Workbook()
    for name in CLEAN:
        add_sheet(book, name.title(), name)
    book.save(tmp_path / "costs.xlsx")
    assert is_clean(tmp_path / "costs.xlsx")
    assert is_clean(tmp_path)


def test_a_workbook_per_table(tmp_path):
    for name in CLEAN:
        book = openpyxl.Workbook(write_only=True)
        add_sheet(book, "Sheet1", name)
        book.save(tmp_path / f"{name}.xlsx")
    assert is_clean(tmp_path)


def test_a_sheet_of_notes_before_the_data(tmp_path):
    write_tables({name: table for name, table in CLEAN.items() if name != "lanes"}, tmp_path)
    book = openpyxl.Workbook()
    book.active.append(["Exported on Monday"])
    add_sheet(book, "Data", "lanes")
    book.save(tmp_path / "lanes.xlsx")
    assert is_clean(tmp_path)
    assert "only the sheet 'Data' of lanes.xlsx is read" in str(load_inputs(tmp_path).warnings)


def test_a_sheets_text_with_a_point_is_ambiguous_but_its_number_is_not(tmp_path):
    write_tables({name: table for name, table in tiny().items() if name != "centers"}, tmp_path)
    tiny(capacity=1.699)["centers"].to_excel(tmp_path / "centers.xlsx", index=False)
    assert load_inputs(tmp_path)["centers"]["capacity"][0] == 1.699
    tiny(capacity="1.699")["centers"].to_excel(tmp_path / "centers.xlsx", index=False)
    with pytest.raises(InputError, match=r"'1\.699' could be 1\.699 or 1699; set decimal_mark"):
        load_inputs(tmp_path)


@pytest.mark.parametrize(("cell", "shown"), [("#REF!", "#REF!"), ("=1+1", "#NOT CALCULATED")])
def test_a_broken_cell_is_not_taken_for_an_empty_one(tmp_path, cell, shown):
    write_tables({name: table for name, table in tiny().items() if name != "products"}, tmp_path)
    tiny(dropship_cost=cell)["products"].to_excel(tmp_path / "products.xlsx", index=False, engine="openpyxl")
    with pytest.raises(InputError, match=f"products, row 2, column dropship_cost: '{shown}' is not a number"):
        load_inputs(tmp_path)


@pytest.mark.parametrize("options", ["partition_by (period, product_id)", "per_thread_output true"])
def test_a_folder_of_parquet_parts(tmp_path, options):
    write_tables({name: table for name, table in CLEAN.items() if name != "forecast"}, tmp_path, "parquet")
    with duckdb.connect() as database:
        database.register("forecast", CLEAN["forecast"])
        database.execute(f"copy forecast to 'forecast' (format parquet, {options})")
    (tmp_path / "forecast/_SUCCESS").touch()
    assert is_clean(tmp_path)


@pytest.mark.parametrize("kind", ["int64", "float64"])
def test_ids_that_are_numbers_in_one_table_and_text_in_another(tmp_path, kind):
    forecast = CLEAN["forecast"].astype({"product_id": kind, "period": "datetime64[ns]"})
    assert is_clean(write_tables(CLEAN | {"forecast": forecast}, tmp_path, "parquet"))
    assert is_clean(write_database(CLEAN | {"forecast": forecast}, tmp_path / "in.duckdb"))


@pytest.mark.parametrize(("listed", "used"), [("7", "7.0"), ("7.0", "7")])
def test_an_id_that_a_program_wrote_with_a_point_keeps_its_listed_spelling(listed, used):
    tables = tiny()
    tables["products"]["product_id"], tables["forecast"]["product_id"] = listed, used
    assert list(load_inputs(tables)["forecast"]["product_id"]) == [listed]


@pytest.mark.parametrize(
    ("file", "content", "message", "setting", "value"),
    [
        ("centers", 'center_id,capacity\nC,"1,234"', r"'1,234' could be 1.234 or 1234", {"decimal_mark": "."}, 1234),
        (
            "centers",
            "center_id;capacity\nC;1.234",
            r"row 2, column capacity.*decimal_mark",
            {"decimal_mark": ","},
            1234,
        ),
        (
            "forecast",
            "product_id,period,region_id,mean,variance\nA,03/04/2027,R,1,1",
            r"'03/04/2027' could have the day or the month first; set date_order",
            {"date_order": "day_first"},
            "2027-04-03",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_until_a_setting_settles_it(tmp_path, file, content, message, setting, value):
    (write_tables(tiny(), tmp_path) / f"{file}.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        load_inputs(tmp_path)
    assert value in load_inputs(tmp_path, Settings(**setting))[file].iloc[0].tolist()


def test_one_table_given_twice(tmp_path):
    write_tables({"lanes": tiny()["lanes"]}, write_tables(tiny(), tmp_path), "parquet")
    with pytest.raises(InputError, match=r"as lanes\.csv and lanes\.parquet; keep only one"):
        load_inputs(tmp_path)


@pytest.mark.slow
@settings(max_examples=80)
@given(st.integers(0, 10**9), st.integers(0, 4), st.sampled_from(["", ",", " ", "'"]), st.booleans())
def test_a_number_is_read_right_or_refused(digits, places, grouping, german):
    written = f"{digits / 10**places:,.{places}f}".replace(",", grouping)
    written = written.translate(GERMAN) if german else written
    try:
        found = load_inputs(tiny(capacity=written))["centers"]["capacity"][0]
    except InputError as error:
        assert "decimal_mark" in str(error)
    else:
        # With nothing else to go by, the point in 1.234 is a decimal point.
        assert found == digits / 10**places or (german and found == float(written))
