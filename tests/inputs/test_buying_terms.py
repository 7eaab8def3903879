"""Reading suppliers' terms, budgets, prices, transfer lanes and firm orders."""

from datetime import date

import pytest

from fulfill_dagster import InputError, Settings, load_inputs
from fulfill_dagster.inputs.tables import fingerprint
from tests.shop import bought, day, demand, plan, products, rows, said, shop, stock, weeks

REPLENISH = Settings(model="replenish", as_of=day(0))


def read(**tables):
    return load_inputs(shop(**{"products": products(supplier_id="S")} | tables), REPLENISH)


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ("thu; MON", "Mon,Thu"),
        ("Mondays and Thursdays", "Mon,Thu"),
        ("Tues/Thurs.", "Tue,Thu"),
        ("Mo, Do", "Mon,Thu"),
        ("1|4", "Mon,Thu"),
        ("Mon - Wed, Fri", "Mon,Tue,Wed,Fri"),
        ("Mon-Wed-Fri", "Mon,Wed,Fri"),
        ("Sat to Mon", "Mon,Sat,Sun"),
        ("weekdays", "Mon,Tue,Wed,Thu,Fri"),
        ("Every day", "Mon,Tue,Wed,Thu,Fri,Sat,Sun"),
    ],
)
def test_order_days_as_people_write_them(written, days):
    assert read(suppliers=rows(supplier_id="S", order_days=written))["suppliers"]["order_days"].tolist() == [days]


FAULTS = [
    ("suppliers", rows(supplier_id="S", order_days="T"), "row 1.*order_days.*'T' is not a list of weekdays"),
    ("suppliers", rows(supplier_id="S", order_days="every other Monday"), "not a list of weekdays"),
    ("suppliers", rows(supplier_id="S", order_days="0,3"), "not a list of weekdays"),
    ("suppliers", rows(supplier_id="S", min_order=100), "rename it to min_order_value"),
    ("suppliers", rows(supplier_id="S", lead_time_stdev=2), "rename it to lead_time_std_days"),
    ("suppliers", rows(supplier_id="T", lead_time_days=5), "'S' is not in suppliers"),
    ("closures", rows(supplier_id="X", first_day=day(1), last_day=day(2)), "'X' is not a known supplier"),
    ("closures", rows(supplier_id="S", first_day=day(2), last_day=day(1)), "before the first_day"),
    ("budgets", rows(period=day(0), amount=-1), "must not be negative"),
    ("budgets", rows(period=[day(0), day(0)], amount=5), "duplicate key"),
    ("prices", rows(period=[date(2027, 1, 1), date(2027, 2, 1)], product_id="A", price=5), "look like months"),
    ("budgets", rows(period="2072-01-04", amount=5), "days from the periods"),
    ("prices", rows(period=day(0), product_id="a", price=5), "did you mean 'A'"),
    ("prices", rows(period=day(0), product_id="A", cost=5), "no row has a price or a unit_cost"),
    ("prices", rows(period=[day(1), day(2)], product_id="A", price=5), "duplicate key"),
    ("transfer_lanes", rows(from_center_id="X", to_center_id="C", cost_per_unit=1), "'X' is not in centers"),
    ("firm_orders", rows(product_id="A", center_id="C", units=1), "order_date.*required"),
    ("products", products(discontinued="soon"), "neither true nor false"),
]


@pytest.mark.parametrize(("name", "table", "message"), FAULTS)
def test_a_fault_stops_replenish_and_only_warns_the_other_models(name, table, message):
    with pytest.raises(InputError, match=message):
        read(**{name: table})
    inputs = load_inputs(shop(**{"products": products(supplier_id="S"), name: table}), Settings(as_of=day(0)))
    assert "only replenish stops" in str(inputs.warnings)


def test_dates_inside_a_period_count_for_it():
    inputs = read(
        budgets=rows(period=[day(0), day(3), day(13)], amount=[100, 50, 70], spent=[None, 20, None]),
        prices=rows(period=day(9), product_id="A", price=25),
    )
    assert inputs["budgets"].fillna({"spent": -1}).to_numpy().tolist() == [
        [str(day(0)), 150, 20],
        [str(day(7)), 70, -1],
    ]
    assert inputs["prices"]["period"].tolist() == [str(day(7))]
    assert f"counts for the period from {day(7)}" in str(inputs.warnings)


def test_only_terms_that_say_something_change_the_fingerprint():
    plain = fingerprint(read())
    assert fingerprint(read(products=products(supplier_id="S", discontinued="no", order_cost=None))) == plain
    assert fingerprint(read(products=products(supplier_id="S", discontinued="yes"))) != plain
    assert fingerprint(read(budgets=rows(period=day(0), amount=5))) != plain


@pytest.mark.parametrize("model", ["deterministic", "chance"])
def test_one_period_models_sell_off_what_is_discontinued_and_name_the_terms_that_they_pass_over(model):
    tables = shop(
        products=products(discontinued="Y", order_cost=5),
        inventory=stock(30),
        assortment=rows(product_id="A", center_id="C", min_stock=50),
        budgets=rows(period=weeks(2), amount=5),
    )
    result = plan(tables, model=model)
    assert (result.status, bought(result), demand(result, "sales")) == ("optimal", 0, 30)
    assert "plans without products.order_cost, budgets" in said(result)
