"""What the network forecasts, and the pushes on log R that it answers to.

Day 0 is the last day of data. Cases of week w are those of days 7w - 6 to 7w. An order acts from
its own day, so week w's push and R_t are those of days 7w - 7 to 7w - 1.
"""

from dataclasses import dataclass

import numpy as np

from closurecast.forecasts.forecast import WEEKS

LATER_WEEKS = 14  # Forecast after those, with no regard to orders, only to place a late peak.
NOWCAST_WEEKS = 4
PAST_WEEKS = 4
PUSHES = PAST_WEEKS + WEEKS
LEVELS = np.array([0.01, 0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975, 0.99])
MEDIAN = len(LEVELS) // 2

# Positions on the axis of targets. All are logs: of 1 + cases over the anchor, and of R_t.
CASES = slice(0, WEEKS)
WEEKLY_RT = slice(WEEKS, 2 * WEEKS)
RT = 2 * WEEKS  # Over days 0 to 13.
RT_CHANGE = RT + 1  # That less the same over days -14 to -1.
TARGETS = RT_CHANGE + 1
# No push moves these: the weeks already reported, oldest first, and the later weeks.
UNPUSHED = NOWCAST_WEEKS + LATER_WEEKS

DAYS_BEFORE = 7 * PAST_WEEKS + 1
PATH_DAYS = DAYS_BEFORE + 7 * WEEKS


@dataclass(frozen=True)
class Disease:
    """Mean days from one infection to the next, and from an infection to its report."""

    generation_days: float
    delay_days: float


def weekly_pushes(path: np.ndarray) -> np.ndarray:
    """From a daily push or level, (..., PATH_DAYS) with day 0 at DAYS_BEFORE, to (..., PUSHES).

    Each past week gives its change, oldest first. Each coming week gives its mean less the value
    of day -1, so that an order recorded today and one imagined today are the same input.

    >>> weekly_pushes((np.arange(PATH_DAYS) >= DAYS_BEFORE + 7) * 2.0)[PAST_WEEKS - 1 :][:4]
    array([0., 0., 2., 2.])
    """
    past = np.diff(path[..., :DAYS_BEFORE:7])
    coming = path[..., DAYS_BEFORE:].reshape(*path.shape[:-1], WEEKS, 7).mean(axis=-1)
    return np.concatenate([past, coming - path[..., DAYS_BEFORE - 1, None]], axis=-1)


def pushes_from_today(levels: np.ndarray) -> np.ndarray:
    """From daily levels beyond those in force, (..., 7 * WEEKS), to (..., PUSHES)."""
    return weekly_pushes(np.concatenate([np.zeros((*levels.shape[:-1], DAYS_BEFORE)), levels], -1))
