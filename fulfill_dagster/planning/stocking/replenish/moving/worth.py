"""What a plan is worth, for comparing plans that leave their stock in different places."""

import numpy as np

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish.attempt import Attempt
from fulfill_dagster.planning.stocking.replenish.prospects import overstock_cost, usual_buffer
from fulfill_dagster.support.arrays import Floats, ratio


def fair_worth(attempt: Attempt) -> Floats:
    """By product. One that nothing hindered misses a promise by sampling error alone, which must not count."""
    return attempt.worth + attempt.in_order(attempt.outcome.figures[:, 1] * ~attempt.hindered)


def pooled_worth(attempt: Attempt) -> Floats:
    """`fair_worth`, with all centers' last stock waiting for the same demand.

    The search lets each center's sell to every region that it can reach, so that merely spreading overstock would pay.
    """
    problem, centers = attempt.problem, np.arange(len(attempt.problem.capacity))
    period, left, change = problem.periods, last_stock(attempt)[attempt.catalog.order], np.zeros(len(problem.key))
    for batch in attempt.catalog.batches() if np.isfinite(problem.buying.transfer_cost).any() else ():
        facts = batch.facts
        share = ratio(facts.by_period[:, period - 1, :, 1], facts.ahead[:, period - 1, :1], 1.0)
        for i in np.flatnonzero(facts.timing[at.LAST_PERIOD] >= period).tolist():
            row, leads = batch.rows.start + i, facts.shelf[at.LEAD_DAYS, i].astype(int).tolist()
            buffer = facts.shelf[at.MIN_STOCK, i] + [usual_buffer(facts, i, period - 1, lead) for lead in leads]
            for k in centers[left[row] > 0]:
                change[row] += overstock_cost(facts, i, period, problem.days, left[row, k], share[i, k], buffer[k])
            change[row] -= overstock_cost(facts, i, period, problem.days, left[row].sum(), 1.0, buffer.max())
    return fair_worth(attempt) + attempt.in_order(change)


def last_stock(attempt: Attempt) -> Floats:
    """Product x center: about what is left after the last day, if that sells as the one before did."""
    last, before = attempt.outcome.daily[:, :, -1], attempt.outcome.daily[:, :, -2]
    return attempt.in_order((last - (before - last).clip(0)).clip(0))
