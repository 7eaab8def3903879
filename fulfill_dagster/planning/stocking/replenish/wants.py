"""Keep what the rule has found out about an order's window, so that lots can be sized without playing paths."""

from fulfill_dagster.planning.stocking.replenish import family as at
from fulfill_dagster.planning.stocking.replenish import window as w
from fulfill_dagster.planning.stocking.replenish.family import Books, Facts, Paths
from fulfill_dagster.planning.stocking.replenish.rule import lot_bonus, promise_weight
from fulfill_dagster.planning.stocking.replenish.walk import arriving_turn, mean_of
from fulfill_dagster.planning.stocking.replenish.window import Window
from fulfill_dagster.support.compiling import step


@step
def note_wants(facts: Facts, paths: Paths, window: Window, books: Books, m: int, now: int, together: bool) -> None:
    """Centers that stand in for each other each bear a share of the error of their sum."""
    i, center, errors, spread = paths.family[at.FIRST] + m, window.center, window.work[0], 0.0
    for k in range(center.shape[1]):
        turn = arriving_turn(facts, i, k, paths.cuts[now])
        if turn >= 0:
            books.wants[i, turn, k, at.ON_SHELF], books.wants[i, turn, k, at.BUYS] = center[w.ON_SHELF, k], 0.0
    for s in range(len(errors)):
        errors[s] = 0.0
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        spread += center[w.SPREAD, k]
        for s in range(len(errors)):
            errors[s] += window.need[k, s] - paths.shelves[0, at.GAP, m, k, s] - center[w.NEED, k]
    for place in range(1, window.buying[0] + 1):
        k = window.buying[place]
        turn, share = arriving_turn(facts, i, k, paths.cuts[now]), center[w.SPREAD, k] / max(spread, 1e-12)
        wants, needs = books.wants[i, turn, k], books.needs[i, turn, k]
        for s in range(len(errors)):
            own = window.need[k, s] - paths.shelves[0, at.GAP, m, k, s]
            needs[s] = center[w.ON_SHELF, k] + (center[w.NEED, k] + share * errors[s] if together else own)
        wants[at.BUYS], wants[at.ASSIGNED] = 1.0, center[w.ASSIGNED, k]
        wants[at.ADVANTAGE] = center[w.ADVANTAGE, k] - lot_bonus(facts, i, center[w.ASSIGNED, k])
        wants[at.LATERAL], wants[at.AFTER_PEAK] = center[w.LATERAL, k], center[w.AFTER_PEAK, k]
        wants[at.SPARE] = share * mean_of(window.need[-1]) if together else 0.0
        wants[at.OWN_SPREAD] = center[w.SPREAD, k] - 0.01 * center[w.ASSIGNED, k]
        wants[at.PROMISED] = promise_weight(facts, paths, window, i, now) > 0
