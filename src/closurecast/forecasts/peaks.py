"""When and how high each path peaks: the highest of the weeks seen and the weeks drawn."""

from dataclasses import dataclass

import numpy as np

from closurecast.core.arrays import bridged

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


def weeks_of_wave(seen: np.ndarray, coming: np.ndarray) -> np.ndarray:
    """How many weeks of each row belong to its present wave, given its forecast medians.

    >>> weeks_of_wave(np.array([[9, 9, 9, 5, 2, 2, 2, 3, 4, 5.0]]), np.array([[6, 7.0]]))
    array([5])
    """
    count = min(seen.shape[1], LONGEST_WAVE)
    series = np.nan_to_num(bridged(np.c_[seen[:, -count:], coming[:, :4]]))
    padded = np.pad(series, ((0, 0), (1, 1)), constant_values=np.nan)
    level = np.nanmean([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]], axis=0)
    place = np.arange(level.shape[1])
    # Without a trough, the wave began at the lowest week before the highest.
    before_top = place < level.argmax(axis=1).clip(1, count)[:, None]
    first = np.where(before_top, level, np.inf).argmin(axis=1)
    for week in range(1, count):
        own = level[:, [week]]
        higher = (level >= FALL * own) & (place < week)
        since = (higher * place).max(axis=1, keepdims=True)
        is_lowest = ((own <= level) | (place < since) | (place >= week + 4)).all(axis=1)
        rises = level[:, week:].max(axis=1) >= RISE * own[:, 0]
        first[higher.any(axis=1) & is_lowest & rises] = week
    return count - first
