"""Counts that get revised: what was known on a date, and how incomplete that usually was."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from closurecast.core.arrays import paths
from closurecast.core.panel import Day, Panel

REVISED_DAYS = 21
WEEKS_BACK = range(2, 12)  # Last week's version has had too little time to be revised.
HALF_TRUSTED_CASES = 20
HALF_TRUSTED_VERSIONS = 3
MOST_CORRECTION = 3


def usual_lag(panel: Panel, day: Day) -> int:
    """How many days a count dated on this day's weekday usually takes to be published."""
    if panel.versions is None:
        return 0
    published = pd.Series(panel.versions.as_of).groupby(panel.versions.day).min()
    alike = (published.index - panel.day_index(day)) % 7 == 0
    lags = (published - published.index)[alike & (published > published.min())]
    return max(0, int(lags.quantile(0.5, interpolation="higher"))) if len(lags) else 0


def first_published(panel: Panel) -> pd.Timestamp:
    days = 0 if panel.versions is None else int(panel.versions.as_of.min())
    return panel.dates[0] + pd.Timedelta(days=days)


def known_on(panel: Panel, origin: Day, known_after: int) -> Panel:
    """The rows dated up to `origin`, as they stood `known_after` days later.

    Before the first version, that version stands in.
    """
    due = pd.Timestamp(origin) + pd.Timedelta(days=known_after)
    return panel.until(origin).published_by(max(due, first_published(panel)))


def as_known(
    panel: Panel, origins: pd.DatetimeIndex, known_after: int
) -> Iterator[tuple[Panel, pd.DatetimeIndex]]:
    """The origins in order, each run of them with the counts that they share."""
    revised = origins + pd.Timedelta(days=known_after) > first_published(panel)
    revised &= panel.versions is not None
    runs = [origins[~revised], *(origins[[index]] for index in np.flatnonzero(revised))]
    return ((known_on(panel, run[-1], known_after), run) for run in runs if len(run))


def completion(panel: Panel) -> np.ndarray:
    """What the last REVISED_DAYS of counts should be multiplied by: (regions, days).

    Each earlier week's last values are set against what they have since become. Medians keep a
    one-off revision from being taken for a habit, and small regions lean on the rest.
    """
    unchanged = np.ones((len(panel.regions), REVISED_DAYS))
    if panel.versions is None or not len(panel.versions.as_of):
        return unchanged
    published = panel.dates[0] + pd.Timedelta(days=int(panel.versions.as_of.max()))
    pairs = []
    for weeks in WEEKS_BACK:
        then, end = published - pd.Timedelta(weeks=weeks), len(panel.dates) - 1 - 7 * weeks
        if then >= first_published(panel) and end >= 0:
            both = panel.published_by(then).cases, panel.cases
            pairs.append([paths(cases, np.array([end]), REVISED_DAYS)[:, 0] for cases in both])
    if not pairs:
        return unchanged
    first, later = np.ma.masked_invalid(np.stack(pairs, axis=1)).clip(min=0)
    first, later = first + 0 * later, later + 0 * first
    pooled = np.ma.median(np.ma.log((later.sum(axis=1) + 1) / (first.sum(axis=1) + 1)), axis=0)
    own = np.ma.median(np.ma.log((later + 1) / (first + 1)), axis=0)
    size, versions = later.mean(axis=0), later.count(axis=0)
    trust = size / (size + HALF_TRUSTED_CASES) * versions / (versions + HALF_TRUSTED_VERSIONS)
    usual = pooled.filled(0) * len(pairs) / (len(pairs) + 1)
    factor = np.exp(usual + (trust * (own - usual)).filled(0))
    return factor.clip(1 / MOST_CORRECTION, MOST_CORRECTION)
