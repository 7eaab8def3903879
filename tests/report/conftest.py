import io
import shutil
from contextlib import redirect_stdout
from types import SimpleNamespace

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from fulfill_dagster.cli.main import main
from tests.shop import actuals, coming, day, forecast, products, rows, stock
from tests.shop import shop as one_product
from tests.steady_shop import write_shop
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
    assert main(["run", "--config", str(config)]) == 0
    return config


@pytest.fixture(scope="session")
def evidence(tmp_path_factory):
    """A plan, and what its run printed. "far" takes 95 days to come, "twice" is ordered for two centers, and "wild" is
    forecast at ten times its sales. The past is only shown: there is no record of forecasts to learn from.
    "mug" has all that a buyer can enter; the products around it have no demand."""
    folder, sold = tmp_path_factory.mktemp("evidence"), [70] * 110
    sold[-10:-8], sold[-3] = [0, 0], 5000
    tables = one_product(
        products=pd.concat(
            [
                products(product_id=["far", "twice", "wild"], name=[None, None, MARKUP], lead_time_days=[95, 14, 0]),
                products(product_id=["mug", "old", "set"], category="mugs", replaces_product_id=["old", None, None]),
                products(product_id="new", like_product_id="mug", sell_from=day(300)),
            ]
        ),
        centers=rows(center_id=["C", "D"], capacity=1e6),
        lanes=rows(center_id=["C", "D"], region_id=["R", "Q"], cost_per_unit=1.0),
        forecast=pd.concat(
            forecast([mean] * 24, product=name, region=region)
            for name, region, mean in [
                ("far", "R", 70),
                ("twice", "R", 70),
                ("twice", "Q", 35),
                ("wild", "R", 700),
                ("mug", "R", 7),
                *[(name, "R", 0) for name in ("old", "set", "new")],
            ]
        ),
        events=rows(
            name=[MARKUP, MARKUP, "mug weeks", "mug weeks", "fair"],
            first_day=[day(-70), day(14), day(7), day(14), day(-30)],
            last_day=[day(-64), day(20), day(13), day(20), day(-30)],
            product_id=["mug", "mug", None, None, None],
            category=[None, None, "mugs", "mugs", None],
        ),
        adjustments=rows(product_id="mug", first_day=day(0), last_day=day(6), kind="add", value=14, note="<b>club"),
        bundles=rows(bundle_id="set", product_id="mug", quantity=2),
        actuals=pd.concat([actuals(sold, "far"), actuals([105] * 110, "twice"), actuals([70] * 110, "wild")]),
        inventory=stock([255, 125, 42], ["far", "twice", "twice"], ["C", "C", "D"]),
        open_orders=coming(100, day(40), "far"),
    )
    place = ["--inputs", str(write_tables(tables, folder / "in")), "--out", str(folder / "out")]
    settings = ["model=replenish", "service_level=0", f"as_of={day(0)}", "simulations=0"]
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["run", *place, *(word for setting in settings for word in ("--set", setting))]) == 0
    return SimpleNamespace(out=folder / "out", printed=printed.getvalue())


@pytest.fixture
def browse(fulfill, request, tmp_path):
    """Open the report offline. Any request, dialog, or console error fails the test."""
    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("needs Chromium on the PATH")
    trouble = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])

        def open_report(width=1280, out=None):
            out = out or request.getfixturevalue("shop")
            fulfill("report", "--out", out, "--to", tmp_path / "report.html")
            page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
            page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
            page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request))
            page.on("pageerror", lambda error: trouble.append(error))
            page.on("dialog", lambda dialog: trouble.append(dialog.message) or dialog.dismiss())
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield open_report
    assert trouble == []


def stock_lines(page):
    return dict(page.evaluate("byId('stock-chart').data.map((line) => [line.name, line.y])"))
