"""Tonight's inputs against last night's. A, B, C and D each sell 10 a day."""

import os
import time
from pathlib import Path

import pandas as pd
import pytest

from fulfill_dagster import Settings
from fulfill_dagster.pipeline.assemble.tonight import keep_tonight
from fulfill_dagster.pipeline.scenario.changes import scenario_inputs
from tests import support
from tests.shop import coming, day, products, rows, shop, stock

NAMES = list("ABCD")


def write(today, on_hand, sold_until=None, daily=10, orders=None):
    days = [day(n) for n in range(-42, today if sold_until is None else sold_until)]
    sales = pd.concat(rows(period=days, product_id=name, region_id="R", units=daily) for name in NAMES)
    counted = stock(list(on_hand.values()), list(on_hand))
    tables = shop(products=products(product_id=NAMES), forecast=None, actuals=sales, inventory=counted)
    support.write_tables(tables | {"open_orders": coming(orders or 0, day(9))}, Path("inputs"))
    for path in Path("inputs").iterdir():  # as if exported on that day
        os.utime(path, (time.time(), time.mktime(day(today).timetuple()) + 12 * 3600))


def night(today, *arguments, values=(), **options):
    """The products in doubt, with None for a whole table, and all that is said."""
    write(today, *arguments, **options)
    settings = Settings(model="replenish", inputs="inputs", out="out", as_of=day(today), **dict(values))
    inputs = scenario_inputs(settings, "base")
    assert keep_tonight(inputs, settings) == []
    return {sign.product_id for sign in inputs.stale}, " ".join(sign.message for sign in inputs.stale)


def each(units, names=NAMES):
    return dict.fromkeys(names, units)


def test_ordinary_nights_raise_nothing():
    assert night(0, each(25), orders=100) == (set(), "")
    assert night(1, each(15), orders=100) == (set(), "")
    assert night(2, each(0, "BCD") | {"A": 105}) == (set(), "")  # sold out, and the order came


def test_stock_that_lost_its_row_is_named_until_it_is_back():
    night(0, each(300))
    assert night(1, each(290, "ABC")) == ({"D"}, "300 units were in stock and are gone, which sales do not explain")
    assert night(2, each(280, "ABC"))[0] == {"D"}
    assert night(3, each(270)) == (set(), "")


def test_an_open_order_that_vanished_without_coming():
    night(0, each(300), orders=200)
    assert night(1, each(290)) == ({"A"}, "200 units are no longer on order, and have not come into stock")


def test_stock_that_stands_still_while_products_sell():
    night(0, each(300))
    assert night(1, each(300))[1].startswith("Inventory has not changed since 2027-01-04")


def test_sales_that_have_stopped_coming():
    night(0, each(300))
    assert night(2, each(280), sold_until=0) == (set(), "")
    assert night(3, each(270), sold_until=0)[1].startswith("Actuals has had no new sales since 2027-01-04")


def test_a_shop_that_sells_next_to_nothing_may_stand_still():
    night(0, each(300), daily=0.1)
    assert night(5, each(300), sold_until=0, daily=0.1) == (set(), "")


def test_the_comparison_can_be_turned_off():
    night(0, each(300))
    assert night(1, each(300, "A"), values={"stale_days": 0}) == (set(), "")


@pytest.mark.parametrize(("age", "is_stale"), [(1, False), (8, True)])
def test_an_old_file_is_seen_on_the_first_night(age, is_stale):
    write(0, each(300))
    os.utime(next(Path("inputs").glob("inventory.*")), (time.time(), time.time() - age * 86400))
    settings = Settings(model="replenish", inputs="inputs", out="out", as_of="2100-01-04")
    assert any("Inventory has not" in sign.message for sign in scenario_inputs(settings, "base").stale) == is_stale


def test_such_a_plan_is_not_shown_as_sound(fulfill, webhook):
    night(0, each(300))
    write(1, each(290, "ABC"))
    Path("fulfill.toml").write_text(f'model = "replenish"\nas_of = {day(1)}\nwebhook_url = "{webhook.url}"\n')
    assert "the plan is in doubt: the stock of 'D' vanished" in fulfill("run", "--set", "simulations=0").err
    first = "select kind, product_id, value from plan_exceptions where kind = 'stale_input'"
    assert support.rows("out", first) == [("stale_input", "D", 3000)]
    assert "<strong>Inputs in doubt</strong>" in next(Path("out/reports").glob("*.html")).read_text()
    assert "look old or cut short" in webhook.posts[0]["text"]
    assert "look old or cut short" in fulfill("export", "--purchase-orders").err


def test_stock_that_is_lost_in_part():
    night(0, each(300))
    assert night(1, {"A": 290, "B": 270, "C": 190, "D": 3})[0] == {"C", "D"}


def changed_overnight(before, after):
    """The products in doubt, where these tables replace those of two ordinary nights."""
    for today, tables in enumerate((before, after)):
        write(today, each(300 - 10 * today))
        support.write_tables(tables, Path("inputs"))
        settings = Settings(model="replenish", inputs="inputs", out="out", as_of=day(today), stale_days=10_000)
        keep_tonight(inputs := scenario_inputs(settings, "base"), settings)
    return {sign.product_id for sign in inputs.stale}


def test_a_product_that_left_the_catalog():
    three = {"products": products(product_id=list("ABC")), "inventory": stock(290, list("ABC"))}
    assert changed_overnight({}, three) == {"D"}


def test_what_is_committed_or_has_expired_has_not_vanished():
    dated = {"product": NAMES, "expires_on": [day(0), None, None, None]}
    after = {"inventory": stock(290, **dated, committed=[0, 290, 0, 0])}
    assert changed_overnight({"inventory": stock(300, **dated)}, after) == set()


def test_a_bundles_sales_explain_its_parts_stock():
    kits = {"bundles": rows(bundle_id="D", product_id="A", quantity=29)}
    assert changed_overnight(kits, kits | {"inventory": stock([0, 290, 290, 290], NAMES)}) == set()


def test_an_order_that_is_no_longer_counted_on_has_not_vanished():
    late = {"open_orders": coming(200, day(-Settings().overdue_days))}
    assert changed_overnight(late, late) == set()
