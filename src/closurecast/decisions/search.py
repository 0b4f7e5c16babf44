"""The cheapest safe plan, exactly, from few trials.

A plan is a tier of orders for each stage. One that is nowhere looser than a safe plan is safe, so
an unsafe trial rules out all the plans below it, and a safe one all that cost more.
"""

from collections.abc import Callable

import numpy as np

# For some of the cases, and a plan each as (cases, stages): whether it is safe.
Safety = Callable[[np.ndarray, np.ndarray], np.ndarray]


def every_plan(tiers: int, stages: int) -> np.ndarray:
    """Shape (plans, stages), with the lightest first stages first."""
    return np.indices((tiers,) * stages).reshape(stages, -1).T


def cheapest_safe(plans: np.ndarray, costs: np.ndarray, is_safe: Safety) -> np.ndarray:
    """For each case, the row of `plans`, or -1 if none is safe.

    `costs` is (cases, plans), and infinite for a plan that is not allowed. Of equally cheap plans
    the first is taken, which is the one that closes latest.

    >>> plans = every_plan(4, 2)
    >>> plans[cheapest_safe(plans, 1.0 * plans.sum(axis=1)[None], lambda _, p: p @ [2, 1] >= 5)]
    array([[2, 1]])
    """
    order = np.argsort(costs.round(9), axis=1, kind="stable")
    ranked = [plans[:, stage].astype(np.int8)[order] for stage in range(plans.shape[1])]
    undecided = np.isfinite(np.take_along_axis(costs, order, axis=1))
    best, place = np.full(len(costs), -1), np.arange(len(plans))
    share = 0.0  # The cheapest goes first, since often nothing is needed.
    while len(cases := np.flatnonzero(undecided.any(axis=1))):
        counted = undecided[cases].cumsum(axis=1, dtype=np.int16)
        trial = (counted > share * counted[:, -1:]).argmax(axis=1)
        tried = plans[order[cases, trial]]
        safe = is_safe(cases, tried)
        best[cases[safe]] = order[cases[safe], trial[safe]]
        undecided[cases[safe]] &= place < trial[safe, None]
        above = [
            tiers[cases[~safe]] > tried[~safe, [stage]][:, None].astype(np.int8)
            for stage, tiers in enumerate(ranked)
        ]
        undecided[cases[~safe]] &= np.logical_or.reduce(above)
        share = 0.75
    return best
