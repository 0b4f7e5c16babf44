"""From a Panel to the snapshots that a forecaster learns from, with what then happened."""

from dataclasses import dataclass, replace
from typing import Self, get_args

import numpy as np
import pandas as pd

from closurecast.core.arrays import paths
from closurecast.core.errors import ClosurecastError
from closurecast.core.origins import levels_of
from closurecast.core.panel import Panel
from closurecast.core.versions import as_known, usual_lag
from closurecast.epi.rt.estimates import RtEstimates, estimate_rt
from closurecast.epi.rt.fit import RtSettings
from closurecast.epi.rt.presets import settings_for
from closurecast.epi.rt.vintages import estimate_vintages, given_vintages
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.paper.snapshots import (
    HORIZONS,
    Snapshots,
    SnapshotSettings,
    Weekday,
    counts_of,
    take_snapshots,
)

FEWEST_THINNED_WEEKS = 16


def make_snapshots(
    panel: Panel,
    settings: SnapshotSettings | None = None,
    rt: RtSettings | None = None,
    estimates: RtEstimates | None = None,
) -> Snapshots:
    """Weekly snapshots with their outcomes. R_t is estimated if the panel brings none.

    Rows too recent for `delta_rt` to have settled are kept, with NaN there. `estimates` of the
    panel's R_t save making them again.
    """
    settings, rt = (
        on_report_day(settings or SnapshotSettings(), panel),
        settings_for(panel.measure, rt),
    )
    real_time = settings.as_of and panel.rt is None
    origins = snapshot_dates(panel, settings)[:: week_step(panel, settings)]
    settled = settle(panel, rt, estimates)
    parts = []
    for known, dates in as_known(panel, origins, usual_lag(panel, origins[-1])):
        if real_time:
            vintages = estimate_vintages(known, dates, rt)
        else:
            vintages = given_vintages(counts_of(known), dates, settled.rt)
        parts.append(take_snapshots(known, vintages, settings, real_time))
    snapshots = replace(Snapshots.joined(parts), source=(panel, rt))
    snapshots = snapshots.take(usable(snapshots))
    if settings.weekday == "own":
        row, day = snapshots.positions_in(panel)
        first_day = np.isfinite(settled.rt).argmax(axis=1)[row]
        snapshots = snapshots.take((day - first_day - settings.history) % 7 == 0)
    return with_outcomes(snapshots, panel, settled)


def on_report_day(settings: SnapshotSettings, panel: Panel) -> SnapshotSettings:
    """Weekly data whose weeks end on another day than Saturday are looked at on that day."""
    weekdays = panel.dates[np.isfinite(panel.cases).any(axis=0)].day_of_week.unique()
    if settings.weekday != "saturday" or len(weekdays) != 1:
        return settings
    return settings.model_copy(update={"weekday": get_args(Weekday)[weekdays[0]]})


@dataclass(frozen=True)
class Protocol:
    """How a model's snapshots were made, and so how those that it projects from must be."""

    settings: SnapshotSettings
    real_time: bool

    @classmethod
    def of(cls, snapshots: Snapshots) -> Self:
        """The inputs are spelt out, so that a later default cannot change a saved model."""
        settings = snapshots.settings.model_copy(update={"inputs": snapshots.inputs})
        return cls(settings, snapshots.real_time)

    def today(self, panel: Panel, rt: RtSettings, rt_so_far: np.ndarray | None) -> Snapshots:
        """Every region on the panel's last day. Outside real time, R_t may be given."""

        def take() -> Snapshots:
            if self.real_time:
                vintages = estimate_vintages(panel, panel.dates[-1:], rt)
            else:
                path = settle(panel, rt).rt if rt_so_far is None else rt_so_far
                vintages = given_vintages(counts_of(panel), panel.dates[-1:], path)
            return take_snapshots(panel, vintages, self.settings, self.real_time)

        return panel.remembered((self, rt), take) if self.real_time else take()


@dataclass(frozen=True)
class SettledRt:
    """R_t from all of a panel's days and, if it was estimated here, its response to orders."""

    rt: np.ndarray
    order_response: np.ndarray | None = None


def settle(panel: Panel, rt: RtSettings, estimates: RtEstimates | None = None) -> SettledRt:
    if panel.rt is not None:
        return SettledRt(panel.rt)
    estimates = estimates or estimate_rt(panel, rt)
    return SettledRt(np.exp(estimates.log_rt), estimates.order_response)


def snapshot_dates(panel: Panel, settings: SnapshotSettings) -> pd.DatetimeIndex:
    ordered = np.isfinite(levels_of(panel)).any(axis=0)
    settings = on_report_day(settings, panel)
    dates = panel.dates[settings.history :][ordered[settings.history :]]
    if settings.start:
        dates = dates[dates >= pd.Timestamp(settings.start)]
    if settings.end:
        dates = dates[dates <= pd.Timestamp(settings.end)]
    if settings.weekday != "own":
        dates = dates[dates.day_of_week == get_args(Weekday).index(settings.weekday)]
    if dates.empty:
        raise ClosurecastError(
            f"No date can be a snapshot. One needs a known order and {settings.history} days of "
            f"history, and must lie between snapshots.start and snapshots.end. The data run from "
            f"{panel.dates[0].date()} to {panel.dates[-1].date()}."
        )
    return dates


def week_step(panel: Panel, settings: SnapshotSettings) -> int:
    """Every how many weeks `make_snapshots` takes a date.

    Each as-of snapshot costs a fit of R_t, and neighbouring weeks share most of their outcome.
    """
    weekly_fits = settings.as_of and panel.rt is None and settings.weekday != "own"
    if not weekly_fits or settings.max_fits is None:
        return 1
    weeks = len(snapshot_dates(panel, settings))
    wanted = -(-weeks * len(panel.regions) // settings.max_fits)
    return max(1, min(wanted, weeks // FEWEST_THINNED_WEEKS))


def usable(snapshots: Snapshots) -> np.ndarray:
    """Marks the rows with enough cases, a history of R_t, and known orders."""
    known = np.isfinite(snapshots["rt_trend"] + snapshots["closure_change"])
    known &= ~snapshots["is_total"]
    return known & (snapshots["reported_cases"] >= snapshots.settings.min_cases)


def with_outcomes(snapshots: Snapshots, panel: Panel, settled: SettledRt) -> Snapshots:
    """Add what followed each snapshot, as far as `panel` and its R_t reach."""
    window = snapshots.settings.target_window
    row, day = snapshots.positions_in(panel)
    days, slot = np.unique(day, return_inverse=True)
    young = day + snapshots.settings.label_age >= len(panel.dates)

    def around(values: np.ndarray) -> np.ndarray:
        both = paths(values, days + window - 1, 2 * window)[row, slot]
        return np.where(young[:, None], np.nan, both).reshape(len(row), 2, window)

    before, after = np.median(around(settled.rt), axis=2).T
    outcomes = {"delta_rt": after - before, "rt_after": after}
    if settled.order_response is not None:
        outcomes["order_response"] = np.diff(around(settled.order_response).mean(axis=2))[:, 0]
    ahead = paths(complete_weeks(panel), days + 7 * HORIZONS[-1], 7 * HORIZONS[-1] + 1)[row, slot]
    outcomes |= {
        f"cases_{weeks}": ahead[:, 7 * weeks] * snapshots["per_unit"] for weeks in HORIZONS
    }
    return replace(snapshots, table=snapshots.table.assign(**outcomes))
