"""The values next week at which a plan stops being enough, or becomes more than enough."""

import numpy as np

from closurecast.decisions.problem import Problem
from closurecast.decisions.risks import Futures

FURTHEST = 4  # In sds of next week's forecast. A trigger further out is none.
SURPRISE = 0.84  # The same. Four weeks in five stay below it.
HALVINGS = 6


def triggers(problem: Problem, tiers: np.ndarray, risk: float) -> tuple[np.ndarray, np.ndarray]:
    """Above the first, the plan is unsafe. Below the second, it is safe a tier lower throughout.

    The lightest plan is only just safe, so it would break at about next week's median, where
    chance alone decides. The first value is therefore also a SURPRISE. Either is
    NaN where no likely value would do that, or the plan cannot move that way.
    """
    up = _breaking_point(problem, tiers, risk, SURPRISE)
    down = _breaking_point(problem, (tiers - 1).clip(min=0), risk, -FURTHEST)
    may_rise, may_fall = (tiers < problem.top).any(axis=1), tiers.any(axis=1)
    return np.where(may_rise, up, np.nan), np.where(may_fall, down, np.nan)


def _breaking_point(problem: Problem, tiers: np.ndarray, risk: float, least: float) -> np.ndarray:
    cases, shifts = problem.cases, problem.pushes.of(problem.cases, tiers)
    # By next week, one more week is beyond any order.
    counted = slice(problem.counted.start + 1, None)

    def given(scores: np.ndarray) -> Futures:
        return problem.futures.given_next_week(scores)

    low, high = np.full(len(cases), 1.0 * least), np.full(len(cases), 1.0 * FURTHEST)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        safe = (given(middle).chances(cases, shifts)[:, counted] <= risk).all(axis=1)
        low, high = np.where(safe, middle, low), np.where(safe, high, middle)
    then = given((low + high) / 2)
    value = np.median(then.summed(cases, then.reports(cases, shifts, 1))[:, 0], axis=1)
    return np.where((low > -FURTHEST) & (high < FURTHEST), value, np.nan)
