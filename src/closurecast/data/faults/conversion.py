"""Any series as counts, which is all that the checks and the models know how to read."""

import numpy as np

from closurecast.core.panel import Panel
from closurecast.core.units import counts_per_unit
from closurecast.data.faults.mending import Counts, masked_counts

OUTLIER = 4  # Times the weeks on both sides.


def as_counts(panel: Panel) -> tuple[Counts, np.ndarray]:
    """The counts less the user's mask, and by region the counts that one unit stands for.

    A series that is no count becomes counts that are as noisy, so that seven days add up to that
    factor times the week's value.
    """
    counts = masked_counts(panel)
    if panel.measure.is_count:
        return counts, np.ones(len(panel.regions))
    values, adds = counts.cases.astype(float), panel.measure.adds_over_days
    per_unit = counts_per_unit(_weeks(values, adds))
    if adds:
        return Counts(values * per_unit[:, None], None, counts.carried), per_unit
    span, carried = _days_covered(~np.isnan(values))
    return Counts(values * span / 7 * per_unit[:, None], None, carried), per_unit


def _weeks(values: np.ndarray, adds: bool) -> np.ndarray:
    """Weekly values, latest first, from each region's last week above zero."""
    padded = np.pad(values[:, ::-1], ((0, 0), (0, -values.shape[1] % 7)), constant_values=np.nan)
    days = padded.reshape(len(values), -1, 7)
    reports, total = np.isfinite(days).sum(axis=2), np.nansum(days, axis=2)
    weeks = total / np.where(reports > 0, reports, np.nan)
    if adds:  # A week that lacks a report must not look like noise.
        weeks *= reports.sum(axis=1, keepdims=True) / (reports > 0).sum(1, keepdims=True).clip(1)
    # Nor must an outlier, or the counts would be too few for the checks to find it.
    beside = np.fmax(weeks[:, :-2], weeks[:, 2:])
    weeks[:, 1:-1][(weeks[:, 1:-1] > OUTLIER * beside) & (beside > 0)] = np.nan
    wanted = (weeks > 0).argmax(axis=1)[:, None] + np.arange(weeks.shape[1])
    return np.take_along_axis(np.hstack([weeks, np.full_like(weeks, np.nan)]), wanted, axis=1)


def _days_covered(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The days that each sample stands for (since the one before, up to 7), and their mask."""
    days = np.arange(known.shape[1])
    latest = np.maximum.accumulate(np.where(known, days, -1), axis=1)
    span = np.minimum(days - np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1), 7)
    # A weekly series opens on its first report, whose other days fall before the data.
    span[:, 0] = np.where(known[:, 1:7].any(axis=1) | (len(days) <= 7), 1, 7)
    coming = np.minimum.accumulate(np.where(known, days, len(days) + 7)[:, ::-1], axis=1)[:, ::-1]
    return span, ~known & (coming - days < 7)
