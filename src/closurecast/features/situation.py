"""Where every region stands on one date, from data dated up to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Day, Panel
from closurecast.features.snapshots import SnapshotSettings, require_orders_and_regions
from closurecast.rt.estimates import estimate_rt
from closurecast.rt.fit import RtSettings
from closurecast.rt.vintages import Vintages, estimate_vintages, given_vintages


@dataclass(frozen=True)
class Situation:
    """All the R_t that a projection and its report need. The arrays are (regions, days so far).

    `log_rt_sd` is NaN where R_t came with the data.
    """

    vintages: Vintages
    rt: np.ndarray
    log_rt_sd: np.ndarray
    mostly_prior: np.ndarray

    @property
    def date(self) -> pd.Timestamp:
        return self.vintages.origins[0]


def latest_date(panel: Panel) -> pd.Timestamp:
    """The last day on which most regions have a known order."""
    known = np.isfinite(require_orders_and_regions(panel)).sum(axis=0)
    return panel.dates[known > known.max() / 2][-1]


def situation_on(
    panel: Panel, date: Day | None, settings: SnapshotSettings, rt: RtSettings, real_time: bool
) -> Situation:
    latest = latest_date(panel)
    day = latest if date is None else pd.Timestamp(date)
    earliest = panel.dates[0] + pd.Timedelta(days=settings.history)
    known = panel.until(day)
    if day < earliest:
        raise ClosurecastError(
            f"A projection needs {settings.history} days of history, so the first date that the "
            f"data allow is {earliest.date()}."
        )
    if np.isnan(require_orders_and_regions(panel)[:, panel.day_index(day)]).all():
        raise ClosurecastError(
            f"No region's order is known on {day.date()}. The orders run to {latest.date()}."
        )

    origin = pd.DatetimeIndex([day])
    if known.rt is not None and not real_time:
        unknown = np.full(known.rt.shape, np.nan)
        return Situation(given_vintages(known, origin, known.rt), known.rt, unknown, unknown > 0)
    estimates = estimate_rt(replace(known, closure=None), rt)
    path = np.exp(estimates.log_rt)
    vintages = (
        estimate_vintages(known, origin, rt) if real_time else given_vintages(known, origin, path)
    )
    return Situation(vintages, path, estimates.log_rt_sd, estimates.mostly_prior)
