"""When and how high each path peaks: the highest of the weeks seen and the weeks drawn."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LONGEST_WAVE = 39
RISE, FALL = 1.25, 2  # A trough is a low that the series fell to by half, and has since left.


@dataclass(frozen=True)
class Peaks:
    """Arrays (regions, draws). `week` counts from the origin, so a peak that has passed is <= 0."""

    week: np.ndarray
    size: np.ndarray


def peaks_of(seen: np.ndarray, drawn: np.ndarray, first_drawn: int) -> Peaks:
    """`drawn` (regions, weeks, draws) starts in week `first_drawn`, and `seen` ends just before."""
    size = drawn.max(axis=1)
    week = np.full(size.shape, first_drawn)
    for number in reversed(range(drawn.shape[1])):  # Far quicker than argmax across this axis.
        np.putmask(week, drawn[:, number] == size, first_drawn + number)
    if not seen.shape[1]:
        return Peaks(week, size)
    known = np.nan_to_num(seen, nan=-1)
    best, best_week = known.max(axis=1)[:, None], known.argmax(axis=1)[:, None]
    passed = best >= size
    return Peaks(
        np.where(passed, best_week + first_drawn - seen.shape[1], week), np.maximum(best, size)
    )


def weeks_of_wave(seen: np.ndarray, coming: np.ndarray) -> int:
    """How many weeks of a series belong to its present wave, given its forecast medians.

    >>> weeks_of_wave(np.array([9, 9, 9, 5, 2, 2, 2, 3, 4, 5.0]), np.array([6, 7.0]))
    5
    """
    seen = seen[-LONGEST_WAVE:]
    series = pd.Series(np.r_[seen, coming[:4]]).interpolate(limit_direction="both")
    level = series.rolling(3, min_periods=1, center=True).mean().to_numpy()
    for week in reversed(range(len(seen))):
        higher = np.flatnonzero(level[:week] >= FALL * level[week])
        since = higher[-1] if len(higher) else 0
        is_lowest = level[week] <= level[since : week + 4].min()
        if len(higher) and is_lowest and level[week:].max() >= RISE * level[week]:
            return len(seen) - week
    return len(seen) - int(np.argmin(level[: max(np.argmax(level), 1)][: len(seen)]))
