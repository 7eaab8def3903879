import shutil

import duckdb
import openpyxl
import pandas as pd
import pytest

from tests.support import MARKUP

BUY_LIST = [["007", "=1+1", 100], ["=1+1", MARKUP, 100], ["it's", "Teapot", 50]]


def listed(table):
    return sorted(table[["product_id", "name", "purchase"]].values.tolist())


def test_parquet(fulfill, shop):
    fulfill("export", "--out", shop, "--format", "parquet", "--to", "plan")
    assert listed(pd.read_parquet("plan/buy_list.parquet")) == BUY_LIST
    assert pd.read_parquet("plan/kpi_summary.parquet")["profit"].tolist() == [4190]


def test_a_duckdb_file_stands_alone(fulfill, shop, tmp_path):
    fulfill("export", "--out", shutil.copytree(shop, tmp_path / "copy"), "--to", "it's.duckdb")
    shutil.rmtree(tmp_path / "copy")
    with duckdb.connect("it's.duckdb") as database:
        assert listed(database.table("buy_list").df()) == BUY_LIST


def test_csv_holds_no_formula(fulfill, shop):
    fulfill("export", "--out", shop, "--to", "plan")
    found = listed(pd.read_csv("plan/buy_list.csv", dtype={"product_id": str}))
    assert found == [["'=1+1", MARKUP, 100], ["007", "'=1+1", 100], ["it's", "Teapot", 50]]


def test_a_workbook_has_a_buy_list_per_center_and_no_formula(fulfill, shop):
    fulfill("export", "--out", shop, "--to", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames == ["Summary", "Buy _C__<_script>", "Shortfalls", "Changes", "Centers"]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    header, *lines = book.worksheets[1].values
    assert listed(pd.DataFrame(lines, columns=header)) == BUY_LIST


@pytest.mark.parametrize("command", ["export", "report"])
def test_the_warehouse_cannot_be_overwritten(fulfill, shop, command):
    assert "choose another place" in fulfill(command, "--out", shop, "--to", shop / "warehouse.duckdb", code=2).err
    assert "is not allowed" in fulfill(command, "--out", shop, "--scenario", "../x'; --", code=2).err


def test_a_horizons_buy_list_is_todays_orders_and_each_period_comes_once(fulfill, horizon):
    fulfill("export", "--out", horizon, "--period", "all", "--format", "parquet", "--to", "plan")
    assert listed(pd.read_parquet("plan/buy_list.parquet")) == [["A", "Teapot", 70], ["B", MARKUP, 70]]
    assert len(pd.read_parquet("plan/kpi_summary.parquet")) == 3
    fulfill("export", "--out", horizon, "--period", "2027-01-11", "--to", "one")
    assert pd.read_csv("one/kpi_summary.csv")["period"].tolist() == ["2027-01-11"]
    assert "'=SUM(A1)" in pd.read_csv("one/orders_today.csv")["supplier_id"].tolist()

    fulfill("export", "--out", horizon, "--period", "all", "--to", "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    header, *lines = book["Orders today"].values
    assert pd.DataFrame(lines, columns=header)["arrival_date"].tolist() == [pd.Timestamp("2027-01-18")] * 2
    assert book["Buy C"].max_row == 3
