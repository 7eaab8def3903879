"""Apply a scenario's changes to the base inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from fulfill_dagster.book.contents import contents_of
from fulfill_dagster.inputs.loading import read_inputs
from fulfill_dagster.inputs.parsing.forecast_formats import quantile_columns
from fulfill_dagster.inputs.tables import PARTS, Inputs, as_given, codes
from fulfill_dagster.pipeline.assemble.stale_inputs import with_stale_signs
from fulfill_dagster.pipeline.booked.merging import with_order_book
from fulfill_dagster.pipeline.forecasting.kept.adjustments import SeenAdjustments
from fulfill_dagster.pipeline.forecasting.kept.forecasts import KeptForecasts, with_older
from fulfill_dagster.pipeline.forecasting.kept.stock import KeptStock
from fulfill_dagster.pipeline.forecasting.planned_demand import as_sold, as_stocked, with_forecast
from fulfill_dagster.pipeline.lookups.row_counts import check_shrinking
from fulfill_dagster.pipeline.lookups.spending import with_spending_stated
from fulfill_dagster.pipeline.scenario.changed_terms import (
    with_budgets,
    with_costs,
    with_exchange_rates,
    with_lead_times,
    without_suppliers,
)
from fulfill_dagster.pipeline.scenario.closed_centers import close_centers
from fulfill_dagster.pipeline.scenario.what_if import with_what_ifs
from fulfill_dagster.settings import Scenario, Settings, stage_of, today
from fulfill_dagster.support.arrays import Floats
from fulfill_dagster.support.errors import Finding, InputError
from fulfill_dagster.support.spelling import hint

NAMED_BY = {
    **dict.fromkeys(("capacity", "capacity_scale", "close"), "center"),
    **dict.fromkeys(("demand_scale", "shipping_scale", "dropship_scale"), "category"),
    **dict.fromkeys(("lead_time_scale", "extra_lead_days", "cost_scale", "drop_suppliers"), "supplier"),
    "exchange_rates": "currency",
}


def scenario_inputs(settings: Settings, scenario: str, outdated: Sequence[str] = ()) -> Inputs:
    """`outdated` says why the inputs are known to be old."""
    book = contents_of(settings.order_book, today(settings))
    inputs = read_inputs(settings.inputs or "", settings, book.adjusted_products if book else ())
    inputs.reading.outdated = list(outdated) or inputs.reading.outdated
    check_shrinking(inputs, settings, scenario)
    if not _has_own_files(settings, scenario):
        inputs = with_stale_signs(inputs, settings)
    inputs = with_order_book(inputs, book, settings)
    if (changes := settings.scenarios.get(scenario)) is not None:
        inputs = with_what_ifs(inputs, changes, scenario, settings)
    inputs = with_seen_adjustments(with_kept_stock(inputs, settings, scenario), settings)
    if changes is None:
        return inputs
    if changes.demand_scale is not None:  # our forecast is scaled as a given one is, to the unit
        return as_stocked(apply_scenario(as_sold(inputs, settings), changes, scenario, settings), settings)
    return apply_scenario(inputs, changes, scenario, settings)


def _has_own_files(settings: Settings, scenario: str) -> bool:
    return bool({"inputs", "tables"} & set(settings.scenarios.get(scenario, Scenario()).model_extra or {}))


def with_kept_stock(inputs: Inputs, settings: Settings, scenario: str) -> Inputs:
    """Before our forecast is made. The base plan's stock says nothing of a scenario's own files."""
    if _has_own_files(settings, scenario):
        return inputs
    return KeptStock(Path(settings.out or "")).added_to(inputs, today(settings))


def with_seen_adjustments(inputs: Inputs, settings: Settings) -> Inputs:
    """Before our forecast is made."""
    return SeenAdjustments(Path(settings.out or "")).added_to(inputs, today(settings))


def with_kept_forecasts(inputs: Inputs, settings: Settings, scenario: str) -> tuple[Inputs, list[str]]:
    """The inputs to learn from, with warnings. The base plan's kept forecasts say nothing of a scenario's own files."""
    changes, day = settings.scenarios.get(scenario, Scenario()), today(settings)
    if any(stage_of(key) == "inputs" for key in changes.model_extra or {}):
        return inputs, []
    older, warnings = KeptForecasts(Path(settings.out or "")).older(as_given(inputs), day)
    if older is not None and changes.demand_scale is not None:
        older = _scaled(older, _each(changes.demand_scale, inputs["products"]["category"], 1.0))
    if older is None or inputs.given is None:
        return with_older(inputs, older, day), warnings
    return replace(inputs, vintages=with_forecast(with_older(inputs.given, older, day), settings).vintages), warnings


def apply_scenario(inputs: Inputs, scenario: Scenario, name: str, settings: Settings) -> Inputs:
    _check_names(inputs, scenario, name)
    if inputs.given is not None:
        inputs = replace(inputs, given=apply_scenario(inputs.given, scenario, name, settings))
    centers, products, vintages = inputs["centers"], inputs["products"], inputs.vintages
    capacity = _each(scenario.capacity, centers["center_id"], centers["capacity"].to_numpy())
    capacity = capacity * _each(scenario.capacity_scale, centers["center_id"], 1.0)
    if scenario.capacity is not None and products["volume"].isna().any():
        raise InputError(f"scenario {name}: capacity needs a volume for every product")
    if scenario.capacity_scale is not None and np.isnan(capacity).all():
        raise InputError(f"scenario {name}: capacity_scale has no capacity to scale; set capacity instead")
    products = products.assign(
        dropship_cost=products["dropship_cost"] * _each(scenario.dropship_scale, products["category"], 1.0),
        shipping_factor=products["shipping_factor"].fillna(1)
        * _each(scenario.shipping_scale, products["category"], 1.0),
    )
    pumped = products["product_id"][products["salvage_value"] > products["dropship_cost"] + products["holding_cost"]]
    if len(pumped):
        raise InputError(
            f"scenario {name}: dropship_scale puts dropship_cost + holding_cost below salvage_value for "
            f"{len(pumped):,} products, such as {pumped.iloc[0]!r}, so buying only to salvage would pay"
        )
    tables = inputs.tables | {"centers": centers.assign(capacity=capacity), "products": products}
    if scenario.demand_scale is not None:
        # History is scaled too, so that past errors keep their meaning.
        scale = _each(scenario.demand_scale, products["category"], 1.0)
        tables["forecast"] = _scaled(inputs["forecast"], scale)
        vintages = None if vintages is None else _scaled(vintages, scale)
        actuals = inputs["actuals"]
        sold = actuals.columns.intersection(["units", "best_day"])
        tables["actuals"] = actuals.assign(
            **{name: actuals[name] * scale[codes(actuals, "product_id")] for name in sold}
        )
    inputs = replace(inputs, tables=tables, vintages=vintages)
    inputs = _with_buying_terms(inputs, scenario, today(settings))
    inputs = with_budgets(inputs, scenario.budget, scenario.budget_scale, today(settings))
    if scenario.close and len(inputs["budgets"]) and not inputs.timing_errors:
        inputs = with_spending_stated(inputs, today(settings))
    return close_centers(inputs, scenario.close, settings)


def _with_buying_terms(inputs: Inputs, scenario: Scenario, day: date) -> Inputs:
    suppliers = pd.Series([*inputs.supplier_ids, None])
    if scenario.lead_time_scale is not None or scenario.extra_lead_days is not None:
        scale, extra = _each(scenario.lead_time_scale, suppliers, 1.0), _each(scenario.extra_lead_days, suppliers, 0.0)
        inputs = with_lead_times(inputs, scale, extra, day)
    if scenario.exchange_rates:
        inputs = with_exchange_rates(inputs, scenario.exchange_rates)
    if scenario.cost_scale is not None:
        inputs = with_costs(inputs, _each(scenario.cost_scale, suppliers, 1.0))
    return without_suppliers(inputs, scenario.drop_suppliers, day) if scenario.drop_suppliers else inputs


def _scaled(forecast: pd.DataFrame, scale: Floats) -> pd.DataFrame:
    by_row = scale[codes(forecast, "product_id")]
    units = {
        name: forecast[name] * by_row
        for name in ("mean", *forecast.columns.intersection(PARTS), *quantile_columns(forecast).values())
    }
    return forecast.assign(**units, variance=forecast["variance"] * by_row**2)


def _each(change: float | Mapping[str, float] | None, names: pd.Series, otherwise: float | Floats) -> Floats:
    given = (
        names.astype(object).map(change).to_numpy(float)
        if isinstance(change, Mapping)
        else np.full(len(names), change, float)
    )
    return np.where(np.isnan(given), otherwise, given)


def _check_names(inputs: Inputs, scenario: Scenario, name: str) -> None:
    products, findings = inputs["products"], []
    if scenario.budget_scale is not None and scenario.budget is None and inputs["budgets"].empty:
        findings.append(Finding(f"scenario {name}: budget_scale has no budgets to scale; set budget instead"))
    ids = {
        "center": inputs["centers"]["center_id"],
        "category": products["category"],
        "supplier": pd.concat([products["supplier_id"], inputs["offers"]["supplier_id"]]),
        "currency": inputs["suppliers"]["currency"],
    }
    for key, kind in NAMED_BY.items():
        named, known = getattr(scenario, key), pd.Index(ids[kind].dropna().unique().astype("str"))
        for word in named if isinstance(named, Mapping | tuple) else ():
            if word not in known:
                findings.append(
                    Finding(f"scenario {name}: {key} names {word!r}, which is not a {kind}{hint(word, known)}")
                )
    if findings:
        raise InputError(findings)
