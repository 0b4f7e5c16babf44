"""R_t from reports: the rt.live model, solved by Gauss-Newton with a Laplace interval.

The unknowns x are log infections by day. Then no recursion is needed:

    log R[t] = x[t] - log(sum of g[s] * exp(x[t - s])),  a random walk
    reports[t] ~ NegativeBinomial(weekday * exposure[t] * sum of delay[s] * exp(x[t - s]))

rt.live renews as I[t] = sum of R[t - s] * I[t - s] * g[s]. With x = log(R * I) that is the same
model, seen through a delay that is one generation longer.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammaln

from closurecast.core.settings import Settings
from closurecast.rt.banded import BandedRows, NormalMatrix
from closurecast.rt.renewal import COVID_GENERATION, COVID_REPORTING, Delay
from closurecast.rt.reports import Reports

MAX_STEPS = 60
FIRST_LOG_RT_SD = 0.5
WEEKDAY_SD = 0.5
LOG_DISPERSION_GRID = np.linspace(np.log(0.2), np.log(2000), 17)


class RtSettings(Settings):
    """The disease and its reporting. The defaults are rt.live's, but for the instantaneous form."""

    form: Literal["instantaneous", "rtlive"] = "instantaneous"
    generation: Delay = COVID_GENERATION
    delay: Delay = COVID_REPORTING
    step_sd: float = Field(0.035, ge=1e-3, le=1)
    dispersion: float = Field(10, ge=0.2, le=2000)
    dispersion_log_sd: float = Field(1.5, gt=0)
    weekday_effects: bool = True
    clean: bool = True
    use_tests: bool = True
    test_floor: float = Field(0.1, ge=0, le=1)
    incomplete_days: int = Field(0, ge=0)
    interval: float = Field(0.8, gt=0, lt=1)

    def report_delay(self) -> np.ndarray:
        """From the day that R_t refers to until the report."""
        delay = self.delay.probabilities()
        if self.form == "rtlive":
            return np.convolve(delay, self.generation.probabilities())
        return delay


@dataclass(frozen=True)
class RtFit:
    """The posterior mode and its spread, by day of the reports."""

    log_rt: np.ndarray
    log_rt_sd: np.ndarray
    dispersion: float
    converged: bool
    _walk: BandedRows
    _precision: NormalMatrix

    def resolved(self, steps: np.ndarray) -> np.ndarray:
        """How the estimate's daily steps would answer true steps in log R, shape (days, columns).

        Smoothing spreads a true step over weeks. To first order the answer is
        (I - A inverse(H) A.T) @ steps, with A the random walk's rows and H the Hessian.
        """
        padded = np.pad(steps, ((self._walk.days - len(steps), 0), (0, 0)))
        absorbed = self._walk.times(self._precision.solve(self._walk.transposed_times(padded)))
        return (padded - absorbed)[-len(steps) :]


def fit_rt(reports: Reports, settings: RtSettings) -> RtFit:
    """Find the mode. Weekday effects and the dispersion are refined on the way."""
    model = _Model(reports, settings)
    state = model.evaluate(model.first_guess())
    dispersion_rounds = 0
    converged = False
    for _ in range(MAX_STEPS):
        if settings.weekday_effects:
            model.update_weekdays(state)
        data, walk, gradient = model.linearise(state)
        precision = NormalMatrix(data, walk)
        step = precision.solve(gradient)[:, 0]
        gain = step @ gradient[:, 0]
        state = _line_search(model, state, step)
        if gain < 5 and dispersion_rounds < 4:
            moved = model.update_dispersion(state, precision.variances(data))
            dispersion_rounds += 1 if moved > 0.3 else 4
        elif gain < 0.02:
            converged = True
            break
    variance = precision.variances(BandedRows(state.log_rt_rows, model.block))
    days = len(reports.counts)
    log_rt, spread = state.log_rt[-days:], np.sqrt(variance[-days:])
    return RtFit(log_rt, spread, model.dispersion, converged, walk, precision)


@dataclass(frozen=True)
class _State:
    """Everything that follows from x. The rows are derivatives with respect to recent x."""

    x: np.ndarray
    log_rt: np.ndarray
    log_rt_rows: np.ndarray
    walk: np.ndarray  # The random walk's steps, in units of their sd.
    delayed: np.ndarray  # Infections due in each report.
    delayed_parts: np.ndarray


def _line_search(model: "_Model", state: _State, step: np.ndarray) -> _State:
    cost = model.cost(state)
    size = min(1.0, 3 / np.abs(step).max(initial=1e-9))
    for _ in range(12):
        trial = model.evaluate(state.x + size * step)
        if model.cost(trial) <= cost:
            return trial
        size /= 2
    return state


class _Model:
    """One region's posterior. Free infections lead the data, so a series may open mid-wave."""

    def __init__(self, reports: Reports, settings: RtSettings) -> None:
        self.settings = settings
        generation, delay = settings.generation.probabilities(), settings.report_delay()
        self.generation = generation[::-1].copy()
        self.mean_generation = generation @ np.arange(len(generation))
        self.mean_delay = round(delay @ np.arange(len(delay)))
        lead = max(len(generation) + 1, int(np.searchsorted(delay.cumsum(), 0.99)))
        self.days = lead + len(reports.counts)

        observed = np.flatnonzero(reports.span)
        self.report_days = lead + observed
        self.counts = reports.counts[observed]
        self.span = reports.span[observed]
        self.exposure = reports.exposure[observed] / reports.exposure[observed].mean()
        self.weekday = observed % 7
        self.log_weekday = np.zeros(7)
        self.dispersion = settings.dispersion

        longest = self.span.max()
        shifted = [np.pad(delay, (lag, longest - 1 - lag)) for lag in range(longest)]
        self.kernels = np.cumsum(shifted, axis=0)[self.span - 1, ::-1].copy()
        self.block = max(self.kernels.shape[1], len(generation) + 1) - 1

    def first_guess(self) -> np.ndarray:
        """Smoothed reports, moved back by the mean delay."""
        counts, weights = np.zeros((2, self.days))
        counts[self.report_days] = self.counts + 0.05
        weights[self.report_days] = self.exposure * self.span
        counts, weights = gaussian_filter1d([counts, weights], 6, mode="constant")
        known = np.arange(self.report_days[0], self.report_days[-1] + 1)
        known = known[weights[known] > 1e-3 * weights.max()]
        level = np.log(counts[known] / weights[known])
        return gaussian_filter1d(np.interp(np.arange(self.days), known - self.mean_delay, level), 3)

    def evaluate(self, x: np.ndarray) -> _State:
        reach, width = len(self.generation), self.kernels.shape[1]
        infections = np.concatenate([np.zeros(self.block), np.exp(x.clip(-300, 300))])
        # A sliding window, made directly: numpy's helper for it costs more than the rest here.
        windows = np.ndarray((self.days, self.block + 1), float, infections, strides=(8, 8))
        shares = windows[:, -reach:] * self.generation
        pressure = shares.sum(axis=1) + 1e-300
        log_rt = x - np.log(pressure)
        log_rt_rows = shares / -pressure[:, None]
        log_rt_rows[:, -1] = 1

        # Until a whole generation has passed R is undefined, and the growth rate walks instead.
        first = reach - 1
        walk = np.zeros(self.days)
        walk[1] = (x[1] - x[0]) * self.mean_generation / FIRST_LOG_RT_SD
        growth = x[1:reach] - x[:first]
        walk[2:reach] = (growth[1:] - growth[:-1]) * self.mean_generation / self.settings.step_sd
        walk[reach:] = (log_rt[reach:] - log_rt[first:-1]) / self.settings.step_sd
        parts = windows[self.report_days, -width:] * self.kernels
        return _State(x, log_rt, log_rt_rows, walk, parts.sum(axis=1), parts)

    def expected(self, state: _State) -> np.ndarray:
        return state.delayed * self.exposure * np.exp(self.log_weekday)[self.weekday]

    def cost(self, state: _State) -> float:
        """The negative log posterior, less what does not depend on x."""
        mean, size = self.expected(state), self.dispersion * self.span
        misfit = (self.counts + size) @ np.log(mean + size) - self.counts @ np.log(mean)
        return misfit + state.walk @ state.walk / 2

    def _score_and_information(self, state: _State) -> tuple[np.ndarray, np.ndarray]:
        """Of each report, with respect to the log of its mean."""
        mean, size = self.expected(state), self.dispersion * self.span
        damping = size / (mean + size)
        return (self.counts - mean) * damping, mean * damping * (self.counts + size) / (mean + size)

    def linearise(self, state: _State) -> tuple[BandedRows, BandedRows, np.ndarray]:
        """The weighted Jacobians of the reports and of the walk, and the posterior's gradient."""
        score, information = self._score_and_information(state)
        root = np.sqrt(information)
        band = np.zeros((self.days, self.kernels.shape[1]))
        band[self.report_days] = state.delayed_parts * (root / state.delayed)[:, None]
        residual = np.zeros((self.days, 1))
        residual[self.report_days, 0] = score / root
        data = BandedRows(band, self.block)

        reach = len(self.generation)
        band = np.zeros((self.days, reach + 1))
        band[reach:, 1:] = state.log_rt_rows[reach:]
        band[reach:, :-1] -= state.log_rt_rows[reach - 1 : -1]
        band[2:reach, -3:] = self.mean_generation * np.array([1, -2, 1])
        band /= self.settings.step_sd
        band[1, -2:] = self.mean_generation / FIRST_LOG_RT_SD * np.array([-1, 1])
        walk = BandedRows(band, self.block)
        gradient = data.transposed_times(residual) - walk.transposed_times(state.walk[:, None])
        return data, walk, gradient

    def update_weekdays(self, state: _State) -> None:
        score, information = self._score_and_information(state)
        pull = np.bincount(self.weekday, score, 7) - self.log_weekday / WEEKDAY_SD**2
        stiffness = np.bincount(self.weekday, information, 7) + WEEKDAY_SD**-2
        proposed = self.log_weekday + (pull / stiffness).clip(-1, 1)
        # The level belongs to the infections, so the effects are held to a mean of zero.
        slack = (np.bincount(self.weekday, minlength=7) > 0) / stiffness
        self.log_weekday = proposed - proposed.sum() * slack / slack.sum()

    def update_dispersion(self, state: _State, leverage: np.ndarray) -> float:
        """Climb the Laplace marginal likelihood; return how far the log dispersion moved."""
        mean = self.expected(state)
        size = np.exp(LOG_DISPERSION_GRID)[:, None] * self.span
        log_damping = -np.log1p(mean / size)
        likelihood = gammaln(self.counts + size) - gammaln(size) + size * log_damping
        likelihood -= self.counts * np.log(mean + size)
        # The fit has used up some of each residual, which the leverage gives back.
        height = likelihood.sum(axis=1) - log_damping @ leverage[self.report_days] / 2
        surprise = LOG_DISPERSION_GRID - np.log(self.settings.dispersion)
        height -= (surprise / self.settings.dispersion_log_sd) ** 2 / 2

        top = int(np.clip(height.argmax(), 1, len(height) - 2))
        left, middle, right = height[top - 1 : top + 2]
        vertex = np.clip((right - left) / max(2 * (2 * middle - left - right), 1e-9), -1, 1)
        best = LOG_DISPERSION_GRID[top] + vertex * (LOG_DISPERSION_GRID[1] - LOG_DISPERSION_GRID[0])
        moved = abs(best - np.log(self.dispersion))
        self.dispersion = float(np.exp(best))
        return moved
