"""Counts that get revised: what was known on a date, and how each week then grew."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from closurecast.core.panel import Day, Panel


def usual_lag(panel: Panel, day: Day) -> int:
    """How many days a count dated on this day's weekday usually takes to be published."""
    if panel.versions is None:
        return 0
    as_of, days = pd.Series(panel.versions.as_of), panel.versions.day
    published = panel.remembered("first published", lambda: as_of.groupby(days).min())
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
    revised |= not panel.measure.is_count  # How noisy it is must be judged afresh on each.
    runs = [origins[~revised], *(origins[[index]] for index in np.flatnonzero(revised))]
    return ((known_on(panel, run[-1], known_after), run) for run in runs if len(run))


def triangle(panel: Panel, weeks: int, ages: int) -> np.ndarray:
    """Each week's value when first published and each week after: (regions, ages, weeks).

    The latest week comes first. A value is NaN before it was published, and at ages yet to come.
    """
    assert panel.versions is not None
    back = len(panel.dates) - 1 - panel.versions.day
    recent = panel.versions.where(back < 7 * weeks)
    back = back[back < 7 * weeks]
    published = np.unique(panel.versions.as_of)
    # A weekly release may come a day or two late.
    slack = 2 if np.median(np.diff(published[-10:], prepend=published[-10:][0] - 7)) > 4 else 0
    age = (back // 7 - (published[-1] - recent.as_of + slack) // 7).clip(min=0)
    latest = np.full((len(panel.regions), ages, 7 * weeks), -1)
    young = np.flatnonzero(age < ages)
    np.maximum.at(latest, (recent.row[young], age[young], back[young]), young)
    days = np.append(recent.cases, np.nan)[np.maximum.accumulate(latest, axis=1)]
    days = days.reshape(*days.shape[:2], weeks, 7)
    reports = np.isfinite(days).sum(axis=3)
    values = np.nansum(days, axis=3) / np.where(reports > 0, reports, np.nan)
    values *= reports.max(axis=1, keepdims=True) if panel.measure.adds_over_days else 1
    return np.where(np.arange(ages)[:, None] <= np.arange(weeks), values, np.nan)
