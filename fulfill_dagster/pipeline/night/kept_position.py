"""What a horizon keeps beside its outputs, so that it can be explained and drawn after the inputs have moved on."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.backorders import for_stock
from fulfill_dagster.pipeline.advice.forecast_parts import parts_by_period
from fulfill_dagster.pipeline.advice.past_sales import PastSales
from fulfill_dagster.pipeline.advice.stock_projection import Pace
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.pipeline.night.kept_inputs import PAST_DAYS_KEPT
from fulfill_dagster.pipeline.planners.horizon_draft import HorizonDraft
from fulfill_dagster.pipeline.tables.dead_stock_risk import risk_table
from fulfill_dagster.planning.replenish.model.problem import NEVER
from fulfill_dagster.support.arrays import Bools, Floats, Ints


def position_tables(case: HorizonCase, draft: HorizonDraft) -> dict[str, pd.DataFrame]:
    """Earlier versions kept less: `position_stock` without the cover's columns, no `position_forecast` or
    `position_risk`, and half a year of `position_sales` or none. Their forecast has no parts or spread."""
    past, calendar, cover = PastSales.of(case, PAST_DAYS_KEPT), case.calendar, draft.cover
    reach = _periods_shown(case, cover)
    coming = [start.isoformat() for start in calendar.starts[: reach.max()]]
    days = [*past.periods, *calendar.starts[: len(coming) + 1]]
    is_planned = [day >= calendar.starts[0] for day in days[:-1]]
    pace, is_shown = Pace.of(case), np.arange(len(coming)) < reach[:, None]
    forecast = pace.daily[:, : len(coming)] * pace.days[:, : len(coming)]
    # What each period adds to the standard deviation of demand from today on.
    spread = (Pace.of(case, above=1).daily * pace.days)[:, : len(coming)] - forecast
    more = _parts(case, pace, is_shown) | {"spread": spread[is_shown].astype(np.float32)}
    return {
        "position_stock": _with_ids(case, pd.concat([_stock(case), cover], axis=1)),
        "position_orders": _with_ids(case, case.position.open_orders),
        "position_risk": risk_table(case, for_stock(draft.schedule)),
        "position_periods": pd.DataFrame({"period": days[:-1], "next_period": days[1:], "is_planned": is_planned}),
        "position_sales": _by_period(case, [day.isoformat() for day in past.periods], past.units, past.units != 0),
        # From today on, while the product sells. Each product has a row for every period that is shown for it.
        "position_forecast": _by_period(case, coming, forecast, is_shown).assign(**more),
    }


def _periods_shown(case: HorizonCase, cover: pd.DataFrame) -> Ints:
    """By product: through the days that today's lines cover, and until the published periods' orders have come."""
    calendar, lead_days = case.calendar, case.position.lead_days
    covered = cover["covered_until"].fillna(0).to_numpy(int).reshape(lead_days.shape).max(1)
    until = np.maximum(covered, calendar.bounds[calendar.published] + lead_days.max(1))
    return calendar.period_of(np.minimum(until, calendar.bounds[-1]) - 1) + 1


def _parts(case: HorizonCase, pace: Pace, is_shown: Bools) -> dict[str, Floats]:
    """The columns of the forecast's parts, for those that some product has."""
    lengths, parts = np.diff(case.calendar.bounds), dict[str, Floats]()
    for at, name, units in parts_by_period(case, is_shown.shape[1]):
        if name not in parts:
            parts[name] = np.zeros(is_shown.shape, np.float32)
        parts[name][:, at] = units.sum(1) * pace.days[:, at] / lengths[at]
    return {name: units[is_shown] for name, units in parts.items()}


def _stock(case: HorizonCase) -> pd.DataFrame:
    position = case.position
    product, center = np.indices(position.on_hand.shape).reshape(2, -1)
    return pd.DataFrame(
        {
            "product": product,
            "center": center,
            "on_hand": position.on_hand.ravel(),
            "lead_days": position.lead_days.ravel(),
            "selling_days": np.where(position.selling_days < NEVER, position.selling_days, np.nan)[product],
        }
    )


def _with_ids(case: HorizonCase, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        product_id=pd.Categorical.from_codes(rows["product"].astype(int), case.inputs.product_ids),
        center_id=pd.Categorical.from_codes(rows["center"].astype(int), case.inputs.center_ids),
    ).drop(columns=["product", "center"])


def _by_period(case: HorizonCase, periods: list[str], units: Floats, is_kept: np.ndarray) -> pd.DataFrame:
    """From product x period. In the order of products, so that one product's rows can be read without the rest."""
    product, period = np.nonzero(is_kept)
    return pd.DataFrame(
        {
            "product_id": pd.Categorical.from_codes(product, case.inputs.product_ids),
            "period": pd.Categorical.from_codes(period, pd.Index(periods, dtype="str")),
            "units": units[product, period].astype(np.float32),
        }
    )
