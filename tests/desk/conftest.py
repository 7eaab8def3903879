"""A planned shop at its desk. A and B each sell 10 a day, cost 10 and take 14 days; today's draft has 70 of each."""

import os
import re
import shutil
from html import unescape
from pathlib import Path

import pandas as pd
import pytest

from fulfill_dagster.cli.main import main
from fulfill_dagster.desk.app import desk_app
from fulfill_dagster.desk.replanning import Replanner
from fulfill_dagster.desk.shop import Shop
from fulfill_dagster.project import Project
from tests.shop import actuals, day, forecast, products, rows, shop, stock
from tests.support import MARKUP, write_tables


def two_products(**tables):
    return shop(
        **{
            "products": products(
                product_id=["A", "B", "idle"],
                name=["Teapot", MARKUP, None],
                supplier_id="S",
                case_pack=[10, None, None],
            ),
            "suppliers": rows(supplier_id="S", name="Kiln & <b>Co", lead_time_days=14, min_order_value=1000),
            "forecast": pd.concat(
                [forecast([70] * 20, product=name) for name in "AB"] + [forecast([0] * 20, product="idle")]
            ),
            "actuals": pd.concat([actuals([70] * 4, "A"), actuals([10] * 4, "B")]),
            "inventory": stock([140, 140, 3], ["A", "B", "idle"]),
            "budgets": rows(period=day(0), amount=2000.0),
        }
        | tables
    )


def write_project(folder, tables):
    write_tables(tables, folder / "inputs")
    settings = f'model = "replenish"\nservice_level = 0\nas_of = {day(0)}\nsimulations = 0\nhorizon = 2\nout = "out"\n'
    (folder / "fulfill.toml").write_text(settings)


@pytest.fixture(scope="session")
def planned_once(tmp_path_factory):
    write_project(folder := tmp_path_factory.mktemp("desk"), two_products())
    assert main(["run", "--config", str(folder / "fulfill.toml")]) == 0
    return folder


@pytest.fixture
def planned(planned_once, tmp_path):
    shutil.copytree(planned_once, tmp_path, dirs_exist_ok=True)
    assert main(["refresh"]) == 0
    return Shop(Project(Path(os.getcwd(), "fulfill.toml")))


class Browser:
    """Posts a page's hidden fields along, as a browser would."""

    def __init__(self, shop, password=None):
        self.client = desk_app(shop, Replanner([]), password).test_client()

    def open(self, address):
        self._show(self.client.get(address))
        return self

    def post(self, address=None, status=200, **fields):
        self._show(self.client.post(address or self.address, data=self.hidden | fields, follow_redirects=True))
        assert self.response.status_code == status, self.text
        return self

    def _show(self, response):
        self.response, self.html, self.address = response, response.text, response.request.full_path
        self.hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', self.html))
        self.text = " ".join(unescape(re.sub(r"<[^>]*>", " ", self.html)).split())

    def follow(self, pattern):
        return self.open(unescape(re.search(f'href="({pattern}[^"]*)"', self.html)[1]))


@pytest.fixture
def draft(planned):
    return Browser(planned).open("/").follow("/drafts/")


def lines_in(shop, columns="product_id, advised_units, placed_units, received_units, status"):
    with shop.book.reading() as pages:
        return [
            tuple(row.values()) for row in pages.rows(f"select {columns} from order_lines order by order_id, number")
        ]
