"""R_t for every region of a Panel, from all of its days."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from closurecast.core.arrays import order_steps
from closurecast.core.panel import Panel
from closurecast.data.faults.screening import screen
from closurecast.data.faults.wording import fault_summaries
from closurecast.epi.rt.fit import RtFit, RtSettings, fit_rt
from closurecast.epi.rt.presets import settings_for
from closurecast.epi.rt.reports import Reports
from closurecast.epi.rt.series import RegionSeries, for_each_region

Measure = TypeVar("Measure")
FEW_CASES = 50
FEW_DAYS = 14  # Less than this shows no trend, whatever the number of cases.
WELL_SEEN = 0.75  # The share of a day's infections that has had its chance to be reported.
FEW_RECENT_CASES = 10


@dataclass(frozen=True)
class RtEstimates:
    """Arrays of shape (regions, days), NaN before a region's first case.

    `order_response` is how the estimated log R_t would move if each level of the region's own
    orders truly added 1: the orders as the smoothing sees them.
    """

    regions: pd.DataFrame  # With `status`, `reason` and `dispersion`.
    dates: pd.DatetimeIndex
    log_rt: np.ndarray
    log_rt_sd: np.ndarray
    mostly_prior: np.ndarray
    order_response: np.ndarray
    interval: float

    def table(self) -> pd.DataFrame:
        """The rows of rt.csv. A region without an estimate keeps its rows, blank."""
        failed = self.regions["status"].eq("no_estimate").to_numpy()
        row, day = np.nonzero(np.isfinite(self.log_rt) | failed[:, None])
        centre = self.log_rt[row, day]
        half_width = ndtri(0.5 + self.interval / 2) * self.log_rt_sd[row, day]
        facts = self.regions.iloc[row]
        prior = self.mostly_prior[row, day]
        return pd.DataFrame(
            {
                "region": facts.index,
                "name": facts["name"].array,
                "date": self.dates[day],
                "rt": np.exp(centre),
                "lower": np.exp(centre - half_width),
                "upper": np.exp(centre + half_width),
                "status": facts["status"].mask(prior & ~failed[row], "mostly_prior").array,
            }
        )


@dataclass(frozen=True)
class _RegionResult:
    status: str
    reason: str
    dispersion: float = np.nan
    arrays: np.ndarray | None = None
    measured: Any = None


def estimate_rt(panel: Panel, settings: RtSettings | None = None) -> RtEstimates:
    """Fit every region on all its days. A region that cannot be fitted gets a reason."""
    return estimate_and_measure(panel, settings_for(panel.measure, settings), None)[0]


def estimate_and_measure(
    panel: Panel,
    settings: RtSettings,
    measure: Callable[[RegionSeries, Reports, RtFit], Measure] | None,
) -> tuple[RtEstimates, list[Measure | None]]:
    """R_t, and `measure` of each region's fit, so that a second question costs no second fit."""
    arrays = np.full((4, *panel.cases.shape), np.nan)
    facts, measured = [], []
    estimate = partial(_estimate_region, settings, measure)
    fits = 1 + len(panel.dates) // 100
    for row, result in enumerate(for_each_region(estimate, panel, "Estimating R_t", fits)):
        if result.arrays is not None:
            arrays[:, row, -result.arrays.shape[1] :] = result.arrays
        facts.append((result.status, result.reason, result.dispersion))
        measured.append(result.measured)
    regions = pd.DataFrame(facts, panel.regions.index, ["status", "reason", "dispersion"])
    faults = fault_summaries(screen(panel, settings.clean).faults)
    faults = faults.reindex(regions.index).mask(regions["status"] == "no_estimate")
    regions["reason"] = (regions["reason"] + "; " + faults).fillna(regions["reason"])
    log_rt, spread, prior, response = arrays
    estimates = RtEstimates(
        panel.regions[["name"]].join(regions),
        panel.dates,
        log_rt,
        spread,
        prior == 1,
        response,
        settings.interval,
    )
    return estimates, measured


def try_fit(reports: Reports, settings: RtSettings) -> RtFit | str:
    """The fit, or the reason why there is none."""
    if not reports.counts.any():
        return "no cases were reported"
    if np.count_nonzero(reports.span) < 3:
        return "fewer than three usable reports"
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return fit_rt(reports, settings)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        return f"the solver failed ({error})"


def _estimate_region(
    settings: RtSettings, measure: Callable | None, series: RegionSeries
) -> _RegionResult:
    reports, tests_remark = series.reports(settings)
    fit = try_fit(reports, settings)
    if isinstance(fit, str):
        return _RegionResult("no_estimate", fit)

    days = len(reports.counts)
    steps = np.zeros(days) if series.closure is None else order_steps(series.closure)[-days:]
    response = fit.resolved(steps[:, None]).cumsum()
    arrays = np.stack([fit.log_rt, fit.log_rt_sd, mostly_prior(reports, settings), response])

    remarks = [f"{why}: {count} days" for why, count in reports.set_aside.items() if count]
    status, opening = "ok", ""
    if not fit.converged:
        status, opening = "not_converged", "the solver stopped before it had settled"
    elif reports.counts.sum() < FEW_CASES:
        status, opening = "few_cases", f"only {reports.counts.sum():.0f} cases in all"
    elif reports.span.sum() < FEW_DAYS:
        status, opening = "few_days", f"the reports cover only {reports.span.sum()} days"
    reason = "; ".join(filter(None, [opening, tests_remark, *remarks])) or "every day was used"
    measured = measure(series, reports, fit) if measure else None
    return _RegionResult(status, reason, fit.dispersion, arrays, measured)


def mostly_prior(reports: Reports, settings: RtSettings) -> np.ndarray:
    """Days whose infections were largely not reported on, or gave only a handful of cases."""
    delay = settings.report_delay()

    def ahead(values: np.ndarray) -> np.ndarray:
        return np.correlate(np.pad(values, (0, len(delay) - 1)), delay)

    covered = np.isfinite(reports.by_day()[0])
    # A stray missing day, or every weekend, takes little from a day's evidence.
    watched = (uniform_filter1d(covered.astype(float), 7, mode="nearest") > 0.4).astype(float)
    fortnight_cases = 14 * ahead(uniform_filter1d(reports.counts, 7))
    return (ahead(watched) < WELL_SEEN) | (fortnight_cases < FEW_RECENT_CASES)
