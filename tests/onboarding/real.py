"""Exports with the quirks of real ones, through `fulfill init --from`. MUG and CUP each sell 10 a day."""

from pathlib import Path

from fulfill_dagster import load_inputs, load_settings, plan_horizon
from fulfill_dagster.cli.main import main
from tests.shop import day

CATALOG = "SKU,Name,Price,Cost per item,Supplier,Lead time (days)\nMUG,Mug,20,10,Kiln,7\nCUP,Cup,20,10,Kiln,7\n"
STOCK = "SKU,Qty on hand\nMUG,70\nCUP,70\n"


def daily(header, row, skus=("MUG", "CUP"), days=range(-28, 0)):
    return header + "\n" + "".join(row.format(n=f"{-n}{sku}", day=day(n), sku=sku) + "\n" for n in days for sku in skus)


SALES = daily("Date,SKU,Quantity", "{day},{sku},10")
PLAIN = {"catalog.csv": CATALOG, "stock.csv": STOCK, "sales.csv": SALES}


def read(files, later=(), **values):
    """In the working folder. `later` is written after `init`, by its path."""
    Path("exports").mkdir()
    for name, text in files.items():
        Path("exports", name).write_text(text)
    assert main(["init", "shop", "--from", "exports"]) == 0
    for name, text in dict(later).items():
        Path(name).write_text(text)
    return load_inputs(None, settings_of(**values))


def settings_of(**values):
    return load_settings("shop/fulfill.toml").model_copy(update={"as_of": day(0), "simulations": 0, **values})


def planned(files, later=(), **values):
    return plan_horizon(read(files, later, **values), settings_of(**values))


def total(inputs, table, column):
    """By product."""
    rows = inputs[table]
    return rows.groupby(rows.product_id.astype(str))[column].sum().to_dict()


def terms(inputs, column):
    return dict(zip(inputs["products"].product_id, inputs["products"][column], strict=True))


def warned(inputs):
    return " ".join(map(str, inputs.warnings))
