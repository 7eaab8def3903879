"""The plan's exceptions as a buyer works through them: by money, an order's together, and without those dismissed."""

import json
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from fulfill_dagster.book.file import Row
from fulfill_dagster.desk.plan import Plan

MUCH_WORSE = 1.5  # times the money at stake when it was dismissed
ABOUT_THE_DATA = ("stale_input", "bad_row")  # these put the plan itself in doubt, whatever their value
KEY = ["kind", "product_id", "center_id", "order_id"]
TITLES = {
    "stockout_before_arrival": "Will run out",
    "expedite": "Needed sooner",
    "postpone": "Not needed yet",
    "overdue": "Late",
    "order_may_have_come": "Did it come?",
    "stale_input": "Data in doubt",
    "bad_row": "Not planned",
    "firm_order": "Your own order",
    "after_sell_until": "Comes too late",
    "pending_order": "Awaits approval",
    "forecast_extended": "Beyond the forecast",
    "suspected_stockout": "Probably was out of stock",
}


@dataclass(frozen=True)
class Group:
    """The exceptions of one open order, or else of one product."""

    rows: list[Row]

    @property
    def value(self) -> float:
        return float(sum(row["value"] or 0 for row in self.rows))


@dataclass(frozen=True)
class Attention:
    plan: Plan
    dismissed: dict[str, float]
    trifle: float

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """With the list that each is `on`: `open`, `small` or `dismissed`."""
        rows = self.plan.once(_exceptions)
        then = rows["key"].map(self.dismissed).astype(float) if self.dismissed else rows["stake"] * float("nan")
        is_away = (rows["stake"] <= MUCH_WORSE * then) & (rows["kind"] != "stale_input")
        total = (rows["stake"] * ~is_away).groupby(rows["group"]).transform("sum")
        is_small = (total < self.trifle) & ~rows["is_never_small"]
        on = pd.Series("open", rows.index).mask(is_small, "small").mask(is_away, "dismissed")
        return rows.assign(on=on, total=total.where(~is_away, rows["stake"]))

    @cached_property
    def counts(self) -> dict[str, int]:
        """Of groups, by list."""
        return dict.fromkeys(("open", "small", "dismissed"), 0) | self._rows.groupby("on")["group"].nunique().to_dict()

    def groups(self, on: str, first: int, count: int) -> list[Group]:
        rows = self._rows[self._rows["on"] == on].sort_values(
            ["is_about_data", "total"], ascending=False, kind="stable"
        )
        shown = rows["group"].unique()[first : first + count]
        return [Group(_plain(own)) for _, own in rows[rows["group"].isin(shown)].groupby("group", sort=False)]

    def of_product(self, product_id: str) -> list[Row]:
        return _plain(self._rows[self._rows["product_id"] == product_id])

    def group(self, number: int) -> Group:
        return Group(_plain(self._rows[self._rows["group"] == number]))


def _exceptions(plan: Plan) -> pd.DataFrame:
    rows = plan.frame("plan_exceptions").sort_values("value", ascending=False, kind="stable", ignore_index=True)
    names = rows[KEY].fillna("")
    subject = ("order " + rows["order_id"]).fillna("product " + rows["product_id"]).fillna("said " + rows["message"])
    is_about_data = rows["kind"].isin(ABOUT_THE_DATA)
    unnamed = rows["message"].where(names["product_id"] == "", "")
    return rows.assign(
        key=pd.array(
            [json.dumps(key) for key in zip(*(names[name].tolist() for name in KEY), unnamed, strict=True)], "str"
        ),
        group=pd.factorize(subject.mask(is_about_data, "data " + rows["kind"]))[0],
        stake=rows["value"].fillna(0),
        is_about_data=is_about_data,
        is_never_small=is_about_data | rows["value"].isna(),
    )


def _plain(rows: pd.DataFrame) -> list[Row]:
    return [
        row | {"title": TITLES.get(row["kind"], row["kind"].replace("_", " ").capitalize())}
        for row in rows.astype(object).where(rows.notna(), None).to_dict("records")
    ]
