"""The part of `fulfill explain` that shows what the buyer has entered about a product."""

from datetime import date

import pandas as pd

from fulfill_dagster.cli.output import print_table
from fulfill_dagster.studies.product_entries import Entries

PAST_SHOWN, COMING_SHOWN, BUNDLES_SHOWN = 10, 20, 10
HEADINGS = {"first_day": "from", "last_day": "to", "region_id": "region"}
HEADINGS |= {"forecast_without": "forecast without", "forecast_with": "with"}
FORMATS = {"uplift": "+.0%"} | dict.fromkeys(("forecast without", "with", "sold"), ",.1f")


def relations(entries: Entries, today: date) -> str:
    """Its launch, and the products whose demand has to do with its own."""
    sentences = []
    if entries.parts:
        parts = _listed([f"{quantity:g} of {part}" for part, quantity in entries.parts.items()])
        sentences.append(f"It is a bundle of {parts}. Its sales count as demand for its parts.")
    if entries.bundles:
        bundles = _listed([f"{bundle} ({quantity:g} in each)" for bundle, quantity in entries.bundles.items()])
        sentences.append(f"It is also bought for the bundle{'s' * (len(entries.bundles) > 1)} {bundles}.")
    if entries.launch:
        sentences.append(f"It {'launches' if entries.launch >= today else 'was launched'} on {entries.launch}.")
    if entries.like:
        sentences.append(f"It is expected to sell like {entries.like}, until its own sales take over.")
    if entries.predecessor:
        sentences.append(f"It takes over from {entries.predecessor}, whose stock sells first.")
    if entries.successors:
        sentences.append(f"It is replaced by {_listed(entries.successors)}, so its stock is sold off and not bought.")
    return " ".join(sentences)


def print_entries(entries: Entries, today: date) -> None:
    events = entries.events
    scope = ("category " + events["category"].astype("str")).where(events["category"].notna(), "the whole shop")
    events = events.assign(**{"for": scope.where(events["product_id"].isna(), "this product")})
    _print_around(today, "Events", events, ["name", "for", "region_id", "uplift"])
    _print_around(today, "Your adjustments", entries.adjustments, ["kind", "value", "region_id", "note"])
    outcomes = entries.outcomes
    title = f"Whether your adjustments helped: {int(outcomes['helped'].sum())} of {len(outcomes)} did"
    outcomes = outcomes.assign(helped=outcomes["helped"].map({True: "yes", False: "no"}))
    figures = ["forecast_without", "forecast_with", "sold", "helped"]
    _print_around(today, title, outcomes, ["kind", "value", "region_id", *figures, "note"])


def _print_around(today: date, title: str, rows: pd.DataFrame, columns: list[str]) -> None:
    """The last of the rows that are over, and the first of the others."""
    if rows.empty:
        return
    is_over = rows["last_day"] < str(today)
    shown = pd.concat([rows[is_over].tail(PAST_SHOWN), rows[~is_over].head(COMING_SHOWN)])
    cut = f". These are the {len(shown)} around today, of {len(rows):,}." if len(shown) < len(rows) else ""
    print(f"\n{title}{cut}")
    shown = shown[["first_day", "last_day", *columns]].dropna(axis="columns", how="all")
    print_table(shown.rename(columns=HEADINGS), FORMATS)


def _listed(names: list[str]) -> str:
    if len(names) > BUNDLES_SHOWN:
        names = [*names[: BUNDLES_SHOWN - 1], f"{len(names) - BUNDLES_SHOWN + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
