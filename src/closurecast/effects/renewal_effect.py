"""The order's level as a term of log R inside the renewal model, pooled over regions.

    log R[region, t] = effect * level[region, t] + wave[state, t] + random walk[region, t]

Each region's walk is integrated out at its posterior mode. That leaves a regression in the daily
steps of log R, weighted by how well the region's reports resolve them, so a step in the level is
matched to the counts at full size and is not diluted by smoothing.

Orders follow rising cases, and rises tend to end unaided. So only the surprise in an order counts
as evidence: its step, less what the rest of its state and the reports until then would lead one to
expect, is the instrument for the step itself.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from closurecast.core.arrays import order_steps, trailing_sum, wave_groups
from closurecast.core.panel import Panel
from closurecast.effects.week_effects import Slope, clustered_slope
from closurecast.rt.estimates import try_fit
from closurecast.rt.fit import RtSettings
from closurecast.rt.reports import Reports
from closurecast.rt.series import RegionSeries, for_each_region

PLACEBO_LEAD = 28
MOST_WAVE_TERMS = 120
REPORT_LAGS = (1, 8, 15, 29)
# The columns of a region's terms. The wave's come last.
ORDER, FUTURE_ORDER = 0, 1
FIRST_SIGN = 2
FIRST_WAVE = FIRST_SIGN + 2 * len(REPORT_LAGS) + 3


@dataclass(frozen=True)
class _Evidence:
    """One region's terms against each other, against their smoothed selves, and against log R."""

    gram: np.ndarray
    information: np.ndarray
    score: np.ndarray


def renewal_slopes(
    panel: Panel, settings: RtSettings, first: int, last: int
) -> tuple[Slope, Slope]:
    """The effect on log R of the orders made from day `first` to `last`, and its placebo."""
    settings = settings.model_copy(update={"form": "instantaneous"})
    measure = partial(_evidence, settings, first, last)
    states: dict[int, list[_Evidence]] = {}
    regions = for_each_region(measure, panel, "Auditing the effect", fits=6)
    for group, evidence in zip(wave_groups(panel.regions), regions, strict=True):
        if evidence:
            states.setdefault(group, []).append(evidence)
    effect, placebo = (
        clustered_slope(
            *np.reshape([m for state in states.values() for m in _moments(state, term)], (-1, 2)).T
        )
        for term in (ORDER, FUTURE_ORDER)
    )
    return effect, placebo


def _evidence(
    settings: RtSettings, first: int, last: int, series: RegionSeries
) -> _Evidence | None:
    reports = series.reports(settings)[0]
    fit = try_fit(reports, settings)
    if isinstance(fit, str) or series.closure is None or series.state_steps is None:
        return None
    days = len(reports.counts)
    day = np.arange(len(series.cases))[-days:]
    level = np.r_[np.nan, series.closure[:-1]][-days:]
    steps, state_steps = (
        np.pad(values, (0, PLACEBO_LEAD))
        for values in (order_steps(series.closure), series.state_steps)
    )
    period = max(7, (last - first) // MOST_WAVE_TERMS)
    wave = ((day - first) // period)[:, None] == np.arange((last - first) // period + 1)

    shared = np.c_[state_steps[day], state_steps[day + PLACEBO_LEAD]]
    signs = np.c_[_visible_reports(reports, series.population), level, shared]
    terms = np.c_[steps[day], steps[day + PLACEBO_LEAD], signs, wave]
    counted = (day >= first) & (day <= last) & (day > day[0]) & np.isfinite(level)
    terms = np.where(counted[:, None], terms, 0)
    smoothed = fit.resolved(np.c_[steps[day] * (day > day[0]), terms[:, 1:]])
    walk = np.diff(fit.log_rt, prepend=fit.log_rt[0])
    return _Evidence(terms.T @ terms, terms.T @ smoothed, terms.T @ walk)


def _visible_reports(reports: Reports, population: float) -> np.ndarray:
    """The log case rate and log positivity that officials could see, at several lags."""
    cases, exposure = reports.by_day()
    days_known = trailing_sum(np.isfinite(cases), 7).clip(min=1)
    weekly = 7 * trailing_sum(cases, 7) / days_known + 3
    tests = 7 * trailing_sum(exposure, 7) / days_known
    rate = np.log(weekly / population)
    positivity = np.where(tests > weekly, np.log(weekly / tests.clip(min=1)), 0)
    return np.transpose(
        [
            np.pad(logs, (lag, 0), "edge")[: len(logs)]
            for logs in (rate, positivity)
            for lag in REPORT_LAGS
        ]
    )


def _moments(state: list[_Evidence], term: int) -> list[tuple[float, float]]:
    """For each region, the surprise in `term` against the term itself and against log R."""
    gram, information, score = (
        np.sum([getattr(region, name) for region in state], axis=0)
        for name in ("gram", "information", "score")
    )
    present = [ORDER] if term == FUTURE_ORDER else []
    expected_from = np.r_[present, FIRST_SIGN : len(gram)].astype(int)
    surprise = np.eye(len(gram))[term]
    surprise[expected_from] = -_solve(gram, expected_from, gram[:, term])

    shared = np.r_[present, FIRST_WAVE : len(gram)].astype(int)
    term_shared, walk_shared = (
        _solve(information, shared, v) for v in (information[:, term], score)
    )
    return [
        (
            surprise @ (region.information[:, term] - region.information[:, shared] @ term_shared),
            surprise @ (region.score - region.information[:, shared] @ walk_shared),
        )
        for region in state
    ]


def _solve(matrix: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(matrix[np.ix_(columns, columns)], values[columns], rcond=1e-10)[0]
