"""What the buyer knows and the sales do not show."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks import promotions
from tests.selling import believed, expected, fitted, flagged, line, sales, selling, usual
from tests.shop import MONDAY, day, only, ordered, rows, weeks
from tests.support import public_data

SALE_WEEKS = [-44, -31, -17, -6]
FEW = 5


def lifted(times, starts=SALE_WEEKS, days_long=7):
    return lambda days: np.where(np.isin(days // 7, starts) & (days % 7 < days_long), 10 * times, 10)


def event(starts, days_long=7, name="newsletter", **columns):
    first, last = ([day(7 * week + shift) for week in starts] for shift in (0, days_long - 1))
    return rows(name=name, first_day=first, last_day=last, **columns)


def test_a_promotion_does_what_it_did_before():
    result = usual(selling(sales(rate=lifted(3)), others=FEW, events=event([*SALE_WEEKS, 2], product_id="A")))
    assert [expected(result, "A", week) for week in range(4)] == approx([70, 70, 210, 70], rel=0.2)
    assert [expected(result, "P0", week) for week in range(4)] == approx([70] * 4, rel=0.15)
    assert result.tables["demand_history"].empty
    parts = only(result.tables["demand_forecast"], product_id="A").set_index("period").loc[day(14)]
    assert parts[["baseline", "events"]].tolist() == approx([70, 140], rel=0.2)
    assert parts[["baseline", "season", "price", "events", "adjustments"]].sum() == approx(parts["mean"])
    spread = only(result.tables["plan_demand"], product_id="A")["variance"].to_numpy()
    assert spread[2] > 3 * spread[1]


def test_a_short_promotion_teaches_a_long_one_on_a_like_product():
    events = pd.concat([event(SALE_WEEKS, 3, product_id="A"), event([1], product_id="P0")])
    case = fitted(selling(sales(rate=lifted(3, days_long=3)), others=FEW, events=events))
    assert believed(case, "P0") == approx([70, 210, 70, 70], rel=0.2)


def test_many_kinds_of_event_are_each_learned():
    names = [f"sale {number}" for number in range(9)]
    past = {name: [-50 + 3 * at, -23 + 2 * at] for at, name in enumerate(names)}
    history = [sales(name, lifted(1.5 + at / 2, past[name])) for at, name in enumerate(names)]
    events = pd.concat(event([*past[name], 1], name=name, product_id=name) for name in names)
    case = fitted(selling(*history, others=0, events=events))
    assert [believed(case, name)[1] for name in names] == approx(70 * (1.5 + np.arange(9) / 2), rel=0.2)


def test_a_first_promotion_does_what_the_buyer_expects_or_is_named():
    tables = selling(sales(), others=FEW, events=event([2], name="launch party", uplift=1.0))
    assert believed(fitted(tables)) == approx([70, 70, 140, 70], rel=0.15)
    unknown = fitted(tables | {"events": event([2], name="launch party")})
    assert believed(unknown) == approx(70, rel=0.1)
    assert "lift nothing: 'launch party'" in str(unknown.inputs.own_forecast_notes)


def test_the_days_that_are_left_of_this_week_have_their_promotion():
    events = rows(name="weekend", first_day=day(4), last_day=day(6), uplift=2.0)
    assert believed(fitted(selling(sales(last=3), others=0, events=events), as_of=day(4)))[0] == approx(210, rel=0.1)


def test_an_event_in_one_region_leaves_the_others():
    tables = selling(sales(), others=0, events=event([1], region_id="N", uplift=1.0))
    tables["actuals"] = pd.concat(tables["actuals"].assign(region_id=region) for region in "NS")
    assert fitted(tables).outlook.mean[0, 1] == approx([140, 70], rel=0.1)


def test_a_promotion_takes_from_its_category_and_from_the_week_after():
    starts = [*range(-50, 0, 6), 1]
    own = lambda days: lifted(3, starts)(days) * np.where(np.isin(days // 7 - 1, starts), 0.6, 1)  # noqa: E731
    history = sales(rate=own), sales("B", lifted(0.5, starts)), sales("C"), sales("D")
    terms = {"category": ["tea", "tea", "mugs", "mugs"]}
    case = fitted(selling(*history, others=0, terms=terms, events=event(starts, product_id="A")))
    assert believed(case) == approx([70, 210, 42, 70], rel=0.15)
    assert believed(case, "B") == approx([70, 35, 70, 70], rel=0.2)
    assert believed(case, "C") == approx(70, rel=0.12)


@pytest.mark.parametrize("source", ["prices", "order lines with tax"])
def test_a_lower_price_sells_more(source):
    prices = rows(period=[day(7 * week) for week in [*SALE_WEEKS, 2]], product_id="A", price=16)
    tables = selling(sales(rate=lifted(2)), others=FEW, prices=prices)
    if source != "prices":
        sold = tables["actuals"]
        is_cut = (sold["product_id"] == "A") & sold["period"].map(lambda when: (when - MONDAY).days // 7 in SALE_WEEKS)
        tables |= {"actuals": sold.assign(price=1.2 * np.where(is_cut, 16, 20)), "prices": prices.tail(1)}
    assert believed(fitted(tables)) == approx([70, 70, 140, 70], rel=0.2)


def test_a_price_that_never_moved_teaches_nothing():
    tables = selling(sales(), others=FEW)
    listed = rows(period=weeks(53, -52), product_id="A", price=[18] * 52 + [12])
    assert believed(fitted(tables | {"prices": listed})) == approx(believed(fitted(tables)), rel=0.001)


@pytest.mark.parametrize("given", [None, rows(period=weeks(8), product_id="A", mean=70, variance=70)])
def test_adjustments_change_only_their_days(given):
    changes = event([1, 2, 3], product_id="A", kind=["scale", "set", "add"], value=[2, 10, 300]).drop(columns="name")
    result = usual(selling(sales(), others=0, forecast=given, adjustments=changes))
    assert [expected(result, "A", week) for week in range(4)] == approx([70, 140, 10, 370], rel=0.12)
    assert result.tables["demand_forecast"]["adjustments"].tolist() == approx([0, 70, -60, 300], abs=6)


def test_a_total_is_spread_over_its_days_and_reaches_a_product_without_a_forecast():
    tables = selling(
        sales(), others=0, adjustments=rows(product_id="B", first_day=day(4), last_day=day(13), kind="add", value=100)
    )
    tables["products"] = pd.concat([tables["products"], rows(product_id="B", price=20.0, unit_cost=10.0)])
    assert believed(fitted(tables), "B") == approx([30, 70, 0, 0])


def test_days_that_the_buyer_rules_out_teach_nothing():
    ruled_out = rows(product_id="A", first_day=day(-42), last_day=day(-1), kind="ignore")
    case = fitted(selling(sales(rate=lambda days: np.where(days < -42, 10, 40)), others=FEW, adjustments=ruled_out))
    assert believed(case) == approx(70, abs=10)
    assert case.reviewed.corrections["cause"].tolist() == ["ignored"] * 6


@pytest.mark.parametrize(
    ("kind", "value", "week"), [("set", 12, 72), ("scale", 0.01, 70), ("ignore", None, 70), ("keep", None, None)]
)
def test_one_past_day_is_corrected_by_what_it_sold(kind, value, week):
    days = rows(period=[day(-ago) for ago in range(1, 141)], product_id="A", units=10)
    change = rows(product_id="A", first_day=day(-10), last_day=day(-10), kind=kind, value=value)
    found = fitted(selling(days, line(10, 990), others=0, adjustments=change)).reviewed.corrections
    assert found[["sold", "taken_as"]].to_numpy().tolist() == ([approx([1060, week])] if week else [])


def test_an_adjustment_that_was_entered_ahead_is_judged_and_not_applied_twice():
    changes = event([-3, -2], product_id=["A", "P0"], kind="scale", value=2, made_on=day(-30)).drop(columns="name")
    result = usual(selling(sales(rate=lifted(2, [-3])), others=FEW, adjustments=changes))
    assert expected(result) == approx(70, abs=7)
    judged = result.tables["kpi_adjustments"].set_index("product_id")
    assert judged["helped"].to_dict() == {"A": True, "P0": False}
    assert judged.loc["A", ["forecast_without", "forecast_with", "sold"]].tolist() == approx([70, 140, 140], rel=0.2)


def with_launch(tables, **terms):
    new = rows(product_id="NEW", price=20.0, unit_cost=10.0, lead_time_days=14, **terms)
    return tables | {"products": pd.concat([tables["products"], new])}


def test_a_launch_is_bought_in_time_as_its_like_sells():
    result = usual(with_launch(selling(sales(), others=FEW), like_product_id="A", sell_from=day(14)))
    assert [expected(result, "NEW", week) for week in range(4)] == approx([0, 0, 70, 70], abs=12)
    assert 100 <= ordered(result, product_id="NEW") <= 350


def test_a_launch_without_a_like_sells_as_its_categorys_launches_did():
    earlier = [sales(f"L{weeks_ago}", 4, first=-7 * weeks_ago) for weeks_ago in (15, 25, 35)]
    tables = selling(sales(), *earlier, others=0, terms={"category": "tea"})
    assert believed(fitted(with_launch(tables, category="tea", sell_from=day(7))), "NEW") == approx(
        [0, 28, 28, 28], abs=5
    )


def test_a_launchs_own_sales_take_over_from_its_like():
    def level(days_on_sale):
        tables = selling(
            sales(), sales("NEW", 30, first=-days_on_sale), others=0, terms={"like_product_id": [None, "A"]}
        )
        return believed(fitted(tables), "NEW")[1]

    assert 110 < level(7) < level(56) == approx(210, rel=0.1)


def test_easter_is_expected_where_it_falls():
    """Six times the usual in the week up to Easter Sunday, which is 28 March in 2027."""
    easters = np.array([(sunday - MONDAY).days for sunday in (date(2024, 3, 31), date(2025, 4, 20), date(2026, 4, 5))])

    def rate(days):
        return np.where(((easters - days[:, None] >= 0) & (easters - days[:, None] < 7)).any(1), 60, 10)

    history = [sales(name, rate, first=-1092, last=62) for name in ("EGG", "HARE", "HEN")]
    case = fitted(selling(*history, sales("MUG", first=-1092, last=62), others=0), as_of=day(63), horizon=6)
    assert believed(case, "EGG", 6) == approx([70, 70, 420, 70, 70, 70], rel=0.2)
    assert believed(case, "MUG", 6) == approx(70, rel=0.2)


@pytest.mark.parametrize(
    ("country", "sales_weeks", "today", "peak"),
    [
        (None, (date(2022, 11, 21), date(2023, 11, 20)), date(2024, 11, 11), 2),  # Black Friday is a week later in 2024
        ("SG", (date(2023, 1, 16), date(2024, 2, 5)), date(2025, 1, 13), None),  # the lunar new year is on 29 January
    ],
)
def test_a_sale_that_nobody_entered_moves_with_its_holiday(country, sales_weeks, today, peak):
    now, rate = (today - MONDAY).days, lifted(3, [(start - MONDAY).days // 7 for start in sales_weeks])
    history = [sales(f"S{number}", rate, first=now - 784, last=now - 1) for number in range(6)]
    found = believed(fitted(selling(*history, others=0), as_of=today, country=country), "S0", 6)
    assert found.sum() == approx(8 * 70, rel=0.15)
    assert found[1:3].sum() == approx(4 * 70, rel=0.15)
    assert peak is None or found[peak] == approx(210, rel=0.15)


@pytest.mark.parametrize("given", [[2], [2, 6], [2, 3, 9]])
def test_a_forecast_for_one_product_leaves_the_others_theirs(given):
    theirs = rows(period=[day(7 * week) for week in given], product_id="A", mean=200)
    case = fitted(selling(sales(), others=FEW, forecast=theirs))
    assert believed(case, periods=3) == approx([70, 70, 200], rel=0.15)
    assert believed(case, "P0") == approx(70, rel=0.15)


def test_gaps_are_ours_and_do_not_get_the_users_bias():
    names = [f"P{number}" for number in range(8)]
    theirs = pd.concat(rows(period=weeks(60, -52), product_id=name, mean=140, variance=70) for name in names)
    result = usual(selling(sales(), others=8, forecast=theirs))
    assert [expected(result, name) for name in ("A", "P0")] == approx([70, 70], rel=0.1)
    made_by = result.tables["demand_forecast"].groupby("product_id")["made_by"].first()
    assert made_by[["A", "P0"]].tolist() == ["fulfill", "user"]


@pytest.mark.parametrize(("first", "last", "own", "demand"), [(-77, -22, 20, 70), (-42, -1, 16, 140)])
def test_the_catalogs_price_tells_a_long_sale_from_a_lasting_cut(first, last, own, demand):
    def is_cut(days):
        return np.isin(days // 7, SALE_WEEKS[:3]) | ((days >= first) & (days <= last))

    tables = selling(sales(rate=lambda days: 10 * (1 + is_cut(days))), others=0, terms={"price": own})
    days = tables["actuals"]["period"].map(lambda when: (when - MONDAY).days).to_numpy(int)
    tables["actuals"]["price"] = np.where(is_cut(days), 16, 20)
    assert believed(fitted(tables)) == approx(demand, rel=0.12)


@pytest.mark.parametrize(("last", "made_on", "rate", "demand"), [(60, None, 20, 140), (-1, day(-40), 10, 70)])
def test_a_scale_counts_once_and_a_wrong_one_leaves_no_trace(last, made_on, rate, demand):
    change = rows(product_id="A", first_day=day(-28), last_day=day(last), kind="scale", value=2, made_on=made_on)
    sold = sales(rate=lambda days: np.where(days < -28, 10, rate))
    assert believed(fitted(selling(sold, others=0, adjustments=change))) == approx(demand, rel=0.1)


def test_black_friday_is_not_counted_twice_when_the_buyer_enters_it():
    now, past = (
        (date(2026, 11, 16) - MONDAY).days,
        [(day - MONDAY).days // 7 for day in (date(2024, 11, 25), date(2025, 11, 24))],
    )
    history = [sales(f"S{number}", lifted(4, past), first=now - 784, last=now - 1) for number in range(6)]
    tables = selling(*history, others=0, events=event([now // 7 + 1], uplift=3.0))
    assert believed(fitted(tables, as_of=day(now)), "S0")[1] == approx(280, rel=0.2)


def test_a_typo_in_the_only_promotion_is_not_its_uplift():
    tables = selling(sales(rate=lifted(3, [-6])), line(40, 600), others=FEW, events=event([-6, 1], product_id="A"))
    assert believed(fitted(tables))[1] < 250


def test_a_launch_whose_goods_came_late_is_no_flop():
    terms = {"like_product_id": [None, "A"], "sell_from": [None, day(-28)]}
    tables = selling(sales(last=1), sales("NEW", first=-1, last=1), others=0, terms=terms)
    assert believed(fitted(tables, as_of=day(2)), "NEW") == approx(70, rel=0.2)


def test_a_launch_late_in_a_month_sold_for_only_its_days():
    months = pd.date_range("2026-01-01", "2026-12-01", freq="MS")
    sold = (
        rows(period=months, product_id="A", units=10 * months.days_in_month),
        rows(period=months[-1], product_id="NEW", units=280),
    )
    tables = selling(*sold, others=0, terms={"like_product_id": [None, "A"], "sell_from": [None, date(2026, 12, 18)]})
    tables["actuals"] = tables["actuals"].drop(columns="order_id")
    assert believed(fitted(tables, as_of=date(2027, 1, 1)), "NEW")[0] > 450  # it sold 20 a day, and its like 10


def test_a_gap_before_a_successor_is_pointed_out():
    terms = {"replaces_product_id": "OLD", "sell_from": day(70)}
    result = usual(with_launch(selling(sales("OLD"), on_hand=140, others=0), **terms))
    assert flagged(result, "stockout_before_arrival") == {"OLD"}


@pytest.mark.slow
def test_a_grocers_real_promotions():
    found = promotions.against_regression(promotions.World.of(public_data("juice")))
    assert found["of the regression"] <= 0.97
    assert [found["promoted weeks covered"], found["others covered"]] == approx([0.9, 0.9], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("first", [-364, -21])
def test_a_known_order_adds_its_units_and_no_safety_stock(first):
    known = rows(product_id="A", first_day=day(7), last_day=day(13), kind="add", value=400)
    before, after = (
        only(
            usual(selling(sales(first=first), others=2, first=first, adjustments=added)).tables["plan_demand"],
            product_id="A",
        )
        for added in (None, known)
    )
    assert after["expected_demand"].to_numpy() - before["expected_demand"].to_numpy() == approx([0, 400, 0, 0], abs=1)
    assert after["variance"].to_numpy() == approx(before["variance"].to_numpy(), rel=0.05)


def test_a_product_that_never_sold_is_not_called_unforecast_once_it_has_a_known_order():
    def notes(**more):
        tables = selling(sales(), others=2, **more)
        tables["products"] = pd.concat([tables["products"], tables["products"][:1].assign(product_id="NEW")])
        return " ".join(fitted(tables).inputs.own_forecast_notes)

    known = rows(product_id="NEW", first_day=day(7), last_day=day(13), kind="add", value=200)
    assert "never sold: NEW" in notes()
    assert "NEW" not in notes(adjustments=known)
