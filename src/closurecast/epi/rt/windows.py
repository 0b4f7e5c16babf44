"""Many short fits of R_t at once: the model of `fit.py`, with log infections on a cubic spline.

A delay of a week or more hides every faster wiggle, so the mode is smooth and a knot every few
days loses next to nothing. A window then has some thirty unknowns, and a batch of windows is a
few matrix products. Each window takes its own steps and stops by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.lapack import dpotrf, dtrtri

from closurecast.core.parallel import run_in_threads
from closurecast.epi.rt.fit import (
    DISPERSION_ROUNDS,
    HALVINGS,
    LONGEST_STEP,
    MAX_STEPS,
    NEAR,
    SETTLED,
    SMALL_MOVE,
    RtSettings,
    first_guess,
    span_kernels,
    walk_steps,
)
from closurecast.epi.rt.likelihood import Likelihood
from closurecast.epi.rt.reports import Reports

WIDEST_KNOTS = 5
LENGTH_STEP = 14  # Windows are padded to a multiple of this, so that few shapes occur.
BATCH = 24  # More would not fit the processor's cache.


def fit_windows(
    windows: Sequence[Reports], settings: RtSettings, path_days: int, sd_lag: int
) -> tuple[np.ndarray, np.ndarray]:
    """Log R_t on each window's last `path_days`, and its sd `sd_lag` days before the end.

    NaN stands before a window opens, and throughout one with no case or under three reports.
    """
    log_rt, spread = fit_paths(windows, settings, max(path_days, sd_lag + 1))
    back = np.minimum(sd_lag + 1, [len(reports.span) for reports in windows]).astype(int)
    return log_rt[:, -path_days:], spread[np.arange(len(windows)), -back]


def fit_paths(windows: Sequence[Reports], settings: RtSettings, days: int) -> np.ndarray:
    """Log R_t and its sd on each window's last `days`: shape (2, windows, days)."""
    paths = np.full((2, len(windows), days), np.nan)
    by_length: dict[int, list[int]] = {}
    for index, reports in enumerate(windows):
        if reports.counts.any() and np.count_nonzero(reports.span) >= 3:
            by_length.setdefault(-(-len(reports.span) // LENGTH_STEP), []).append(index)

    def fit(task: tuple[int, np.ndarray]) -> None:
        (steps, rows), batch = task, [windows[row] for row in task[1]]
        model = _spline_model(settings, steps * LENGTH_STEP)
        lengths = np.array([len(reports.span) for reports in batch])
        with np.errstate(all="ignore"):  # A window that overflows ends as NaN, alone.
            log_rt, variance = model.fit(batch)
        paths[:, rows, -model.length :] = log_rt[:, -days:], np.sqrt(variance[:, -days:])
        paths[:, rows] += np.where(np.arange(days, 0, -1) > lengths[:, None], np.nan, 0)

    tasks = [
        (steps, rows)
        for steps, indices in by_length.items()
        for rows in np.array_split(indices, -(-len(indices) // BATCH))
    ]
    run_in_threads(fit, tasks)
    return paths


@dataclass
class _State:
    """What follows from the spline's weights. Days come first, then windows, but for `due`."""

    x: np.ndarray
    infections: np.ndarray
    pressure: np.ndarray
    log_rt: np.ndarray
    walk: np.ndarray
    due: np.ndarray

    def cost(self, likelihood: Likelihood) -> np.ndarray:
        return likelihood.cost(self.due) + (self.walk**2).sum(axis=0) / 2


class _SplineModel:
    """The matrices that all windows of one length share."""

    def __init__(self, settings: RtSettings, length: int) -> None:
        self.settings, self.length, self.lead = settings, length, settings.lead_days()
        days = self.lead + length
        delay = settings.report_delay()
        lags = np.arange(len(delay))
        # A sharper delay, or a freer walk, lets the reports show faster changes.
        blur = np.sqrt(delay @ (lags - delay @ lags) ** 2) * (0.035 / settings.step_sd) ** 0.25
        gap = int(np.clip(blur, 2, WIDEST_KNOTS))
        knots = days - 1 + gap * np.arange(-3 - -(-(days - 1) // gap), 4)
        # The uniform cubic B-spline. Importing scipy's would take longer than a state's whole fit.
        away = np.abs(np.arange(days)[:, None] - knots[2:-2]) / gap
        self.basis = ((2 - away).clip(min=0) ** 3 - 4 * (1 - away).clip(min=0) ** 3) / 6
        self.projection = self.basis @ np.linalg.pinv(self.basis)
        # The walk's variance at frequencies above the knots', which no report can reduce.
        self.unseen_variance = settings.step_sd**2 / np.tan(np.pi / 2 / gap) / (2 * np.pi)
        self.renewal = _convolution(settings.generation.probabilities(), days)
        self.delays = self._delays(1)

    def _delays(self, longest: int) -> np.ndarray:
        """From infections to the report of each day, for each span: (spans, length, days)."""
        kernels = span_kernels(self.settings.report_delay(), longest)
        return np.stack([_convolution(k, len(self.basis))[self.lead :] for k in kernels])

    def _reporting(self, span: np.ndarray) -> np.ndarray:
        if span.max() == 1:
            return np.broadcast_to(self.delays[0], (len(span), *self.delays.shape[1:]))
        if span.max() > len(delays := self.delays):  # Another thread may replace them meanwhile.
            delays = self.delays = self._delays(span.max())
        return delays[span.clip(min=1) - 1, np.arange(self.length)]

    def _likelihood(self, batch: Sequence[Reports]) -> Likelihood:
        counts, exposure = np.zeros((2, len(batch), self.length))
        span = np.zeros(counts.shape, int)
        for row, reports in enumerate(batch):
            own = np.s_[row, -len(reports.span) :]
            counts[own], span[own], exposure[own] = reports.counts, reports.span, reports.exposure
        prior = self.settings.dispersion, self.settings.dispersion_log_sd
        return Likelihood.of(counts, span, exposure, *prior)

    def _evaluate(self, x: np.ndarray, reporting: np.ndarray) -> _State:
        infections = np.exp(x.clip(-300, 300))
        pressure = self.renewal @ infections + 1e-300
        log_rt = x - np.log(pressure)
        due = (reporting @ infections.T[..., None].copy())[..., 0]
        return _State(x, infections, pressure, log_rt, walk_steps(x, log_rt, self.settings), due)

    def fit(self, batch: Sequence[Reports]) -> tuple[np.ndarray, np.ndarray]:
        """Log R_t and its variance, each of shape (windows, length)."""
        likelihood = self._likelihood(batch)
        reporting = self._reporting(likelihood.span)
        state = self._evaluate(
            self.projection @ first_guess(likelihood, self.settings).T, reporting
        )
        log_rt, variance = np.empty((2, len(batch), self.length))
        active, rounds = np.arange(len(batch)), np.zeros(len(batch))
        for steps_left in reversed(range(MAX_STEPS)):
            if self.settings.weekday_effects:
                likelihood.refine_weekdays(state.due)
            data, log_rt_rows, whitening, pull = self._linearise(state, likelihood, reporting)
            gain = (pull**2).sum(axis=(1, 2))
            step = self.basis @ (whitening.mT @ pull)[..., 0].T
            state = self._line_search(state, step, likelihood, reporting)

            refining = (gain < NEAR) & (rounds < DISPERSION_ROUNDS)
            if refining.any():
                whitened = data @ whitening.mT
                best = likelihood.best_dispersion(state.due, np.vecdot(whitened, whitened))
                moved = np.abs(np.log(best / likelihood.dispersion))[:, 0]
                likelihood.dispersion[refining] = best[refining]
                rounds += refining * np.where(moved > SMALL_MOVE, 1, DISPERSION_ROUNDS)
            going = (refining | (gain >= SETTLED)) & (steps_left > 0)
            if going.all():
                continue
            done = ~going
            whitened = log_rt_rows[self.lead :, done].swapaxes(0, 1) @ whitening[done].mT
            variance[active[done]] = np.vecdot(whitened, whitened) + self.unseen_variance
            # Those still going are written again later.
            log_rt[active] = np.where(np.isfinite(gain), state.log_rt[self.lead :], np.nan).T
            if not going.any():
                break
            active, rounds, likelihood = active[going], rounds[going], likelihood.take(going)
            reporting = self._reporting(likelihood.span)
            state = self._evaluate(state.x[:, going], reporting)
        return log_rt, variance

    def _linearise(
        self, state: _State, likelihood: Likelihood, reporting: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The Jacobians of the weighted reports and of log R, W with W'W = 1 / H, W @ gradient."""
        score, information = likelihood.score_and_information(state.due)
        basis = self.basis[:, None]
        moves = state.infections[..., None] * basis  # (days, windows, weights)
        data = reporting @ moves.swapaxes(0, 1)
        gradient = data.mT @ (score / state.due)[..., None]
        data *= (np.sqrt(information) / state.due)[..., None]

        log_rt_rows = _near_diagonal_product(self.renewal, moves, self.settings)
        log_rt_rows /= -state.pressure[..., None]
        log_rt_rows += basis
        walk = walk_steps(np.broadcast_to(basis, moves.shape), log_rt_rows, self.settings)
        walk = walk.swapaxes(0, 1)
        gradient -= walk.mT @ state.walk.T[..., None].copy()
        hessian = data.mT @ data + walk.mT @ walk + 1e-8 * np.eye(basis.shape[2])
        whitening = np.stack([_inverse_factor(matrix) for matrix in hessian])
        return data, log_rt_rows, whitening, whitening @ gradient

    def _line_search(
        self, state: _State, step: np.ndarray, likelihood: Likelihood, reporting: np.ndarray
    ) -> _State:
        cost = state.cost(likelihood)
        size = np.minimum(1, LONGEST_STEP / np.abs(step).max(axis=0, initial=1e-9))
        for _ in range(HALVINGS):
            trial = self._evaluate(state.x + size * step, reporting)
            worse = ~(trial.cost(likelihood) <= cost) & np.isfinite(size)
            if not worse.any():
                return trial
            size[worse] /= 2
        return self._evaluate(state.x + np.where(worse, 0, size) * step, reporting)


_spline_model = lru_cache(16)(_SplineModel)


def _convolution(kernel: np.ndarray, days: int) -> np.ndarray:
    return np.tril(toeplitz(np.pad(kernel, (0, days))[:days]))


def _near_diagonal_product(
    renewal: np.ndarray, values: np.ndarray, settings: RtSettings
) -> np.ndarray:
    """`renewal` times the first axis of `values`, skipping the days beyond a generation."""
    reach = settings.generation.shift + settings.generation.max_days
    flat = values.reshape(len(values), -1)
    product = np.empty_like(flat)
    for start in range(0, len(flat), reach):
        rows, columns = slice(start, start + reach), slice(max(start - reach, 0), start + reach)
        np.matmul(renewal[rows, columns], flat[columns], out=product[rows])
    return product.reshape(values.shape)


def _inverse_factor(matrix: np.ndarray) -> np.ndarray:
    factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
    return np.full_like(matrix, np.nan) if failed else dtrtri(factor, 1, overwrite_c=True)[0]
