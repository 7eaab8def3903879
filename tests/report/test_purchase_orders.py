import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from tests.shop import day, rows, shop
from tests.support import MARKUP, write_tables


def lines_in(*files):
    return pd.concat(pd.read_csv(file, dtype=str, keep_default_na=False) for file in files).set_index("product_id")


def cells(sheet):
    assert {cell.data_type for row in sheet for cell in row} <= {"s", "n", "d"}
    return [[value for value in row if value is not None] for row in sheet.values]


def test_each_supplier_and_center_has_a_draft_in_both_formats(fulfill, morning):
    said = fulfill("export", "--purchase-orders", "--config", morning, "--to", "drafts")
    assert "4 purchase orders on 2027-01-04, for 3,185.35" in said.out
    assert "'=1+1' get a leading apostrophe" in said.err
    assert "plan again" not in said.err
    assert len({file.name.lower() for file in Path("drafts").glob("PO-*")}) == 8
    lines = lines_in(*Path("drafts").glob("*.csv"))
    assert lines["value"].to_dict() == {"007": "700", "'=1+1": "175.35", "a": "700", "A": "770", "loose": "840"}
    assert (lines["line_id"].nunique(), lines["draft_id"].nunique()) == (5, 4)
    assert lines.loc["A", "name"] == 'Thé, "vert"'
    terms = ["supplier_name", "unit_cost", "draft_total", "min_order_value", "order_cost"]
    assert lines.loc["'=1+1", terms].tolist() == [MARKUP, "2.505", "875.35", "500", "5"]

    (file,) = Path("drafts").glob(f"{lines.loc['007', 'draft_id']}*.xlsx")
    found = cells(openpyxl.load_workbook(file).active)
    assert found[1:4] == [["Supplier", MARKUP], ["Supplier id", "../S/1"], ["Deliver to", "C"]]
    assert [row[:5] for row in found[-3:]] == [
        ["007", MARKUP, 70, 10, 700],
        ["=1+1", "@cmd", 70, 2.505, 175.35],
        ["Total", 140, 875.35],
    ]
    assert found[-3][-1] == lines.loc["007", "line_id"]


def test_one_workbook_lists_the_drafts_and_says_that_the_plan_is_old(fulfill, morning):
    said = fulfill("export", "--purchase-orders", "--out", morning.parent / "out", "--to", "orders.xlsx")
    assert "this plan is for 2027-01-04" in said.err
    book = openpyxl.load_workbook("orders.xlsx")
    assert book.sheetnames == ["Purchase orders", ".._S_1 C", "No supplier C", "ACME C", "acme C (2)"]
    assert all(cells(sheet)[0][0].startswith("This plan is for 2027-01-04") for sheet in book)
    assert cells(book.active)[-1] == ["Total", 350, 3185.35]


def test_planning_the_day_again_keeps_the_ids_and_leaves_no_stale_draft(fulfill, morning, tmp_path):
    shutil.copytree(morning.parent, tmp_path, dirs_exist_ok=True)
    folder = tmp_path / "out/exports/purchase-orders"
    fulfill("export", "--purchase-orders")
    before = lines_in(*folder.glob("*.csv"))
    first = min(folder.glob("*.xlsx"))
    own = shutil.copy(first, first.with_stem(f"{first.stem}-sent"))
    firm = rows(product_id=["A", "A", "loose"], center_id=["C", "D", "C"], order_date=day(0), units=[0, 0, 75])
    write_tables({"firm_orders": firm}, tmp_path / "inputs")
    assert "To move today" in fulfill("run").out
    fulfill("export", "--purchase-orders", "--format", "csv")
    after = lines_in(*folder.glob("*.csv"))
    assert after["units"].to_dict() == {"007": "70", "'=1+1": "70", "a": "70", "loose": "75"}
    assert after[["draft_id", "line_id"]].equals(before.loc[after.index, ["draft_id", "line_id"]])
    assert list(folder.glob("*.xlsx")) == [own]


def test_explain_shows_the_terms_and_the_transfers(fulfill, morning):
    said = " ".join(fulfill("explain", "007", "--config", morning).out.split())
    assert "which comes to 875.35" in said
    assert "Each purchase order costs 5.00. Its minimum order is 500.00." in said
    assert "budget of 5,000.00, 1,000.00 had gone, and the plan's orders take 3,185.35" in said
    assert "2027-01-04 D C" in " ".join(fulfill("explain", "moved", "--config", morning).out.split())


@pytest.mark.slow
def test_a_one_period_plan_has_drafts_once_its_period_has_begun(fulfill, tmp_path):
    inputs = write_tables(shop(), tmp_path / "in")
    for today, units in ((day(0), {"A": "70"}), (day(-1), {})):
        fulfill("run", "--inputs", inputs, "--set", f"as_of={today}", "--period", day(0), "--out", "out")
        said = fulfill("export", "--purchase-orders", "--out", "out", "--to", "orders.csv")
        assert lines_in("orders.csv")["units"].to_dict() == units
    assert "nothing to order on 2027-01-03" in said.out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--period", "all"], "takes no --period"),
        (["--to", "orders.duckdb"], "xlsx or csv"),
        (["--format", "csv", "--to", "orders.xlsx"], "does not go with"),
    ],
)
def test_flags_that_do_not_apply_are_refused(fulfill, morning, flags, cause):
    assert cause in fulfill("export", "--purchase-orders", "--config", morning, *flags, code=2).err
