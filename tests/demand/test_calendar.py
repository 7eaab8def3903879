"""Periods go on in their own cadence, and the first holds today."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fulfill_dagster.demand.calendar import calendar_for


def dates(text):
    return [date.fromisoformat(f"2027-{day}") for day in text.split()]


@pytest.mark.parametrize(
    ("periods", "today", "expected", "published"),
    [
        ("01-04 01-11", "01-08", "01-04 01-11 01-18 01-25", 2),
        ("01-18 01-25", "01-08", "01-04 01-11 01-18 01-25", 4),
        ("01-04 01-11", "02-03", "02-01 02-08", 1),
        ("01-04 01-11 01-25 02-01", "01-04", "01-04 01-11 01-18 01-25 02-01 02-08", 4),  # a missing week
        ("01-04 01-11 01-25", "01-04", "01-04 01-11 01-18 01-25 02-01", 4),
        ("02-01 03-01", "01-31", "01-01 02-01 03-01 04-01 05-01", 3),  # 28 days apart, and still months
        ("01-01 02-01 04-01", "01-01", "01-01 02-01 03-01 04-01 05-01", 4),
        ("01-31 02-28", "02-01", "01-31 02-28 03-31 04-30", 2),
        ("01-01 04-01", "01-01", "01-01 04-01 07-01 10-01", 2),
        ("01-04 02-01 03-01 04-05 05-03", "03-02", "03-01 04-05 05-03 05-31", 3),  # 4-4-5 weeks
        ("01-04 01-11 01-18 01-25 02-22 03-22", "01-20", "01-18 01-25 02-22 03-22 04-19", 4),  # weeks, then four
        ("01-04 01-05 01-06 01-07 01-08 01-11", "01-08", "01-08 01-09 01-10 01-11 01-12", 4),
        ("01-04", "01-04", "01-04 01-11 01-18", 1),
        ("03-01", "03-20", "03-01 04-01 05-01", 1),
    ],
)
def test_cadences(periods, today, expected, published):
    calendar = calendar_for(dates(periods), *dates(today), 4)
    assert list(calendar.starts[: len(dates(expected))]) == dates(expected)
    assert calendar.published == published


@given(
    st.sets(st.integers(0, 400), min_size=1, max_size=9), st.integers(-400, 800), st.integers(1, 9), st.integers(0, 99)
)
def test_any_dates_give_a_calendar_that_holds_today_and_reaches_far_enough(offsets, today, horizon, lead):
    periods = [date(2027, 1, 1) + timedelta(days=offset) for offset in sorted(offsets)]
    calendar = calendar_for(periods, date(2027, 1, 1) + timedelta(days=today), horizon, lead)
    bounds, detailed = calendar.bounds, calendar.detailed(lead)
    assert bounds[0] <= 0 < bounds[1]
    assert (bounds[1:] > bounds[:-1]).all()
    assert {day for day in periods if calendar.starts[0] <= day <= calendar.starts[-1]} <= set(calendar.starts)
    assert bounds[detailed - 2] > bounds[max(calendar.published, 4)] + lead
    assert bounds[-1] >= bounds[detailed] + 365
