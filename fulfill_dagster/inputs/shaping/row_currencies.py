"""Convert prices and costs whose rows, or headers, say which currency they are in."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.checks.references import Frames, renamed
from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.parsing.qualifiers import COST_CURRENCY, PRICE_CURRENCY
from fulfill_dagster.support.errors import Finding

MONEY = {PRICE_CURRENCY: ["price"], COST_CURRENCY: ["unit_cost", "amount", "spent"]}
CODES = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "RMB": "CNY", "$": None}  # many currencies are written $


def convert_rows(frames: Frames, own: str | None, findings: Findings) -> None:
    """In place, into the shop's money. An offer's cost goes into its supplier's."""
    named = {
        (table, kind): _spelled(frame.pop(kind)) for table, frame in frames.items() for kind in MONEY if kind in frame
    }
    if not named:
        return
    listed = frames["exchange_rates"]
    rates = dict(zip(_spelled(listed["currency"]), listed["rate"], strict=True))
    if len(yen := {"JPY", "CNY"} & {*rates, own}) == 1:  # both are written ¥
        named = {key: renamed(currency, {"¥": min(yen)}) for key, currency in named.items()}
    if own := own or _own_currency(named, rates):
        rates[own] = 1.0
    for (table, kind), currency in named.items():
        frame, rate = frames[table], _rates(currency, rates)
        if table == "offers":
            theirs = frames["suppliers"].drop_duplicates("supplier_id").set_index("supplier_id")["currency"]
            theirs = _spelled(frame["supplier_id"].astype("str").map(theirs.astype("str")).astype("category"))
            agrees = currency.isna() | (currency.astype("str") == theirs.astype("str"))
            rate = np.where(agrees, 1.0, rate / np.nan_to_num(_rates(theirs, rates), nan=1))
        _flag_missing_rates(table, frame, currency, np.isnan(rate), bool(own), findings)
        for column in frame.columns.intersection(MONEY[kind]):
            frame[column] *= rate if table == "actuals" else np.nan_to_num(rate, nan=1)


def _spelled(currency: pd.Series) -> pd.Series:
    names = {name: name.strip().upper() for name in currency.cat.categories}
    return renamed(currency, {name: CODES.get(code, code) for name, code in names.items()})


def _rates(currency: pd.Series, rates: dict[str, float]) -> np.ndarray:
    return np.array([*(rates.get(name, np.nan) for name in currency.cat.categories), 1.0])[currency.array.codes]


def _own_currency(named: dict[tuple[str, str], pd.Series], rates: dict[str, float]) -> str | None:
    """The one that has no rate. Sales abroad do not count against it."""
    found = set[str]()
    for (table, _), currency in named.items():
        found |= set(currency.mode()[:1] if table == "actuals" else currency.dropna().unique())
    return (found - rates.keys()).pop() if len(found - rates.keys()) == 1 else None


def _flag_missing_rates(
    table: str, frame: pd.DataFrame, currency: pd.Series, lacks: np.ndarray, is_own_known: bool, findings: Findings
) -> None:
    advice = "give it in exchange_rates" + ("" if is_own_known else ", or set currency if it is the shop's own")
    for name in currency[lacks].unique():
        row = int(frame[ROW][(currency == name) & lacks].iloc[0])
        if table == "actuals":
            findings.warnings.append(Finding(f"{name} has no rate, so prices in it are not read; {advice}", table, row))
        else:
            findings.errors.append(Finding(f"{name} has no rate; {advice}", table, row))
