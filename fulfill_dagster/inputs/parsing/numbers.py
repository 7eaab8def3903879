"""Numbers as people write them. Where the decimal mark is in doubt, nothing is guessed."""

import re
from dataclasses import dataclass

from fulfill_dagster.inputs.sources.workbooks import NUMBER_MARK

NOT_GIVEN = {"", "na", "n/a", "nan", "null", "none", "<na>", "\\n"}
CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽₺₪]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|BRL|MXN|kr\.?|zł"
SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}
NUMBER = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>{CURRENCY})?\s*(?P<inner_sign>[-+]?)(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.,]?)"
    rf"(?P<exponent>[eE][-+]?[0-9]+)?\s*(?P<after>{CURRENCY})?\s*(?P<percent>%?)(?P<last_sign>-?)"
)
PLAIN = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-", "\u2013": "-"})


@dataclass(frozen=True)
class Written:
    """One cell, taken apart. `readings` holds its value under each decimal mark that makes sense of it."""

    readings: dict[str, float]
    currency: str | None = None
    percent: bool = False

    @property
    def evidence(self) -> str | None:
        """The decimal mark that this cell proves, if any."""
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def ambiguous(self) -> bool:
        return len(self.readings) == 2 and self.readings["."] != self.readings[","]


def take_apart(text: str) -> Written | None:
    """None for an empty cell; no readings for text that is not a number."""
    if text.startswith(NUMBER_MARK):
        return Written(dict.fromkeys(".,", float(text[1:])))
    text = text.translate(PLAIN).strip().removeprefix("'")
    if text.lower() in NOT_GIVEN:
        return None
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return Written(dict.fromkeys(".,", float(text)))
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    match = NUMBER.fullmatch(text)
    if not match:
        return Written({})
    sign = "-" if "-" in (match["sign"], match["inner_sign"], match["last_sign"]) else ""
    readings = {}
    for mark in ".,":
        if (digits := _plain_digits(match["digits"], mark)) is not None:
            exponent = int((match["exponent"] or "e0")[1:]) - (2 if match["percent"] else 0)
            readings[mark] = float(f"{sign}{digits}e{exponent}")
    currency = match["before"] or match["after"]
    return Written(readings, SAME_CURRENCY.get(currency, currency), bool(match["percent"]))


def _plain_digits(digits: str, mark: str) -> str | None:
    whole, _, fraction = digits.partition(mark)
    grouped = r"[0-9]*|[1-9][0-9]{0,2}([.,' ])(?:[0-9]{3}\1)*[0-9]{3}|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
    if not re.fullmatch(grouped, whole) or not re.fullmatch(r"[0-9]*", fraction):
        return None
    return re.sub(r"\D", "", whole) + "." + fraction + "0"
