"""Columns and headers that change what a number means: its unit, its currency, its tax, its kind of days.

They are found by name, also where `ignore` lists "table.*", since passing over one would give a wrong plan. Tax is
taken off here. Units and currencies stay in the frame as columns, until the other tables are known.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.parsing.cells import CellReader
from fulfill_dagster.inputs.parsing.qualifier_headers import COSTS, PRICES, money_headers
from fulfill_dagster.inputs.schema import Column
from fulfill_dagster.support.errors import Finding
from fulfill_dagster.support.spelling import squash

# Columns of a frame.
UNIT, PRICE_CURRENCY, COST_CURRENCY, LEAD_TIME_UNIT = "unit", "price_currency", "cost_currency", "lead_time_unit"
PURCHASE_UNIT = "purchase_unit"
TAX = "(tax(es)?|vat|gst|mwst|iva|btw)"
WITH_TAX = re.compile(rf"(inc|incl|including|inclusive|inkl|with)(of)?{TAX}|{TAX}(inc|incl)|grossprice|pricegross|ttc$")
NET = "net(price|amount|rate|sales)|pricenet|^itemcost$"  # the last is WooCommerce's
WITHOUT_TAX = re.compile(rf"(ex|excl|excluding|without|wo|before){TAX}|{TAX}excl|{NET}")
CODES = "USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|HKD"
IN_HEADER = re.compile(rf"((?<![A-Za-z])(?:{CODES})\b|[€£])")
KIND_OF_DAYS = re.compile(r"week(?!day)|wks|month|business|work|weekday")


def qualified(reader: CellReader, given: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that change, and those to add."""
    found = _without_tax(reader, given, values) | _currencies(reader, given)
    found |= {role: _words(reader, given[role]) for role in (UNIT, PURCHASE_UNIT) if role in given}
    if LEAD_TIME_UNIT in given:
        found[LEAD_TIME_UNIT] = _words(reader, given[LEAD_TIME_UNIT])
    elif KIND_OF_DAYS.search(squash(given.get("lead_time_days", ""))):
        found[LEAD_TIME_UNIT] = _same(given["lead_time_days"], reader)
    return found


def _words(reader: CellReader, header: str) -> pd.Categorical:
    return reader.ids(header, Column(header, "text", "", required=False))


def _same(text: str, reader: CellReader) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(len(reader.raw.rows), np.int8), pd.Index([text], dtype="str"))


def _currencies(reader: CellReader, given: Mapping[str, str]) -> dict[str, pd.Categorical]:
    kinds = {PRICE_CURRENCY: money_headers(given, PRICES), COST_CURRENCY: money_headers(given, COSTS)}
    found, plain = {}, given.get("currency") if reader.table != "suppliers" else None
    for column, headers in kinds.items():
        if headers and (header := given.get(column)):
            found[column] = _words(reader, header)
        elif headers and (code := IN_HEADER.search(headers[0])):
            found[column] = _same(code[1], reader)
    if plain and (open_kinds := [column for column, headers in kinds.items() if headers and column not in found]):
        currencies = _words(reader, plain)
        if len(open_kinds) == 1 or _is_the_shops(currencies.categories.tolist(), plain, reader):
            found |= dict.fromkeys(open_kinds, currencies)
    if not plain and reader.table != "actuals":
        signs = {
            kind: reader.currency_sign(headers[0]) for kind, headers in kinds.items() if headers and kind not in found
        }
        differ = len(set(filter(None, signs.values()))) > 1
        for kind, sign in signs.items():
            if sign in ("€", "£", "₹") or (sign == "¥" and reader.table != "offers") or (sign and differ):
                found[kind] = _same("USD" if sign == "$" else sign, reader)
    return found


def _is_the_shops(currencies: Sequence[str], header: str, reader: CellReader) -> bool:
    """One column beside both a price and a cost could be about either."""
    named = sorted({currency.upper() for currency in (*currencies, reader.settings.currency) if currency} - {"$"})
    if len(named) > 1:
        cause = (
            f"{' and '.join(named)} cannot be taken as one currency. If this column is about the costs alone, set "
            f"columns.{reader.table}.cost_currency = {header!r}, and if about both, price_currency too. Then set "
            "currency to the shop's own, and give the others' rates in exchange_rates"
        )
        reader.findings.errors.append(Finding(cause, reader.table, column=header))
    return len(named) < 2


def _without_tax(reader: CellReader, given: Mapping[str, str], values: Mapping[str, Any]) -> dict[str, Any]:
    found, usual = {}, reader.settings.tax_in_prices
    for column, roles in (("price", PRICES), ("unit_cost", COSTS)):
        if column not in values or not (headers := money_headers(given, roles)):
            continue
        name, is_price = squash(headers[0]), column == "price"
        has_tax: Any = bool(WITH_TAX.search(name) or (is_price and usual is not None and not WITHOUT_TAX.search(name)))
        if is_price and "tax_included" in given:
            has_tax = reader.marks(given["tax_included"])
        if not np.any(has_tax):
            continue
        rate = np.full(len(reader.raw.rows), np.nan if usual is None else usual)
        if "tax_rate" in given:
            own = reader.numbers(given["tax_rate"], Column("tax_rate", "percent", "", required=False))
            rate = np.where(np.isnan(own), rate, own / 100 if np.nanmax(own, initial=0) >= 1 else own)
        if (has_tax & np.isnan(rate) & ~np.isnan(values[column])).any():
            cause = "includes tax, which the shop does not earn; set tax_in_prices, such as to 0.2, or map tax_rate"
            # A sale counts without its price.
            said = reader.findings.warnings if reader.table == "actuals" else reader.findings.errors
            said.append(Finding(cause, reader.table, column=headers[0]))
            rate = rate if reader.table == "actuals" else np.nan_to_num(rate)
        found[column] = values[column] / np.where(has_tax, 1 + rate, 1)
    return found
