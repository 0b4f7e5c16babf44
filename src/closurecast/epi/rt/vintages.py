"""What was known on past dates: R_t and recent counts, from data dated up to each origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from closurecast.core.arrays import median_of, paths
from closurecast.core.panel import Panel
from closurecast.epi.rt.fit import RtSettings
from closurecast.epi.rt.reports import LONGEST_SPAN, Reports
from closurecast.epi.rt.series import RegionSeries, for_each_region
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.epi.rt.windows import fit_windows

WINDOW = 98  # Older reports no longer move the recent R_t.
PATH_DAYS = 56
WEEKS = 4
SD_LAG = 14  # Later than this, R_t's uncertainty is mostly the prior's.


@dataclass(frozen=True)
class Vintages:
    """Arrays of shape (regions, origins, ...). Every path ends on its origin."""

    origins: pd.DatetimeIndex
    rt: np.ndarray  # (..., PATH_DAYS)
    log_rt_sd: np.ndarray
    weekly_cases: np.ndarray  # (..., WEEKS), the last week last.
    weekly_tests: np.ndarray  # The same, or a constant without tests.
    lumpiness: np.ndarray  # The log of the last week's highest day over its median day.

    def with_hindsight(self, panel: Panel, rt: np.ndarray) -> "Vintages":
        """The same counts beside an R_t, of shape (regions, days), that has seen later data."""
        return replace(self, rt=paths(rt, day_indices(panel, self.origins), PATH_DAYS))


def day_indices(panel: Panel, origins: pd.DatetimeIndex) -> np.ndarray:
    return np.array([panel.day_index(origin) for origin in origins], dtype=int)


def given_vintages(panel: Panel, origins: pd.DatetimeIndex, rt: np.ndarray) -> Vintages:
    """An R_t taken as it stands, hindsight and all, beside the counts as they were reported."""
    days = day_indices(panel, origins)
    weekly = paths(complete_weeks(panel), days, 7 * WEEKS)[..., 6::7]
    unknown = np.full(weekly.shape[:2], np.nan)
    rt_paths = paths(rt, days, PATH_DAYS)
    return Vintages(origins, rt_paths, unknown, weekly, np.ones_like(weekly), unknown)


def estimate_vintages(panel: Panel, origins: pd.DatetimeIndex, settings: RtSettings) -> Vintages:
    """Estimate R_t afresh on each origin. The weekly counts leave out backlogs and revisions."""
    estimate = partial(_region_vintages, settings, day_indices(panel, origins).tolist())
    results = for_each_region(estimate, panel, "R_t as it was known", len(origins))
    return Vintages(origins, *(np.stack(arrays) for arrays in zip(*results, strict=True)))


def window_ending(series: RegionSeries, day: int, settings: RtSettings) -> Reports:
    """The reports that bear on R_t up to a day, as they were best read on that day."""
    recent = series.between(max(0, day + 1 - WINDOW - LONGEST_SPAN), day + 1)
    return recent.reports(settings)[0].last(WINDOW)


def _region_vintages(
    settings: RtSettings, days: Sequence[int], series: RegionSeries
) -> tuple[np.ndarray, ...]:
    windows = [window_ending(series, day, settings) for day in days]
    log_rt, spread = fit_windows(windows, settings, PATH_DAYS, SD_LAG)
    weeks = np.stack([_last_weeks(reports.by_day()) for reports in windows], axis=1)
    known_days = np.isfinite(weeks).sum(axis=3)
    weekly = 7 * np.nansum(weeks, 3) / np.where(known_days > 0, known_days, np.nan)
    return np.exp(log_rt).astype(np.float32), spread, *weekly, _lumpiness(weeks[0, :, -1] + 1)


def _last_weeks(daily: np.ndarray) -> np.ndarray:
    """From (series, days) to (series, WEEKS, 7). The weeks end at a report, if one is recent."""
    known = np.isfinite(daily[0, -7:]).nonzero()[0]
    end = daily.shape[1] - (min(7, daily.shape[1]) - 1 - known[-1] if len(known) else 0)
    padded = np.concatenate([np.full((len(daily), 7 * WEEKS), np.nan), daily[:, :end]], axis=1)
    return padded[:, -7 * WEEKS :].reshape(len(daily), WEEKS, 7)


def _lumpiness(weeks: np.ndarray) -> np.ndarray:
    return np.log(np.fmax.reduce(weeks, axis=1) / median_of(weeks, np.isfinite(weeks)))
