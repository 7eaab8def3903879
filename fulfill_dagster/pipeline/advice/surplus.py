"""Stock and open orders that are more than will sell in good time."""

import numpy as np
import pandas as pd

from fulfill_dagster.pipeline.advice.markets import Markets, open_orders
from fulfill_dagster.pipeline.advice.stock_projection import Pace
from fulfill_dagster.pipeline.advice.wording import counted, exception_rows, in_words, order_name
from fulfill_dagster.pipeline.assemble.horizon_case import HorizonCase
from fulfill_dagster.planning.replenish.model.problem import NEVER, HorizonProblem
from fulfill_dagster.planning.replenish.model.solution import HorizonSolution
from fulfill_dagster.support.arrays import Bools, Floats, Ints, ratio

GOOD_SALES = 2.5  # standard deviations above the forecast; what these would take is not called too much
NOTABLE_DELAY = 14  # days
HALF_A_YEAR = 182


class Surplus:
    def __init__(self, case: HorizonCase, problem: HorizonProblem, solution: HorizonSolution) -> None:
        markets = Markets(problem, solution.transfers, with_transfers=True)
        self._case, self._problem, self._markets = case, problem, markets
        self._orders = open_orders(case.position.open_orders, problem, markets)
        last, lengths = problem.published - 1, np.diff(problem.bounds)
        days = problem.bounds[last + 1] - max(0, problem.bounds[last])
        from_substitutes = problem.goods.inflow(solution.periods[last].plan.shortage).sum(1) / days
        self._usual, self._good = (Pace.of(case, above, from_substitutes) for above in (0, GOOD_SALES))
        self._daily_holding = problem.goods.holding_cost / lengths.mean()
        self._on_hand, self._min_stock = markets.total(problem.goods.on_hand), markets.total(problem.min_stock)

    def to_postpone(self, schedule: pd.DataFrame) -> pd.DataFrame:
        """Open orders that come weeks before even good sales would need them."""
        case, problem, orders = self._case, self._problem, self._orders
        product, center, market, day = (orders[name].to_numpy(int) for name in ("product", "center", "market", "day"))
        units = orders["units"].to_numpy(float)
        ahead = (
            (self._on_hand - self._min_stock)[market] + orders.groupby("market")["units"].cumsum().to_numpy() - units
        )
        needed = np.floor(self._good.days_until(product, ratio(ahead, self._markets.share[market], np.inf)) + 1e-9)
        # The plan knows better what a center needs: where it brings more, the open order is wanted by then.
        next_order, own = np.full(problem.lead_days.shape, np.nan), schedule[~schedule["firm"]]
        np.fmin.at(next_order, (own["product"], own["center"]), own["arrival_day"])
        np.fmin.at(
            next_order,
            (self._markets.transfers.product, self._markets.transfers.center),
            self._markets.transfers.arrival,
        )
        needed = np.fmin(needed, next_order[product, center])
        delay = np.nan_to_num(needed, nan=problem.bounds[-1]) - day
        early = np.flatnonzero((delay >= NOTABLE_DELAY) & (day > 0) & (orders["days_late"].to_numpy() == 0))
        names = orders["order_id"].to_numpy(object)

        def message(at: int) -> str:
            name, due = order_name(names[at]), in_words(case, day[at])
            if np.isnan(needed[at]):
                until = "before sell_until" if problem.selling_days[product[at]] < problem.bounds[-1] else "for a year"
                return f"Cancel {name} if you can, due on {due}: it is not needed {until}"
            return (
                f"Ask for {name} {counted(delay[at], 'day')} later, on {in_words(case, needed[at])} instead of {due}: "
                "other stock lasts until then"
            )

        value = units * self._cost_of_keeping(product, delay, np.isnan(needed))
        amounts = {"units": units[early], "value": value[early], "order_id": pd.array(names[early], "str")}
        messages = [message(at) for at in early.tolist()]
        return exception_rows(case, "postpone", product[early], day[early], messages, center[early], **amounts)

    def overstock(self) -> pd.DataFrame:
        """More than half a year of good sales would take, or those until `sell_until`.

        Centers that stock cannot leave are judged on their own. The rest of their network is then not judged as well.
        """
        joined, apart = self._markets, Markets(self._problem, self._markets.transfers)
        products = self._problem.products
        if apart.count == joined.count:
            return self._overstock(joined, np.ones(products * joined.count, bool))[0]
        stuck, product = self._overstock(apart, np.tile(apart.is_dead_end, products))
        rest = self._overstock(joined, np.repeat(~np.isin(np.arange(products), product), joined.count))[0]
        return pd.concat([part for part in (stuck, rest) if len(part)] or [rest], ignore_index=True)

    def _overstock(self, markets: Markets, is_judged: Bools) -> tuple[pd.DataFrame, Ints]:
        """With the products that it names."""
        case, problem = self._case, self._problem
        there = problem.goods.on_hand.copy()
        soon = self._orders[self._orders["day"] < HALF_A_YEAR]
        np.add.at(there, (soon["product"], soon["center"]), soon["units"])
        firm = problem.firm.only(problem.firm.day == 0)
        np.add.at(there, (firm.product, firm.center), firm.units)
        held, share = markets.total(there), markets.share
        product = np.arange(len(held)) // markets.count
        is_ending = (problem.selling_days <= HALF_A_YEAR)[product]
        # Stock points that are meant to be stocked hold their minimum, and up to one smallest order each.
        lots = markets.total(np.minimum(there, problem.usual.lot))
        unavoidable = np.where(is_ending | (share == 0), 0, lots) + markets.total(problem.min_stock) * ~is_ending
        market = np.flatnonzero(
            is_judged & (held - unavoidable - share * self._good.units_until(HALF_A_YEAR)[product] >= 1)
        )
        product, held, share, is_ending = product[market], held[market], share[market], is_ending[market]
        over = held - share * self._usual.units_until(HALF_A_YEAR)[product]
        lasts = self._usual.days_until(product, ratio(held, share, np.inf))
        on_average = (HALF_A_YEAR + np.nan_to_num(lasts, nan=NEVER)) / 2
        places = (there[product] > 0) & markets.centers_of(market)
        on_order = held - markets.total(problem.goods.on_hand)[market]

        def message(at: int) -> str:
            stock = f"the {held[at]:,.0f} " + ("on hand and on order" if on_order[at] > 1e-9 else "on hand")
            if over[at] >= held[at]:
                return f"No sale is forecast for {stock}" + ("" if is_ending[at] else " in the next half year")
            when = f"after {in_words(case, problem.selling_days[product[at]] - 1)}, when selling ends"
            return f"About {over[at]:,.0f} of {stock} will be left " + (when if is_ending[at] else "in half a year")

        value = over * self._cost_of_keeping(product, on_average, np.isnan(lasts))
        center = np.where(places.sum(1) == 1, places.argmax(1), -1)
        messages = [message(at) for at in range(len(market))]
        return exception_rows(
            case, "overstock", product, 0 * product, messages, center, units=over, value=value
        ), product

    def _cost_of_keeping(self, product: Ints, days: Floats, outlasts_calendar: np.ndarray) -> Floats:
        """Of a unit: its holding, but at most writing it off, which is the fate of what outlasts the season."""
        goods = self._problem.goods
        loss = (goods.unit_cost - goods.salvage_value)[product]
        never_sells = outlasts_calendar & (self._problem.selling_days[product] < self._problem.bounds[-1])
        return np.where(never_sells, loss, np.minimum(loss, self._daily_holding[product] * days))
