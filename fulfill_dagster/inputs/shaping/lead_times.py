"""Lead times that are given in weeks, months or business days, and those that are not given."""

import re

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.parsing.qualifiers import LEAD_TIME_UNIT
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import some_of, squash

BUSINESS_DAY = 7 / 5
DAYS_IN = {"business|work|weekday|^[bw]d$": BUSINESS_DAY, "week|^wk?s?$|wks": 7, "month|^mo?$": 365 / 12, "day|^d$": 1}


def in_calendar_days(frames: Frames, findings: Findings) -> None:
    """In place. A supplier's `working_days` count business days already, and exactly."""
    suppliers, products = frames["suppliers"], frames["products"]
    exact = suppliers["supplier_id"][suppliers["working_days"].notna()].tolist()
    for table, frame in frames.items():
        if LEAD_TIME_UNIT not in frame:
            continue
        unit = frame.pop(LEAD_TIME_UNIT)
        days = np.array([*map(_days_in, unit.cat.categories), 1.0])[unit.array.codes]
        is_exact = frame["supplier_id"].isin(exact) if "supplier_id" in frame else np.zeros(len(frame), bool)
        if table in ("product_terms", "assortment"):
            is_exact |= frame["product_id"].isin(products["product_id"][products["supplier_id"].isin(exact)].tolist())
        days[(days == BUSINESS_DAY) & is_exact] = 1
        is_unknown = np.isnan(days) & frame["lead_time_days"].notna()
        cause = "the lead time's unit is none of days, business days, weeks and months"
        findings.flag(table, LEAD_TIME_UNIT, frame[ROW], is_unknown, lambda _, cause=cause: cause)  # type: ignore[misc]
        frame["lead_time_days"] = np.ceil(frame["lead_time_days"] * days - 1e-9)


def _days_in(unit: str) -> float:
    return next((days for words, days in DAYS_IN.items() if re.search(words, squash(unit))), np.nan)


def name_missing_lead_times(frames: Frames, findings: Findings) -> None:
    """Once the ids are linked. A shop that has no column for them gets its goods at once, on purpose."""
    if not any("lead_time_days" in table.used.values() for table in findings.reading.tables.values()):
        return
    products, suppliers, offers = frames["products"], frames["suppliers"], frames["offers"]

    def stated(rows: pd.DataFrame, column: str) -> list[str]:
        return list(rows[column][rows["lead_time_days"].notna()])

    has_one = products["lead_time_days"].notna() | products["supplier_id"].isin(stated(suppliers, "supplier_id"))
    offered = offers["product_id"][offers["supplier_id"].isin(stated(suppliers, "supplier_id"))]
    elsewhere = [*stated(offers, "product_id"), *offered, *stated(frames["assortment"], "product_id")]
    never_bought = [*frames["bundles"]["bundle_id"], *products["replaces_product_id"].dropna()]
    lacking = products[~(has_one | products["discontinued"] | products["product_id"].isin(elsewhere + never_bought))]
    if len(lacking):
        cause = f"no lead time for {some_of(list(lacking['product_id']))}, so orders are taken to come at once"
        advice = "give lead_time_days for the product or its supplier, or 0 if that is so"
        findings.warnings.append(Finding(f"{cause}; {advice}", "products", int(lacking[ROW].iloc[0])))
