"""What a horizon's tables say, laid out as arrays, and a list for what is wrong with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fulfill_dagster.demand.calendar import Calendar
from fulfill_dagster.demand.outlook import Outlook
from fulfill_dagster.evaluation.audit import Claims
from fulfill_dagster.evaluation.backorders import DUST, Backorders
from fulfill_dagster.evaluation.buying import Buying, look_up_buying
from fulfill_dagster.evaluation.deliveries import later_deliveries
from fulfill_dagster.evaluation.ledger import Ledger
from fulfill_dagster.evaluation.opening import counted_orders, counted_stock, firm_orders
from fulfill_dagster.evaluation.replay import Course, Replay, replay
from fulfill_dagster.evaluation.terms import Terms, look_up
from fulfill_dagster.inputs.tables import Inputs
from fulfill_dagster.settings import Settings
from fulfill_dagster.support.arrays import Bools, Floats, Ints
from fulfill_dagster.support.memory import release_freed_memory

ABSOLUTE, RELATIVE = 1e-5, 1e-7  # rounding, with a margin
AT_ONCE = 1_000_000  # numbers; comparing takes three times their memory


def over(value: Floats, limit: Floats | float) -> Bools:
    """True also where either is not a number."""
    return ~(value <= limit + ABSOLUTE + RELATIVE * np.abs(limit))


def differs(value: Floats, expected: Floats) -> Bools:
    return over(value, expected) | over(expected, value)


def for_stock(lines: pd.DataFrame) -> pd.DataFrame:
    """Orders or transfers, without the units that go straight to waiting customers."""
    units = lines["units"] - lines["to_backorders"]
    return lines.assign(units=units)[units > DUST]


@dataclass(frozen=True)
class Statement:
    """A plan beside what it was made from. In its arrays the period is the last axis."""

    inputs: Inputs
    settings: Settings
    calendar: Calendar
    outlook: Outlook
    tables: Sequence[Mapping[str, pd.DataFrame]]  # by published period
    claims: Sequence[Claims]
    schedule: pd.DataFrame
    moves: pd.DataFrame
    samples: int
    expiring: Floats | float = 0.0  # product x center: this morning's units that the plan leaves out
    _stock: dict[str, Floats] = field(default_factory=dict)
    _totals: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def terms(self) -> Terms:
        return self.buying.timed(self.buying.offers.terms)

    @cached_property
    def buying(self) -> Buying:
        terms = look_up(self.inputs, self.calendar.today, self.settings.whole_units)
        return look_up_buying(self.inputs, terms, self.calendar.today, self.calendar.starts)

    @cached_property
    def firm_orders(self) -> pd.DataFrame:
        return firm_orders(self.inputs, self.buying)

    @cached_property
    def offers_taken(self) -> pd.DataFrame:
        """For each line of the schedule."""
        return self.buying.offers.taken_by(self.schedule)

    @cached_property
    def ledgers(self) -> list[Ledger]:
        return [Ledger(self.inputs, tables) for tables in self.tables]

    @cached_property
    def all_open_orders(self) -> pd.DataFrame:
        return counted_orders(self.inputs, self.buying, self.settings.overdue_days)

    @cached_property
    def backorders(self) -> Backorders:
        counted = np.add(*counted_stock(self.inputs, self.calendar))
        return Backorders.of(self.inputs, counted, self.all_open_orders)

    @property
    def open_orders(self) -> pd.DataFrame:
        """As far as they go into stock."""
        return self.backorders.open_orders

    @cached_property
    def opening(self) -> Floats:
        """Product x center x period: the stock that is really there. The published `on_hand` is net of backorders."""
        return self.stock("on_hand") + self.stock("backorders_filled")

    @cached_property
    def replayed(self) -> Replay:
        course = self.course()
        played = replay(course, course.usual_samples(), self.settings.seed)
        release_freed_memory()
        return played

    @cached_property
    def own_orders(self) -> pd.DataFrame:
        return self.schedule[~self.schedule["firm"]]

    @cached_property
    def published_orders(self) -> pd.DataFrame:
        """With the `cost` of a unit by its offer, if it has one."""
        lines, key = self.schedule, ["product", "center", "supplier", "order_day", "arrival_day"]
        decided = lines[key].merge(self.firm_orders.drop_duplicates(key), "left", key)["cost"]
        cost = np.where(lines["firm"], decided, self.offers_taken["cost"])
        return lines.assign(cost=cost)[lines["order_day"] < self.ends[-1]]

    @cached_property
    def deliveries(self) -> pd.DataFrame:
        return later_deliveries(self.terms, self.buying, for_stock(self.moves), self.firm_orders, int(self.ends[-1]))

    @property
    def moves_in(self) -> pd.DataFrame:
        return self.moves.rename(columns={"target": "center"})

    @property
    def moves_out(self) -> pd.DataFrame:
        """Laid out as arrivals are, with the day of leaving."""
        return self.moves.assign(center=self.moves["source"], arrival_day=self.moves["ship_day"])

    @cached_property
    def handled(self) -> Floats:
        """Product x center x period: all that is there at some time."""
        return self.stock("on_hand") + self.stock("purchase") + self.stock("incoming") + self.stock("moved_in")

    @property
    def price(self) -> Floats:
        return self.buying.price[:, : len(self.tables)]

    @property
    def first_days(self) -> Ints:
        return self.calendar.bounds[: len(self.tables)].clip(0)

    @property
    def ends(self) -> Ints:
        return self.calendar.bounds[1 : len(self.tables) + 1]

    @cached_property
    def ended(self) -> Bools:
        """Product x period: whether selling ends in it, or has ended."""
        return self.terms.selling_days[:, None] <= self.ends

    @cached_property
    def selling_share(self) -> Floats:
        """Product x period: the part of its days that are still to come, and on which the product sells."""
        days = np.minimum(self.terms.selling_days[:, None], self.ends) - self.first_days
        return np.asarray(days.clip(0) / np.diff(self.calendar.bounds)[: len(self.tables)])

    def stock(self, column: str) -> Floats:
        if column not in self._stock:
            self._stock[column] = self.grid("plan_stock", "center_id", column)
        return self._stock[column]

    def demand(self, column: str) -> Floats:
        """Made anew each time, since a large catalog's columns would take gigabytes to keep."""
        return self.grid("plan_demand", "region_id", column)

    def total_demand(self, column: str) -> Floats:
        """Product x period."""
        if column not in self._totals:
            self._totals[column] = self.demand(column).sum(1)
        return self._totals[column]

    def grid(self, table: str, across: str, column: str) -> Floats:
        return np.stack([ledger.grid(ledger.tables[table], across, column) for ledger in self.ledgers], axis=-1)

    def shortfalls(self, promise: str, across: str) -> Floats:
        listed = ((ledger, ledger.tables["plan_shortfalls"]) for ledger in self.ledgers)
        return np.stack([own.grid(rows[rows["promise"] == promise], across, "units") for own, rows in listed], axis=-1)

    def arrivals(self, orders: pd.DataFrame) -> Floats:
        """Product x center x period."""
        orders = orders[orders["arrival_day"] < self.ends[-1]]
        units = np.zeros((*self.terms.lead_days.shape, len(self.tables)))
        period = self.calendar.period_of(orders["arrival_day"].to_numpy())
        np.add.at(
            units, (orders["product"].to_numpy(), orders["center"].to_numpy(), period), orders["units"].to_numpy()
        )
        return units

    @cached_property
    def charges(self) -> Floats:
        """Product x period: what orders and transfers cost beyond the book value of their goods."""
        terms, buying, lines, moves = self.terms, self.buying, self.published_orders, self.moves

        def booked(rows: pd.DataFrame, day: str, money: Floats) -> Floats:
            return self.arrivals(rows.assign(center=0, arrival_day=rows[day], units=money))[:, 0]

        dearer = buying.value(lines) - lines["units"].to_numpy() * terms.unit_cost[lines["product"]]
        holding = moves["units"].to_numpy() * terms.holding[moves["product"], moves["source"]]
        on_the_road = (booked(moves, "ship_day", holding) - booked(moves, "arrival_day", holding)).cumsum(1)
        return np.asarray(
            booked(lines, "order_day", buying.ordering_cost(lines))
            + booked(lines, "arrival_day", dearer)
            + booked(moves, "ship_day", buying.freight(moves))
            + on_the_road
        )

    @cached_property
    def profit(self) -> Floats:
        """Product x period: the profit formula, term by term."""
        terms, closing = self.terms, self.stock("closing_stock").sum(1)
        cost, salvage = terms.unit_cost[:, None], terms.salvage_value[:, None]
        opens_ended = terms.selling_days[:, None] <= self.first_days
        return np.asarray(
            self.price * self.total_demand("sales")
            - cost * (self.handled - self.opening - self.stock("moved_out")).sum(1)
            - self.charges
            - np.stack([self._delivery_costs(ledger) for ledger in self.ledgers], axis=-1)
            - np.einsum("pc,pct->pt", terms.holding, self.stock("closing_stock"))
            - (terms.assortment_cost[:, :, None] * self.stock("held")).sum(1)
            + np.where(self.ended, salvage, cost) * closing
            - np.where(opens_ended, salvage, cost) * self.opening.sum(1)
        )

    def flow_costs(self, ledger: Ledger) -> Floats:
        """Per unit, for each row of `plan_flows`: shipping, and the supplier's charge. Infinite without a lane."""
        product, region, center = (ledger.positions(ledger.tables["plan_flows"], column) for column in ledger.ids)
        return np.where(center < 0, self.terms.dropship[product, region], self.terms.shipping[product, region, center])

    def course(self) -> Course:
        orders = for_stock(self.schedule[self.schedule["arrival_day"] < self.ends[-1]])
        kept_listed = (self.stock("held") == 1) & (self.settings.change_cost > 0)
        return Course(
            self.terms,
            self.calendar.bounds,
            len(self.tables),
            self.outlook,
            self.opening[:, :, 0],
            pd.concat([self.open_orders, orders.loc[orders["firm"], self.open_orders.columns]]),
            orders[~orders["firm"]],
            self.moves[self.moves["ship_day"] < self.ends[-1]],
            self.price,
            self.charges,
            kept_listed.transpose(2, 0, 1),
            self.deliveries,
        )

    def _delivery_costs(self, ledger: Ledger) -> Floats:
        flows = ledger.tables["plan_flows"]
        costs = self.flow_costs(ledger) * flows["units"].to_numpy()
        return np.bincount(ledger.positions(flows, "product_id"), costs, len(self.terms.price))


class Faults(list[str]):
    """One line for each rule that is broken, with the first place where."""

    def __init__(self, plan: Statement) -> None:
        inputs, calendar = plan.inputs, plan.calendar
        self.names = {
            "product": inputs.product_ids,
            "center": inputs.center_ids,
            "region": inputs.region_ids,
            "category": inputs["products"]["category"].cat.categories,
            "period": pd.Index(calendar.periods),
            "day": pd.Index([calendar.date_of(day) for day in range(plan.ends[-1])]),
        }

    def forbid(
        self, rule: str, wrong: Bools, *axes: str, said: Floats | None = None, found: Floats | None = None
    ) -> None:
        if not np.any(wrong):
            return
        first = tuple(np.argwhere(wrong)[0])
        where = "".join(f", {axis} {self.names[axis][at]}" for axis, at in zip(axes, first, strict=False))
        figures = "" if said is None or found is None else f": {said[first]:,.4f} against {found[first]:,.4f}"
        self.append(f"{rule} ({np.count_nonzero(wrong):,} found{where}{figures})")

    def equal(self, rule: str, said: Floats, found: Floats, *axes: str) -> None:
        pieces = zip(*(np.array_split(side, 1 + said.size // AT_ONCE) for side in (said, found)), strict=True)
        self.forbid(rule, np.concatenate([differs(*piece) for piece in pieces]), *axes, said=said, found=found)

    def forbid_orders(self, rule: str, orders: pd.DataFrame, wrong: Bools) -> None:
        counts = np.zeros((len(self.names["product"]), len(self.names["center"])), bool)
        counts[orders["product"].to_numpy()[wrong], orders["center"].to_numpy()[wrong]] = True
        self.forbid(rule, counts, "product", "center")
