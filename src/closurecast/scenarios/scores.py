"""Errors of a cumulative curve, and the baseline that every curve has to beat."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

RECENT_DAYS = 7


@dataclass(frozen=True)
class Results:
    """Tables by the name of their file, and what a reader must know to trust them."""

    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)


def percent_errors(predicted: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    """The mean and the largest absolute error in percent, over the days that have a count."""
    known = observed > 0
    errors = pd.Series(100 * np.abs(predicted[known] / observed[known] - 1), dtype=float)
    return {"days_scored": int(known.sum()), "mape": errors.mean(), "worst_error": errors.max()}


def flat_line(history: np.ndarray, days: int) -> np.ndarray:
    """The cumulative counts of the next days, if cases keep to the last week's daily mean."""
    known = np.flatnonzero(np.isfinite(history))
    last = known[-1]
    first = max(known[known <= last - RECENT_DAYS], default=known[0])
    daily = max(history[last] - history[first], 0) / max(last - first, 1)
    return history[last] + daily * (np.arange(len(history), len(history) + days) - last)
