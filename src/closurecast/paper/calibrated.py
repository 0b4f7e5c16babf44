"""A fitted forecaster with its past errors, which together give whole distributions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from closurecast.core.errors import ClosurecastError
from closurecast.epi.rt.fit import RtSettings
from closurecast.forecasts.spread import DRAWS, draw_errors, summarise_errors
from closurecast.paper.case_outlook import (
    effect_on_growth,
    fit_growth_weights,
    growth_terms,
    observed_growth,
)
from closurecast.paper.folds import period_folds, week_numbers
from closurecast.paper.snapshots import HORIZONS, Snapshots
from closurecast.paper.week_effects import dilution

TARGETS = ("delta_rt", "rt", *(f"cases_{weeks}" for weeks in HORIZONS))
FEWEST_WEEKS = 3
FEWEST_ROWS = 10
FEWEST_LIKE_CHANGES = 3  # A size of change counts as seen when this many were at least as large.


class Curves(Protocol):
    """What calibration asks of a model of R_t."""

    def fit_each(self, snapshots: Snapshots, subsets: list[np.ndarray]) -> list[Self]: ...

    def predict(self, snapshots: Snapshots, change: float = 0) -> np.ndarray: ...

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray: ...

    def curves_and_draws(
        self, snapshots: Snapshots, changes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass(frozen=True)
class Calibration:
    """`errors` sums up the past ones by target. Each `seen` has the lowest, then the highest."""

    errors: Mapping[str, np.ndarray]
    growth_weights: np.ndarray
    dilution: np.ndarray
    delta_rt_seen: np.ndarray
    inputs_seen: np.ndarray
    changes_seen: np.ndarray
    levels_seen: np.ndarray

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.errors, **{k: v for k, v in vars(self).items() if k != "errors"}}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        others = {name: values for name, values in arrays.items() if name not in TARGETS}
        return cls({name: arrays[name] for name in TARGETS}, **others)


@dataclass(frozen=True)
class Calibrated:
    forecaster: Curves
    calibration: Calibration
    rt_settings: RtSettings

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        """The best guess of `delta_rt`, with the effect of `changes` freed of its dilution."""
        return self._undiluted(self.forecaster.curves(snapshots, _with_zero(changes)))

    def draws(self, snapshots: Snapshots, changes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """For `delta_rt`, `rt` and `cases_1` to `cases_4`: outcomes of shape (rows, points, DRAWS).

        Every draw falls as the order tightens, so every quantile does too.
        """
        best, versions = self.forecaster.curves_and_draws(snapshots, _with_zero(changes))
        standing = versions[..., :1].transpose(1, 2, 0)
        curves = self._undiluted(versions).transpose(1, 2, 0)
        version = np.arange(DRAWS) // 2 % len(versions)  # An error and its mirror share a version.
        cases = snapshots["weekly_cases"]

        def errors(target: str) -> np.ndarray:
            return draw_errors(self.calibration.errors[target], cases)[:, None]

        yield "delta_rt", curves[..., version] + errors("delta_rt")
        level = snapshots["rt_before"][:, None, None] + curves
        yield "rt", (level[..., version] + errors("rt")).clip(min=0)

        # The fitted weights may damp only the part of a forecast that is like the changes seen.
        # Otherwise they would learn to ignore a model that is wildly wrong.
        usual = best[:, 0].clip(*self.calibration.delta_rt_seen)
        terms = growth_terms(snapshots, usual, self.rt_settings)
        growth = (terms * self.calibration.growth_weights).sum(axis=2).T
        added = effect_on_growth(
            snapshots,
            usual,
            curves - standing + (best[:, 0] - usual)[:, None, None],
            self.rt_settings,
        )
        for weeks, own_growth, own_added in zip(HORIZONS, growth, added, strict=True):
            centre = (np.log1p(cases) + own_growth)[:, None, None] + own_added
            log_cases = centre[..., version] + errors(f"cases_{weeks}")
            yield f"cases_{weeks}", np.exp(log_cases.clip(min=0)) - 1  # expm1 is far slower.

    def _undiluted(self, curves: np.ndarray) -> np.ndarray:
        standing = curves[..., :1]
        return standing + (curves[..., 1:] - standing) / self.calibration.dilution


def _with_zero(changes: np.ndarray) -> np.ndarray:
    return np.c_[np.zeros(len(changes)), changes]


def can_calibrate(snapshots: Snapshots) -> bool:
    labelled = snapshots.labelled()
    enough = len(labelled) >= FEWEST_ROWS and len(set(week_numbers(labelled))) >= FEWEST_WEEKS
    return enough and bool(np.isfinite(observed_growth(snapshots)).any(axis=0).all())


def require_history(snapshots: Snapshots) -> None:
    if not can_calibrate(snapshots):
        known, settings = snapshots.labelled(), snapshots.settings
        days = settings.history + 7 * FEWEST_WEEKS + settings.outcome_days
        raise ClosurecastError(
            f"Too little history. A model needs {FEWEST_ROWS} snapshots with a known outcome, in "
            f"{FEWEST_WEEKS} different weeks, which takes at least {days} days of data. There are "
            f"{len(known)}, in {len(set(week_numbers(known)))}."
        )


def calibrate(forecaster: Curves, snapshots: Snapshots, rt_settings: RtSettings) -> Calibrated:
    """Fit on every labelled row, and measure errors on runs of weeks that were held out."""
    labelled = snapshots.labelled()
    position = np.flatnonzero(np.isfinite(snapshots["delta_rt"]))
    folds = period_folds(labelled)
    subsets = [np.arange(len(labelled)), *(rows for rows, _ in folds)]
    fitted, *fold_fits = forecaster.fit_each(labelled, subsets)

    unseen = np.full(len(snapshots), np.nan)
    for fit, (_, held) in zip(fold_fits, folds, strict=True):
        unseen[position[held]] = fit.predict(labelled.take(held))
    if (recent := np.isnan(unseen)).any():
        unseen[recent] = fitted.predict(snapshots.take(recent))
    return Calibrated(fitted, calibration_of(snapshots, unseen, rt_settings), rt_settings)


def calibration_of(snapshots: Snapshots, unseen: np.ndarray, rt: RtSettings) -> Calibration:
    """From forecasts of the snapshots' `delta_rt`, best made without having seen them."""
    labelled = snapshots.labelled()
    usual = np.quantile(labelled["delta_rt"], [0.01, 0.99])
    errors = {
        "delta_rt": snapshots["delta_rt"] - unseen,
        "rt": snapshots["rt_after"] - snapshots["rt_before"] - unseen,
    }
    terms = growth_terms(snapshots, unseen.clip(*usual), rt)
    case_errors = observed_growth(snapshots)
    for rows, held in period_folds(snapshots):
        weights = fit_growth_weights(snapshots.take(rows), terms[rows])
        case_errors[held] -= (terms[held] * weights).sum(axis=2)
    errors |= {f"cases_{weeks}": case_errors[:, weeks - 1] for weeks in HORIZONS}

    inputs = labelled.table[list(labelled.inputs)]
    extremes = np.sort(labelled["closure_change"])[[FEWEST_LIKE_CHANGES - 1, -FEWEST_LIKE_CHANGES]]
    levels = labelled.matrix(("closure", "closure_before"))
    return Calibration(
        {name: summarise_errors(e, snapshots["weekly_cases"]) for name, e in errors.items()},
        fit_growth_weights(snapshots, terms),
        np.array(dilution(labelled)),
        usual,
        np.stack([inputs.min(), inputs.max()]),
        np.array([min(extremes[0], 0), max(extremes[1], 0)]),
        np.array([levels.min(), levels.max()]),
    )
