"""From the prices on order lines to the one that a period's customers mostly paid."""

import numpy as np
import pandas as pd

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.support.arrays import Floats, Ints
from fulfill_dagster.support.errors import Finding

FAR_OFF = 5  # times a product's usual price, or that part of it: a slip, such as a lost decimal point
LARGE_LINE = 5  # times the middle line's units, beyond which a line weighs no more
LINES_JUDGED = 100_000
LIKE_TOTALS = 0.5  # prices are totals if dividing them by the units leaves less than this part of their error


def believed_prices(sales: pd.DataFrame, products: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """For linked tables. Without `price` if that is something else, and else without its slips."""
    if "price" not in sales or sales.empty:
        return sales
    product, price = sales["product_id"].array.codes, sales["price"].to_numpy()
    listed = np.full(len(products["product_id"].cat.categories) + 1, np.nan)
    listed[products["product_id"].array.codes] = products["price"].where(products["price"] > 0)
    listed[-1] = np.nan  # of unknown products
    some = slice(None, None, 1 + len(sales) // LINES_JUDGED)
    if cause := _why_not(price[some] / listed[product[some]], sales["units"].to_numpy()[some]):
        findings.warnings.append(Finding(f"not used, since {cause}", "actuals", column="price"))
        return sales.drop(columns="price")
    usual = pd.Series(price).groupby(product).median().reindex(range(len(listed))).to_numpy()
    times = price / usual[product]
    return sales.assign(price=np.where((times > FAR_OFF) | (times < 1 / FAR_OFF), np.nan, price))


def _why_not(of_listed: Floats, units: Floats) -> str | None:
    known = ~np.isnan(of_listed)
    if (several := known & (units > 1)).any():
        as_given, per_unit = (np.median(np.abs(np.log(of_listed[several] / by))) for by in (1, units[several]))
        if per_unit < LIKE_TOTALS * as_given:
            return "it looks like the total of each row; if it is, name it in columns.actuals.line_total"
    if known.any() and not 1 / FAR_OFF <= (times := np.median(of_listed[known])) <= FAR_OFF:
        return f"it is mostly {times:.3g} times the price in products; give both per unit, in one currency"
    return None


def middle_prices(series: Ints, units: Floats, price: Floats, wanted: Ints) -> Floats:
    """For each of the `wanted` series, which rise: the median price of its units, or not a number.

    No line counts for more than the next largest or than a few usual ones, so a wholesale order does not set it.
    """
    found, known = np.full(len(wanted), np.nan), ~np.isnan(price)
    series, units, price = series[known], units[known], price[known]
    if (np.diff(series) > 0).all():  # one line each
        found[np.searchsorted(wanted, series)] = price
        return found
    by_units = np.lexsort((units, series))
    series, units, price = series[by_units], units[by_units], price[by_units]
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    lines = np.diff(firsts, append=len(series))
    most = np.minimum(units[firsts + (lines - 2).clip(0)], LARGE_LINE * units[firsts + (lines - 1) // 2])
    by_price = np.lexsort((price, series))
    weight = np.minimum(units, np.repeat(most, lines))[by_price]
    reached = np.cumsum(weight)
    half = reached[firsts + lines - 1] - np.add.reduceat(weight, firsts) / 2
    # Of two prices that sold as much, the higher is the regular one.
    middle = np.searchsorted(reached, half, side="right").clip(firsts, firsts + lines - 1)
    found[np.searchsorted(wanted, series[firsts])] = price[by_price[middle]]
    return found
