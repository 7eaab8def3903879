"""What the compiled sizing of lots knows, changes and answers.

A shelf is a product at a center. A group is the shelves that share purchase orders, or one that stands alone. A turn
is one of a group's order days, and a shelf's window lasts from that turn's arrival until the next turn's.
"""

from typing import NamedTuple

import numpy as np

from fulfill_dagster.support.arrays import Bools, Floats, Ints

# A window's need is kept as the means of these slices of its distribution. They are finest where orders end up.
EDGES = np.append(
    [0, 0.02, 0.06, 0.12, 0.2, 0.28, 0.36, 0.44, 0.52, 0.6, 0.67, 0.73, 0.79, 0.84, 0.88],
    [0.91, 0.935, 0.955, 0.97, 0.981, 0.989, 0.994, 0.997, 0.999, 1],
)
WEIGHTS = np.diff(EDGES)
SLICES, LUMPED = len(WEIGHTS), 3  # so many slices count as one in the step to the next window
POINTS = 56  # of a window's grid of stock

PACK, LINE_COST, VOLUME, STOCK, MAX_STOCK, UNIT_COST, PENALTY, DAILY_HOLDING = range(8)  # of `Lots.shelf`
LATER_HOLDING, LATER_DEMAND, WRITE_OFF = range(8, 11)  # after the last window; the first is per unit and unit ahead
DEATH, LATER_SPREAD = range(11, 13)  # see `DeadStock`
MAY_ORDER, LEAST, COST, START, END, MEAN, DEVIATION, INFLOW = range(8)  # of `Lots.window`
ADVANTAGE, LATERAL = range(8, 10)  # what a unit short costs: where no center has one, and where another has
SPARE, WIDENING = range(10, 12)  # stock elsewhere that would stand in; the shelf's own deviation over the pooled one
KEEP_LEFT, KEEP_SOLD = range(12, 14)  # holding of a unit that is left at the window's end, and of one that is sold
REVEALED = 14  # the part of the deviation that has shown by the next turn
SAFETY, BUFFER = range(15, 17)  # what the service level and `min_stock` ask for above the mean; else minus infinity
WRITE_DOWN, HALF_YEAR = range(17, 19)  # the window's charge on a dead unit, and the demand that follows it
FIRST, SHELVES, TURNS, CENTER = range(4)  # of `Lots.group`
DAY, PERIOD, ORDER_COST, MINIMUM, FIRM, EXCUSED = range(6)  # of `Lots.turn`
GRID, NOW, LEFT, LATER = range(4)  # of `Work.table`
PER_LEFT, PER_SOLD, PREMIUM = range(3)  # of `Work.rate`
ON_SHELF, DOUBT, UNITS, UNFILLED, FLOOR, STALE_FLOOR, SCORE, SAVED_STOCK, SAVED_DOUBT = range(9)  # of `Work.line`
TAKEN, SAVED_TAKEN, WITH_ORDER = range(3)  # of `Work.space`
EXTRA, PROMISING = range(2)  # of `Tries.terms`


class Lots(NamedTuple):
    """Shelves run group by group."""

    shelf: Floats  # shelf x layer
    window: Floats  # shelf x turn x layer
    need: Floats  # shelf x turn x slice: the stock after the arrival that would just see the window through
    group: Ints  # group x layer
    turn: Floats  # group x turn x layer. FIRM is the value of firm lines, and EXCUSED that no promise forces an order


class Prices(NamedTuple):
    money: Floats  # period: what a unit of money costs beyond itself
    promising: Bools  # period: whether its budget allows the promises to be kept
    space: Floats  # center x day x 2: sums over the days before, of the price and of the price times the day
    room: Floats  # group x day: the space that it may take; with no days, any


class Work(NamedTuple):
    """Room to work in, for one group."""

    table: Floats  # shelf x turn x layer x point: stock after the arrival, its cost now, what is left, its cost later
    points: Ints  # shelf x turn
    rate: Floats  # shelf x turn x layer, at the prices
    line: Floats  # shelf x layer. DOUBT is the variance of its stock that no order has made up for
    scratch: Floats  # 3 x (point or turn)
    place: Ints  # lumped slice or turn
    pattern: Bools  # turn
    space: Floats  # layer x day


class Tries(NamedTuple):
    """Ways to place the orders of some periods, and what comes of each."""

    terms: Floats  # try x layer: a price of money on top of the period's, and whether to keep promises
    cap: Floats  # try x group: the most that it may spend
    units: Floats  # try x shelf x turn
    filled: Floats  # likewise: the part that is there to reach a minimum
    spent: Floats  # try x group
    cost: Floats  # try x group: of all turns from the first one tried, at the prices without the extra
    short: Bools  # try x shelf: whether it misses a promise
    space: Floats  # group x day: of the last try


def new_work(shelves: int, turns: int, days: int) -> Work:
    longest = max(POINTS, turns + 1)
    return Work(
        table=np.empty((shelves, turns, 4, POINTS)),
        points=np.zeros((shelves, turns), np.int64),
        rate=np.zeros((shelves, turns, 3)),
        line=np.zeros((shelves, 9)),
        scratch=np.zeros((3, longest)),
        place=np.zeros(longest, np.int64),
        pattern=np.zeros(turns, bool),
        space=np.zeros((3, days)),
    )
