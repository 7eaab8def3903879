import pandas as pd
import pytest

from fulfill_dagster.cli.main import main
from tests.steady_shop import write_shop
from tests.support import MARKUP, tiny, write_tables


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """A relaxed plan with a sweep, whose names are code to a browser, a spreadsheet or SQL."""
    folder, tables = tmp_path_factory.mktemp("shop"), tiny(dropship_cost=None)
    ids, center, region = ["=1+1", "007", "it's"], "[C]/</script>", "<img src=x onerror=alert(2)>"
    products = pd.concat([tables["products"]] * 3)
    tables["products"] = products.assign(product_id=ids, name=[MARKUP, "=1+1", "Teapot"], price=[30, 20, 10])
    tables["forecast"] = pd.concat([tables["forecast"]] * 3).assign(product_id=ids, region_id=region)
    tables["centers"] = tables["centers"].assign(center_id=center, capacity=250)
    tables["lanes"] = tables["lanes"].assign(center_id=center, region_id=region)
    del tables["dropship_lanes"]
    place = ["--inputs", str(write_tables(tables, folder / "in")), "--out", str(folder / "it's out")]
    assert main(["run", *place]) == main(["sweep", "capacity", "--values", "1,2", *place]) == 0
    return folder / "it's out"


@pytest.fixture(scope="session")
def horizon(tmp_path_factory):
    """A `replenish` plan that orders 70 of each of two products today. One has no stock until then."""
    folder = tmp_path_factory.mktemp("horizon")
    write_shop(folder, also={"product_id": "B", "name": MARKUP, "supplier_id": "=SUM(A1)"})
    assert main(["run", "--config", str(folder / "fulfill.toml"), "--out", str(folder / "out")]) == 0
    return folder / "out"
