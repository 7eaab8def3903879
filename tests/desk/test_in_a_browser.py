"""`fulfill desk` as it ships, on the made-up shop, in Chromium."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.desk.conftest import lines_in
from tests.support import rows

FULFILL = [sys.executable, "-m", "fulfill_dagster"]
PRESS_SOON = """([button, field]) => {
  if (field) document.querySelector(field).value = 1;
  setTimeout(() => document.querySelector(button).click(), 50);
}"""


@contextmanager
def desk():
    """It is killed at the end, as by a power cut."""
    with subprocess.Popen([*FULFILL, "desk", "--port", "0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


@pytest.fixture
def new_page():
    if not (chromium := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("needs Chromium on the PATH")
    trouble = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])

        def opened(address):
            page = browser.new_page(base_url=address)
            page.on("pageerror", lambda error: trouble.append(error))
            page.on("console", lambda said: "Content Security" in said.text and trouble.append(said.text))
            page.goto("/")
            return page

        yield opened
    assert trouble == []


def test_a_new_users_morning_survives_a_restart(fulfill, new_page, tmp_path):
    fulfill("init", ".")
    fulfill("run", "--set", "simulations=0")
    forecast = "select sum(expected_demand) from plan_demand where product_id = 'KNF-20'"
    files, before = {path: path.read_bytes() for path in tmp_path.glob("inputs/*")}, rows("out", forecast)
    with desk() as address:
        page = new_page(address)
        page.locator("#drafts a.strong").first.click()
        page.locator("[name='units.0']").fill("240")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Your changes cost")).to_be_visible()
        expect(page.locator("[name='units.0']")).to_be_focused()
        page.get_by_role("button", name="Place order").dblclick()
        page.locator("[name='units.1']").fill("100")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Part received")).to_be_visible()
        order = page.url
        with page.expect_download() as download:
            page.get_by_text("Download PDF").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")

        page.goto("/")
        page.get_by_label("Tick all").check()
        page.get_by_text("Place the ticked orders").click()
        expect(page.get_by_text("You are done for today")).to_be_visible()

        page.goto("/products")
        page.keyboard.press("/")
        page.keyboard.type("chef\n")
        page.wait_for_url("**/*q=chef")
        page.get_by_text("Chef's knife").click()
        page.get_by_text("Adjust the forecast").click()
        page.get_by_label("Amount").fill("200")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Forecast +200%")).to_be_visible()
        page.get_by_role("button", name="Plan again").click()
        expect(page.get_by_text("Reading your data")).to_be_visible()
        expect(page.get_by_text("The new plan is ready")).to_be_visible(timeout=300_000)
        expect(page.locator("#changes")).to_contain_text("Chef's knife")
    assert rows("out", forecast)[0][0] > 1.3 * before[0][0]
    assert files == {path: path.read_bytes() for path in tmp_path.glob("inputs/*")}

    with desk() as again:
        page = new_page(again)
        page.set_viewport_size({"width": 360, "height": 700})
        shown = {order.removeprefix(address): "Part received", "/": "Placed today", "/orders": "On its way"}
        shown |= {
            "/product?id=KNF-20": "Stock at the day's end",
            "/overview": "Orders that are placed",
            "/attention": "at stake",
        }
        for path, text in shown.items():
            page.goto(path)
            expect(page.get_by_text(text).first).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
    assert rows("out", "select placed_units, received_units from order_book where status = 'partial'") == [(240, 100)]
    assert rows("out", "select count(*) = count(distinct line_id) from order_book") == [(True,)]


@pytest.mark.slow
def test_two_browsers_and_a_nightly_run_at_once(planned, new_page, fulfill):
    """Both press every button that they find, for as long as the run takes."""
    with desk() as address, subprocess.Popen([*FULFILL, "run"], stdout=subprocess.DEVNULL) as night:
        pages, said = [new_page(address), new_page(address)], []

        def both_press(button, fill=None):
            ready = [page for page in pages if page.locator(button).count()]
            for page in ready:
                page.evaluate(
                    PRESS_SOON,
                    [button, fill],
                )
            for page in ready:
                said.append(page.locator(".notice.done, [role=alert]").first.inner_text())

        while not said or night.poll() is None:
            for page in pages:
                page.goto("/")
            both_press("[name=one]")
            ((order,),) = set(lines_in(planned, "order_id"))
            for page in pages:
                page.goto(f"/orders/{order}")
            both_press("[value=receive]", "[name='units.1']")
        assert night.returncode == 0
    received = sum(text.startswith("Received") for text in said)
    assert sum(text.startswith("Placed") for text in said) == 1 <= received
    assert lines_in(planned, "placed_units, received_units") == [(70, received), (70, 0)]
    fulfill("run")
    assert rows("out", "select * from orders_today") == []
