"""How exports name and lay out their periods."""

import pandas as pd
import pytest
from pytest import approx

from fulfill_dagster import InputError, Settings, load_inputs, plan_horizon
from tests.inputs.exported import bought, catalog, loaded, means, planned, refusal, said, settings
from tests.shop import actuals, day, forecast, only, products, rows, shop, stock, weeks
from tests.support import public_data


def test_a_column_per_week():
    wide = rows(product_id="A", region_id="R", **{str(week): 70 + n for n, week in enumerate(weeks(6))})
    for name in ("forecast.csv", "forecast.parquet"):
        assert means(loaded(shop(forecast=None, **{name: wide}))) == {str(w): 70 + n for n, w in enumerate(weeks(6))}
    assert "row 2, column mean: 'x'" in refusal(shop(forecast=wide.assign(**{str(day(7)): "x"})))


def test_the_wide_sales_and_stock_of_vn2_are_read_by_settings_alone():
    folder, series = public_data("vn2"), ["Store", "Product"]
    own = {"product_id": series, "price": {"value": 2}, "unit_cost": {"value": 1}}
    mapping = Settings(
        as_of="2024-04-15",
        tables={"products": "master.csv", "actuals": "sales.csv"},
        columns={"products": own, "actuals": {"product_id": series}},
    )
    found = load_inputs(folder, mapping)["actuals"]
    sales, flags = (pd.read_csv(folder / name, index_col=series) for name in ("sales.csv", "in_stock.csv"))
    assert (len(found), found["units"].sum()) == (sales.size, sales.to_numpy().sum())
    assert (found["in_stock"] == 0).sum() == (~flags[sales.columns]).to_numpy().sum()


def test_a_day_without_stock_needs_no_row_of_sales():
    sales = rows(period=[day(n) for n in range(-14, 0) if n != -3], product_id="A", units=10)
    flags = rows(period=[day(n) for n in range(-14, 7)], product_id="A", in_stock=[n != -3 for n in range(-14, 7)])
    inputs = loaded({"products": products(), "actuals": sales, "in_stock": flags})
    assert inputs["actuals"]["in_stock"].tolist() == approx([1, 6 / 7])
    assert "give both by day or both by period" in refusal(
        {"products": products(), "actuals": sales, "in_stock": flags[::7]}
    )


@pytest.mark.parametrize(
    "labels",
    ["Jan-27 Feb-27 Mar-27", "2027-01-31 2027-02-28 2027-03-31", "202701 202702 202703", "01/2027 02/2027 03/2027"],
)
def test_months_by_name_number_or_last_day(labels):
    months = rows(period=labels.split(), product_id="A", region_id="R", mean=[100, 200, 300], variance=0)
    assert means(loaded(shop(forecast=months))) == {"2027-01-01": 100, "2027-02-01": 200, "2027-03-01": 300}


def test_numbered_weeks():
    def first(labels, **values):
        return loaded(shop(forecast=rows(period=labels, product_id="A", region_id="R", mean=1)), **values).periods[0]

    assert first([202701, 202702], period_length="week") == first(list(range(202701, 202714))) == day(0)
    assert "taken for a month" in said(loaded(shop(forecast=forecast([1, 1]).assign(period=[202701, 202702]))))


def test_weeks_named_by_their_last_day():
    sundays = forecast([70, 140, 70]).assign(period=[day(6), day(13), day(20)])
    sold = actuals([5, 6, 7]).assign(period=[day(-15), day(-8), day(-1)])
    budget = rows(period=day(13), amount=5)
    inputs = loaded(shop(forecast=sundays, actuals=sold, budgets=budget), period_labels="end")
    assert means(inputs) == {str(day(0)): 70, str(day(7)): 140, str(day(14)): 70}
    assert inputs["actuals"]["period"].tolist() == [str(week) for week in weeks(3, -3)]
    assert inputs["budgets"]["period"].tolist() == [str(day(7))]


def test_products_whose_periods_are_named_otherwise_share_the_calendar():
    both = products(product_id=["A", "B"])
    sundays = forecast(product="B").assign(period=[day(7 * week - 1) for week in range(12)])
    result = planned(shop(products=both, forecast=pd.concat([forecast(), sundays])))
    assert bought(result, product_id="B") == bought(result, product_id="A") == 70
    assert "start on another weekday, such as 'B'" in said(result)
    labels = ["2027-01-01", "2027-02-01", "2027-01-31", "2027-02-28"]
    inputs = loaded(shop(products=both, forecast=rows(period=labels, product_id=list("AABB"), mean=[1, 2, 1, 2])))
    assert means(inputs, "B") == means(inputs, "A")


def test_a_forecast_that_stops_early_for_one_product_is_pointed_out():
    both = pd.concat([forecast(), forecast([70] * 2, product="Lamp")])
    assert "ends early for 1 product" in said(planned(shop(products=products(product_id=["A", "Lamp"]), forecast=both)))


def test_a_row_dated_ahead_leaves_other_stock_to_be_carried():
    tables = catalog(2) | {"inventory": stock([200, 5], ["P0", "P1"], period=[None, day(7)])}
    values = settings(carry_over=True, horizon=2)
    later = only(plan_horizon(loaded(tables), values).tables["plan_stock"], period=day(7))
    assert later[["on_hand", "purchase"]].to_numpy().tolist() == [[130, 0], [5, 65]]


def test_weeks_are_not_to_be_renamed_to_days():
    with pytest.raises(InputError, match="is not in days; convert it"):
        loaded(shop(products=products(**{"Lead time (weeks)": 2})), model="replenish")
