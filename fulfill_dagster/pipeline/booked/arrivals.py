"""Hold the book's deliveries against the nights on which stock rose.

A buyer may enter a delivery before the stock count has it, or days after, or never. The date alone does not tell.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from fulfill_dagster.book.file import Row
from fulfill_dagster.inputs.reading import Night
from fulfill_dagster.pipeline.assemble.tonight import COUNT, COUNTED_AT

# These are judgements, checked on hand cases and on simulated mornings.
ABOUT = 0.15  # the part by which a rise may differ from an order's units
CLEAR, SURELY_SHOWS = 3, 4  # standard deviations of what sells between two counts
DAYS_TO_SHOW = 7  # for which goods that a new count lacks are taken to be there
DAYS_WITHOUT_COUNT = 14  # likewise, while there is no new count


@dataclass
class Rise:
    day: str
    units: float  # beyond what sales took
    of_other_orders: float  # that left `open_orders` on that night
    noise: float
    could_sell: float
    overdrawn: float = 0.0  # what earlier deliveries may have taken of it wrongly, since they had sold unseen

    def __post_init__(self) -> None:
        self.beyond_deliveries = self.unexplained  # were every delivery of its day, or the day before, in it

    @property
    def doubt(self) -> float:
        """The largest delivery that might not show."""
        return self.could_sell + SURELY_SHOWS * self.noise

    @property
    def unexplained(self) -> float:
        return self.units - self.of_other_orders


class Arrivals:
    """`nights` ends with tonight."""

    def __init__(self, nights: Sequence[Night]) -> None:
        self._tonight, self._first_day = nights[-1], str(nights[0].day)
        self._rises: dict[str, list[Rise]] = defaultdict(list)
        for night in nights:
            risen = night.products.query("rise > 0.5")[["rise", "of_other_orders", "noise", "could_sell"]]
            for product, *figures in risen.itertuples():
                self._rises[product].append(Rise(str(night.day), *figures))

    def uncounted(self, receipts: Sequence[Row]) -> list[Row]:
        """Those that the stock count lacks. The others use up the rises that they explain."""
        for receipt in receipts:
            for rise in self._next_rises(receipt):
                rise.beyond_deliveries -= receipt["units"]
        return [row for row in receipts if not self._claim(row) and self._is_still_to_show(row)]

    def explain(self, receipts: Iterable[Row]) -> None:
        for receipt in receipts:
            self._claim(receipt)

    def jumps(self, lines: Iterable[Row], stock: Mapping[tuple[str, str], float]) -> list[tuple[Row, Rise]]:
        """The open lines whose units stock has risen by, with the rise. They come soonest first. Call this last."""
        waiting, found = defaultdict(list), []
        for line in lines:
            waiting[line["product_id"]].append(line)
        for product, own in waiting.items():
            for rise in self._rises.get(product, ()):
                came = _alike([line for line in own if self._could_be(line, rise, stock)], rise)
                found += [(line, rise) for line in came]
                own = [line for line in own if line not in came]
        return found

    def _could_be(self, line: Row, rise: Rise, stock: Mapping[tuple[str, str], float]) -> bool:
        after = max(line["order_date"], line["not_come_by"] or "")
        gained = stock.get((line["product_id"], line["center_id"]), 0) - (line["on_hand"] or 0)
        came_at_once = after == str(self._tonight.day) and not line["not_come_by"] and gained >= line["to_come"] / 2
        return bool(rise.day > after or (came_at_once and rise.day == after))

    def _next_rises(self, receipt: Row) -> list[Rise]:
        day = receipt["received_date"]
        days = (day, str(date.fromisoformat(day) + timedelta(1)))
        return [rise for rise in self._rises.get(receipt["product_id"], ()) if rise.day in days]

    def _claim(self, receipt: Row) -> bool:
        """Takes its units off the rise that most likely has them: its own night's, one before, or one after."""
        units, day = receipt["units"], receipt["received_date"]
        rises, is_after_count = self._rises.get(receipt["product_id"], []), self._is_after_count(receipt)

        def has_room(rise: Rise) -> bool:
            """Other orders are given the benefit of the doubt only where the count may be older than the receipt."""
            return (rise.units if rise.day > day else rise.unexplained) + rise.overdrawn * (
                not is_after_count
            ) >= units / 2

        own = sorted(filter(has_room, self._next_rises(receipt)), key=lambda rise: rise.units < (1 - ABOUT) * units)
        earlier = [r for r in rises if receipt["order_date"] < r.day < day and r.unexplained >= (1 - ABOUT) * units]
        # A small delivery may be lost in its night's sales, and must not then take a later one's rise.
        later = [rise for rise in rises if rise.day > day and units > rise.doubt and has_room(rise)]
        for rise in [*own, *reversed(earlier), *later][:1]:
            rise.units, rise.overdrawn = rise.units - units, rise.overdrawn + min(units, rise.doubt)
            return True
        return False

    def _is_after_count(self, receipt: Row) -> bool:
        tables, day = self._tonight.tables, receipt["received_date"]
        is_later = receipt["entered_at"] > float(tables[COUNTED_AT][0])
        return bool(day > tables[COUNT][1] or (day == tables[COUNT][1] and is_later))

    def _is_still_to_show(self, receipt: Row) -> bool:
        day, tonight = receipt["received_date"], self._tonight
        if (age := (tonight.day - date.fromisoformat(day)).days) > DAYS_WITHOUT_COUNT:
            return False
        if self._is_after_count(receipt):
            return True
        noise, could_sell = tonight.products.loc[receipt["product_id"], ["noise", "could_sell"]]
        would_have_shown = self._first_day <= day and receipt["units"] > could_sell + SURELY_SHOWS * noise
        return bool(age <= DAYS_TO_SHOW and would_have_shown)


def _alike(lines: Sequence[Row], rise: Rise) -> Sequence[Row]:
    """One line of about the rise's units, or else the first few together."""
    if min(rise.unexplained, rise.beyond_deliveries) <= CLEAR * rise.noise:
        return []
    for some in (*([line] for line in lines), *(lines[:count] for count in range(2, len(lines) + 1))):
        units = sum(line["to_come"] for line in some)
        if abs(rise.unexplained - units) <= ABOUT * units + 2 * rise.noise:
            return some
    return []
