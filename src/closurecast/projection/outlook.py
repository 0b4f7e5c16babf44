"""The pretrained network with a PolicyEffect: whole distributions under any path of orders.

A draw pairs one of the network's quantiles with one size of the effect. Every change and every
plan shares those draws, so differences between them are outcomes too, and keep their sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import torch
from scipy.special import ndtri

from closurecast.effects.policy_effect import PolicyEffect
from closurecast.features.folds import week_numbers
from closurecast.features.snapshots import HORIZONS, Snapshots
from closurecast.features.view import View
from closurecast.forecasters.forecaster import Learned
from closurecast.forecasters.pretrained import (
    LEARNT_TARGETS,
    Forecast,
    forecast,
    outcomes,
)
from closurecast.forecasters.umnn import Umnn
from closurecast.network.loss import pinball
from closurecast.network.targets import (
    CASES,
    LEVELS,
    MEDIAN,
    PAST_WEEKS,
    PUSHES,
    RT,
    RT_CHANGE,
    TARGETS,
    WEEKLY_RT,
)
from closurecast.rt.fit import RtSettings

DRAWS = 400
EFFECT_DRAWS = 20
# Every run of EFFECT_DRAWS neighbouring quantiles meets each size of the effect once.
_EFFECT_OF_DRAW = np.arange(DRAWS) * 7 % EFFECT_DRAWS
WIDTHS = np.linspace(0.5, 2.5, 21)
HALF_TRUSTED_WEEKS = 12
# Calm months say little of the next wave, so the ranges of cases are hardly ever narrowed.
NARROWEST = np.array([0.95] * len(HORIZONS) + [0.6, 0.6])
CALIBRATION_ROWS = 10_000


def at_levels(levels: np.ndarray) -> np.ndarray:
    """Weights (LEVELS, levels) that give any quantile, by straight lines in the normal score."""
    knots, scores = ndtri(LEVELS), ndtri(levels)
    left = (np.searchsorted(knots, scores) - 1).clip(0, len(knots) - 2)
    share = (scores - knots[left]) / (knots[left + 1] - knots[left])
    lower, upper = np.eye(len(knots))[:, left], np.eye(len(knots))[:, left + 1]
    return lower * (1 - share) + upper * share


_TO_DRAWS = at_levels((np.arange(DRAWS) + 0.5) / DRAWS)


@dataclass(frozen=True)
class Futures:
    """Outcomes of shape (rows, points, DRAWS). `shifts` is (rows, points, effects, TARGETS)."""

    quantiles: np.ndarray
    rt_before: np.ndarray
    shifts: np.ndarray
    ceiling: np.ndarray

    def cases(self, week: int) -> np.ndarray:
        cases = np.exp(self._logs(CASES.start + week - 1).clip(0, 50)) - 1  # expm1 is far slower.
        return np.fmin(cases, self.ceiling[:, None, None], out=cases, where=~np.isnan(cases))

    def weekly_rt(self, week: int) -> np.ndarray:
        return np.exp(self._logs(WEEKLY_RT.start + week - 1))

    def rt(self) -> np.ndarray:
        return np.exp(self._logs(RT))

    def delta_rt(self) -> np.ndarray:
        return self.rt_before[:, None, None] * (np.exp(self._logs(RT_CHANGE)) - 1)

    def _logs(self, target: int) -> np.ndarray:
        draws = self.quantiles[:, target] @ _TO_DRAWS
        return draws[:, None] + self.shifts[..., target][..., _EFFECT_OF_DRAW]


@dataclass(frozen=True)
class NetworkOutlook:
    """`calibration` may hold `widths`, by target. With no `effect`, orders are not looked at."""

    forecaster: Umnn
    rt_settings: RtSettings
    effect: PolicyEffect | None
    calibration: Learned = field(default_factory=dict)

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        """The best guess of `delta_rt`: (rows, points) to the same."""
        made, view = self._forecast(snapshots), snapshots.seen
        return made.best_delta_rt(self._pushes(view, _from_today(view, changes), 0)[:, :, 0])

    def draws(self, snapshots: Snapshots, changes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """For `delta_rt`, `rt` and `cases_1` to `cases_4`: outcomes, (rows, points, DRAWS)."""
        futures = self.futures(snapshots, _from_today(snapshots.seen, changes))
        yield "delta_rt", futures.delta_rt()
        yield "rt", futures.rt()
        for week in HORIZONS:
            yield f"cases_{week}", futures.cases(week)

    def futures(self, snapshots: Snapshots, further: np.ndarray | None = None) -> Futures:
        """`further` (rows, points, orders, PUSHES) are levels beyond those in force today."""
        made, view = self._forecast(snapshots), snapshots.seen
        further = np.zeros_like(view.steps[:, None]) if further is None else further
        shifts = made.shift(self._pushes(view, further, EFFECT_DRAWS))
        # Nobody is counted twice in a week, unless these counts show otherwise.
        ceiling = np.maximum(snapshots["population"], 10 * np.exp(view.anchor))
        return Futures(made.quantiles, made.rt_before, shifts, ceiling)

    def shares_from_data(self, view: View) -> np.ndarray:
        """How much of each of the view's orders' effect is measured."""
        if self.effect is None:
            return np.zeros(len(view.orders))
        return self.effect.share_from_data[[self.effect.orders.index(o) for o in view.orders]]

    def _forecast(self, snapshots: Snapshots) -> Forecast:
        made = self.forecaster.forecast(snapshots)
        return made.widened(self.calibration.get("widths", np.ones(TARGETS)))

    def _pushes(self, view: View, further: np.ndarray, draws: int) -> np.ndarray:
        """(rows, points, draws, PUSHES). No draws stands for one: the best guess."""
        sizes = np.zeros((max(draws, 1), len(view.orders)))
        if effect := self.effect:
            sizes = effect.draws(draws) if draws else effect.log_rt[None]
            sizes = sizes[:, [effect.orders.index(order) for order in view.orders]]
        return sizes @ (view.steps[:, None] + further.astype(float))


def _from_today(view: View, changes: np.ndarray) -> np.ndarray:
    further = np.zeros((*changes.shape, len(view.orders), PUSHES))
    further[:, :, 0, PAST_WEEKS:] = changes[..., None]
    return further


def fine_tuned_outlook(
    forecaster: Umnn, snapshots: Snapshots, rt: RtSettings, effect: PolicyEffect | None
) -> NetworkOutlook:
    """Fine-tune on every row with an outcome, and fit the ranges' widths to the same rows.

    The widths come from the errors before fine-tuning, for which every real row is new.
    """
    past = snapshots.take(np.isfinite(outcomes(snapshots)).any(axis=1))
    fitted = forecaster.fit_each(past, [np.arange(len(past))])[0]
    past = past.take(slice(None, None, 1 + len(past) // CALIBRATION_ROWS))
    quantiles = forecast(fitted.learned, past.seen).quantiles[:, LEARNT_TARGETS]
    errors = outcomes(past) - quantiles[..., MEDIAN]
    reach = torch.from_numpy(quantiles - quantiles[..., [MEDIAN]])
    losses = [pinball(width * reach, torch.from_numpy(errors)).nansum(dim=0) for width in WIDTHS]
    weeks = np.array([len(set(week_numbers(past)[known])) for known in np.isfinite(errors).T])
    trust = weeks / (weeks + HALF_TRUSTED_WEEKS)
    *cases, rt_width, change = np.maximum(WIDTHS[np.argmin(losses, axis=0)] ** trust, NARROWEST)
    widths = np.full(TARGETS, rt_width)
    widths[CASES], widths[RT_CHANGE] = cases[-1], change
    widths[: len(cases)] = cases
    return NetworkOutlook(fitted, rt, effect, {"widths": widths})
