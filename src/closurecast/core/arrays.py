"""Sums and windows over arrays of shape (regions, days)."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

SMALLEST_GROUP = 4


def trailing_sum(values: np.ndarray, days: int) -> np.ndarray:
    """The sum of the known values over each day and the `days - 1` before it, on the last axis."""
    running = np.nancumsum(values, axis=-1, dtype=float)
    running[..., days:] -= running[..., :-days].copy()
    return running


def median_of(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The median of each row's counted values, or 0 without any."""
    ordered = np.sort(np.where(counted, values, np.inf), axis=1)
    number, rows = counted.sum(axis=1), np.arange(len(values))
    middle = (ordered[rows, (number - 1) // 2] + ordered[rows, number // 2]) / 2
    return np.where(number > 0, middle, 0)


def latest_known(values: np.ndarray) -> np.ndarray:
    """Each row's last value that is not NaN.

    >>> latest_known(np.array([[1, 2, np.nan], [np.nan] * 3])).tolist()
    [2.0, nan]
    """
    return pd.DataFrame(values.T).ffill().to_numpy()[-1]


def bridged(values: np.ndarray) -> np.ndarray:
    """Each row with straight lines across its gaps, and its ends held level.

    >>> bridged(np.array([[np.nan, 1, np.nan, 3]])).tolist()
    [[1.0, 1.0, 2.0, 3.0]]
    """
    result = values.astype(float)
    rows = np.isnan(result).any(axis=1)
    result[rows] = pd.DataFrame(result[rows].T).interpolate(limit_direction="both").to_numpy().T
    return result


def order_steps(closure: np.ndarray) -> np.ndarray:
    """Each day's change of level; none is assumed where the level is unknown."""
    return np.nan_to_num(np.diff(closure, prepend=np.nan))


def wave_groups(regions: pd.DataFrame, is_total: np.ndarray | None = None) -> np.ndarray:
    """A number for each set of regions that share waves: a state, or the small states together.

    Each region that `is_total` marks is a group of its own.
    """
    is_part = np.ones(len(regions), dtype=bool) if is_total is None else ~is_total
    states = regions["state"][is_part]
    size = states.groupby(states).transform("size")
    groups = np.full(len(regions), -1)
    groups[is_part] = pd.factorize(states.where(size >= SMALLEST_GROUP, ""))[0]
    groups[~is_part] = groups.max() + 1 + np.arange((~is_part).sum())
    return groups


def group_totals(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each region's row replaced by the sum of the known values over its group."""
    totals = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(totals, groups, np.nan_to_num(values))
    return totals[groups]


def mean_steps(levels: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each day's mean change of level in a region's group, over those whose level is known."""
    ordered = group_totals(np.isfinite(levels), groups).clip(min=1)
    return group_totals(order_steps(levels), groups) / ordered


def paths(values: np.ndarray, ends: np.ndarray, length: int) -> np.ndarray:
    """The `length` days up to each end: (regions, days) to (regions, ends, length), NaN outside."""
    after = max(int(ends.max(initial=0)) + 1 - values.shape[1], 0)
    padded = np.pad(values, ((0, 0), (length - 1, after)), constant_values=np.nan)
    return sliding_window_view(padded, length, axis=1)[:, ends]
