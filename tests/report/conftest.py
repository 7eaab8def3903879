import pandas as pd
import pytest

from fulfill_dagster.cli.main import main
from tests.shop import actuals, day, forecast, products, rows, stock
from tests.shop import shop as one_product
from tests.steady_shop import solve_here, write_shop
from tests.support import MARKUP, tiny, write_tables


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """A relaxed plan with a sweep, whose names are code to a browser, a spreadsheet or SQL."""
    folder, tables = tmp_path_factory.mktemp("shop"), tiny(dropship_cost=None)
    ids, center, region = ["=1+1", "007", "it's"], "[C]/</script>", "<img src=x onerror=alert(2)>"
    tables["products"] = pd.concat([tables["products"]] * 3).assign(
        product_id=ids, name=[MARKUP, "=1+1", "Teapot"], price=[30, 20, 10]
    )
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


@pytest.fixture(scope="session")
def morning(tmp_path_factory):
    """The settings of a planned shop with awkward names. It orders 70 of all but "moved", which center D sends."""
    folder, ids = tmp_path_factory.mktemp("morning"), ["007", "=1+1", "a", "A", "loose", "moved"]
    suppliers = ["../S/1", "../S/1", "acme", "ACME", None, "acme"]
    tables = one_product(
        products=products(
            product_id=ids,
            name=[MARKUP, "@cmd", "Mug", 'Thé, "vert"', None, "Kettle"],
            supplier_id=suppliers,
            unit_cost=[10, 2.505, 10, 11, 12, 10],
            lead_time_days=[0, 0, 0, 0, 0, 60],
        ),
        suppliers=rows(
            supplier_id=["../S/1", "acme", "ACME"],
            name=[MARKUP, "=2+2", None],
            min_order_value=[500, None, None],
            order_cost=[5, None, None],
        ),
        centers=rows(center_id=["C", "D"], capacity=1e6),
        lanes=rows(center_id=["C", "D"], region_id="R", cost_per_unit=[1.0, 6.0]),
        forecast=pd.concat(forecast(product=name) for name in ids),
        actuals=actuals([400, 0, 440], product="007"),
        inventory=stock(1000, product="moved", center="D"),
        transfer_lanes=rows(from_center_id="D", to_center_id="C", cost_per_unit=0.5),
        budgets=rows(period=day(0), amount=5000, spent=1000),
    )
    write_tables(tables, folder / "inputs")
    (config := folder / "fulfill.toml").write_text(
        f'model = "replenish"\nservice_level = 0\nas_of = "{day(0)}"\nsimulations = 20\nout = "out"\n'
    )
    with pytest.MonkeyPatch.context() as patch:
        solve_here(patch)
        assert main(["run", "--config", str(config)]) == 0
    return config
