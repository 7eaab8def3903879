"""All that a plan reads from the order book, as of one moment."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from fulfill_dagster.book.file import Book, Row

# As they stood on the day, so that an earlier day can be planned again.
LINES = """
select *, case when cancelled_date <= ?1 then 0 else max(round(placed_units - came, 6), 0) end as to_come
from (
    select lines.*, order_date, supplier_id, center_id, reference, (
        select total(units) from receipts as r
        where (r.order_id, r.number) = (lines.order_id, lines.number) and received_date <= ?1
    ) as came
    from lines inner join orders using (order_id)
    where order_date <= ?1
)
order by due_date, order_id, number
"""


@dataclass(frozen=True)
class Contents:
    revision: int
    lines: list[Row]  # with the units that `came` and are still `to_come`
    receipts: list[Row]  # each with its line's columns
    edits: list[Row]
    entries: list[Row]

    @property
    def adjusted_products(self) -> set[str]:
        return {entry["product_id"] for entry in self.entries if entry["kind"] not in ("event", "hold")}


def contents_of(path: str | None, day: date) -> Contents | None:
    """None where no book is kept."""
    if not path or not Path(path).exists():
        return None
    with Book(Path(path)).reading() as pages:
        lines = {(line["order_id"], line["number"]): line for line in pages.rows(LINES, str(day))}
        receipts = pages.rows("select * from receipts where received_date <= ? order by received_date, rowid", str(day))
        return Contents(
            pages.revision,
            list(lines.values()),
            [lines[receipt["order_id"], receipt["number"]] | receipt for receipt in receipts],
            pages.rows("select * from edits where order_date = ? order by way desc", str(day)),
            pages.rows("select * from entries order by number"),
        )
