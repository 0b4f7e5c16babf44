"""Wider ranges where the network's recent forecasts of this series missed too often.

Ranges never narrow this way: calm weeks say little of the next wave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from closurecast.core.panel import Panel
from closurecast.core.versions import first_published, usual_lag
from closurecast.forecasts.forecast import NEAR_WEEKS
from closurecast.forecasts.history import History
from closurecast.network.features import Features
from closurecast.network.gaps import ratio
from closurecast.network.prediction import Prediction
from closurecast.network.targets import CASES, LEVELS, MEDIAN, NOWCAST_WEEKS

WEEKS_BACK, LEAST_DAYS = 8, 14
MANY_REGIONS = 500  # Past this, every second week gives forecasts enough.
HALF_LIFE, HALF_TRUSTED = 13, 6  # In weeks.
TOO_FEW_HELD = 0.62  # Of 80% ranges. A turning wave alone brings them down nearly that far.
TOO_FEW_NOWCASTS_HELD = 0.7
FACTORS = np.linspace(1, 2.5, 16)
# Of a nowcast's log, for the oldest week first. It stands in for a record until there is one.
UNTESTED_ERROR = np.array([0.01, 0.015, 0.025, 0.05])
LEAST_UNTESTED = 0.05  # This much of it stays, so that no range is without width.
ERRORS = np.r_[0, np.geomspace(0.001, 0.5, 24)]
# Revisions are mostly small and now and then large, like a t with four degrees of freedom.
_TAILS = np.array([-3.747, -2.776, -1.533, -0.741, 0, 0.741, 1.533, 2.776, 3.747])

Replayed = Sequence[tuple[Features, Prediction]]


def recent_origins(panel: Panel) -> pd.DatetimeIndex:
    """The last weeks, as far back as their counts can be had as they then stood."""
    step = 1 + (len(panel.regions) > MANY_REGIONS)
    origins = panel.dates[:LEAST_DAYS:-7][step : WEEKS_BACK + 1 : step][::-1]
    lag = pd.Timedelta(days=usual_lag(panel, panel.dates[-1]))
    return origins[origins + lag >= first_published(panel)]


@dataclass(frozen=True)
class Widening:
    """`factor` multiplies each forecast quantile's distance from its median. `nowcast_error` is
    a further error of each nowcast's log. `held` is how often the recent 80% ranges held."""

    factor: float
    nowcast_error: np.ndarray
    held: float

    @classmethod
    def of(cls, panel: Panel, today: tuple[Features, Prediction], replayed: Replayed) -> Self:
        errors, reach, ages = _errors(panel, today, replayed)
        weight = 0.5 ** (ages / HALF_LIFE)
        ahead, past = np.s_[:, :, NOWCAST_WEEKS:], np.s_[:, :, :NOWCAST_WEEKS]
        factor, held = _factor(errors[ahead], reach[ahead], weight)
        if panel.versions is None or not len(panel.versions.as_of):
            return cls(factor, np.zeros(NOWCAST_WEEKS), held)
        losses = [_loss(errors[past], _joined(reach[past], each), weight) for each in ERRORS]
        missed = _held(errors[past], reach[past], weight, by_week=True) < TOO_FEW_NOWCASTS_HELD
        published = np.unique((panel.versions.as_of.max() - panel.versions.as_of + 3) // 7)
        tested = ((published > 0) & (published <= WEEKS_BACK)).sum() / WEEKS_BACK
        untested = max(1 - tested, LEAST_UNTESTED) * UNTESTED_ERROR
        return cls(factor, np.hypot(missed * ERRORS[np.argmin(losses, axis=0)], untested), held)

    def applied(self, made: Prediction) -> Prediction:
        assert made.other_weeks is not None
        quantiles, other = made.quantiles.copy(), made.other_weeks.copy()
        for values in (quantiles[:, CASES], other[:, NOWCAST_WEEKS:]):
            values += (self.factor - 1) * (values - values[..., [MEDIAN]])
        nowcasts = other[:, :NOWCAST_WEEKS]
        median = nowcasts[..., [MEDIAN]]
        nowcasts[:] = median + _joined(nowcasts - median, self.nowcast_error[:, None])
        return replace(made, quantiles=quantiles, other_weeks=other)


def _factor(errors: np.ndarray, reach: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """Part of the way to the factor that would have scored best, and the share of ranges held."""
    held = float(_held(errors, reach, weight))
    if not held < TOO_FEW_HELD:
        return 1.0, held
    best = FACTORS[np.argmin([_loss(errors, each * reach, weight).sum() for each in FACTORS])]
    weeks = np.isfinite(errors).any(axis=(1, 2)).sum()
    return 1 + weeks / (weeks + HALF_TRUSTED) * (best - 1), held


def _held(
    errors: np.ndarray, reach: np.ndarray, weight: np.ndarray, by_week: bool = False
) -> np.ndarray:
    """The weighted share of 80% ranges that held, or NaN if there were none."""
    inside = (reach[..., MEDIAN - 2] <= errors) & (errors <= reach[..., MEDIAN + 2])
    axis = 1 if by_week else (1, 2)
    return ratio(weight @ inside.sum(axis), weight @ np.isfinite(errors).sum(axis))


def _errors(
    panel: Panel, today: tuple[Features, Prediction], replayed: Replayed
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the nowcasts and four weeks ahead: the errors of the medians, (origins, regions, weeks),
    the quantiles' distances from them, and each origin's age in weeks."""
    span = NOWCAST_WEEKS + NEAR_WEEKS
    seen = History.of(panel.last_days(7 * 26)).last(WEEKS_BACK + span)
    if panel.versions is not None:  # The last weeks count as they are expected to end up.
        latest = np.expm1(_weeks(today[1])[:, :NOWCAST_WEEKS, MEDIAN]) / today[0].per_unit[:, None]
        seen[:, -NOWCAST_WEEKS:] += latest.clip(min=0) - seen[:, -NOWCAST_WEEKS:]
    seen = np.pad(seen, ((0, 0), (0, NEAR_WEEKS)), constant_values=np.nan)
    seen[panel.is_total & ~panel.is_total.all()] = np.nan
    errors = np.empty((len(replayed), len(seen), span))
    reach, ages = np.empty((*errors.shape, len(LEVELS))), np.empty(len(replayed))
    for number, (features, made) in enumerate(replayed):
        ages[number] = age = (panel.dates[-1] - features.origin).days // 7
        logs = _weeks(made).clip(min=0)
        outcomes = seen[:, -span - age : -age] * features.per_unit[:, None]
        errors[number] = np.log1p(outcomes) - logs[..., MEDIAN]
        reach[number] = logs - logs[..., [MEDIAN]]
    return errors, reach, ages


def _weeks(made: Prediction) -> np.ndarray:
    assert made.other_weeks is not None
    parts = made.other_weeks[:, :NOWCAST_WEEKS], made.quantiles[:, :NEAR_WEEKS]
    return np.concatenate(parts, axis=1)


def _joined(reach: np.ndarray, error: np.ndarray | float) -> np.ndarray:
    """Distances from the median, with an independent `error` added."""
    return np.sign(_TAILS) * np.hypot(reach, error * _TAILS)


def _loss(errors: np.ndarray, reach: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted pinball loss, by week."""
    shortfall = errors[..., None] - reach
    return weight @ np.nansum(shortfall * (LEVELS - (shortfall < 0)), axis=(1, 3))
