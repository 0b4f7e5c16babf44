"""Fit the SIR layer to cumulative cases, and find out what the counts leave open."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.least_squares import solve_batch
from closurecast.epi.mechanistic.sir import SIRLayer, Structure, Trajectory

RECOVERY_DAYS = (0.5, 30.0)
TRANSITION_DAYS = (0.5, 60.0)
R0_RANGE = (0.02, 30.0)
ASSUMED_TRANSITION_DAYS = 7.0
# Errors of a cumulative series are too correlated for a likelihood interval, so a plain rule
# stands in: a fit rivals the best if its RMS error is at most this many times as large.
RIVAL_ERROR = 1.25


@dataclass(frozen=True)
class Disease:
    """What is known before the fit. A duration that is None gets fitted."""

    structure: Structure = "sir"
    recovery_days: float | None = None
    transition_days: float | None = None
    latent_days: float = 3.0


@dataclass(frozen=True)
class Schedule:
    """Day by day: which period's R0 applies, a known factor on it, and the testing rate.

    Entry d acts between the counts of days d and d + 1. `known_r0` has an entry for each period,
    None where it is to be fitted.
    """

    period: np.ndarray
    factor: np.ndarray
    testing_rate: np.ndarray
    known_r0: tuple[float | None, ...]


@dataclass(frozen=True)
class Estimate:
    """Parameters of shape (...), and `r0` (..., periods). `infectious` is people at the start."""

    infectious: Tensor
    recovery_days: Tensor
    transition_days: Tensor
    r0: Tensor

    @classmethod
    def from_logs(cls, logs: Tensor) -> "Estimate":
        values = logs.exp()
        return cls(values[..., 0], values[..., 1], values[..., 2], values[..., 3:])


@dataclass(frozen=True)
class Outbreak:
    """A population and its count of cases on day 0, from which any parameters can be run."""

    population: float
    first_count: float
    disease: Disease

    def run(
        self, estimate: Estimate, r0: Tensor, testing_rate: Tensor, steps_per_day: int
    ) -> tuple[Tensor, Trajectory]:
        """Cumulative cases (..., days + 1) and the compartments, under a daily R0 (..., days)."""
        gamma, sigma = 1 / estimate.recovery_days, 1 / self.disease.latent_days
        rate = estimate.r0[..., 0] * gamma
        infectious = estimate.infectious / self.population
        # The exposed start in the proportion that steady growth gives them.
        onsets = (gamma - sigma + torch.sqrt((sigma - gamma) ** 2 + 4 * sigma * rate)) / 2
        path = SIRLayer(self.disease.structure, steps_per_day)(
            r0 * gamma[..., None],
            gamma,
            infectious,
            initial_rate=rate,
            transition_rate=1 / estimate.transition_days,
            recovered=(self.first_count / self.population - infectious).clamp(min=0),
            exposed=infectious * onsets / sigma,
            onset_rate=sigma,
            testing_rate=testing_rate if testing_rate.any() else None,
        )
        new_cases = self.population * (path.cumulative - path.cumulative[..., :1])
        return self.first_count + new_cases, path


@dataclass(frozen=True)
class SIRFit:
    """`rivals` are the fits nearly as good as `best`, which is among them."""

    outbreak: Outbreak
    best: Estimate
    rivals: Estimate
    rms_error: float


def fit_sir(
    cumulative: np.ndarray, population: float, schedule: Schedule, disease: Disease
) -> SIRFit:
    """Least squares on cumulative cases (days + 1), where NaN is a day without a count.

    Every pair on a grid of recovery and transition times gets its own fit. That guards against
    local minima, and shows how far each can move before the fit worsens.
    """
    outbreak = Outbreak(population, float(cumulative[0]), disease)
    known = np.isfinite(cumulative)
    observed = torch.tensor(cumulative[known])
    factor, testing_rate = torch.tensor(schedule.factor), torch.tensor(schedule.testing_rate)

    def predicted(logs: Tensor) -> Tensor:
        estimate = Estimate.from_logs(logs)
        r0 = estimate.r0[..., schedule.period] * factor
        return outbreak.run(estimate, r0, testing_rate, steps_per_day=1)[0][..., known]

    def errors(logs: Tensor) -> Tensor:
        return (predicted(logs) - observed) / observed.max()

    def log_errors(logs: Tensor) -> Tensor:
        return torch.log1p(predicted(logs)) - torch.log1p(observed)

    lower, upper = _bounds(population, schedule, disease)
    grid = _starting_grid(cumulative, lower, upper)
    held = torch.isin(torch.arange(len(lower)), torch.tensor([1, 2]))
    grid_lower, grid_upper = grid.where(held, lower), grid.where(held, upper)
    with torch.inference_mode():
        # Logarithms fit the counts poorly, but reach the right valley from a rough start.
        rough, _ = solve_batch(log_errors, grid, grid_lower, grid_upper, iterations=6)
        profile, losses = solve_batch(errors, rough, grid_lower, grid_upper, iterations=15)
        leaders = profile[losses.argsort()[:3]]
        polished, final_losses = solve_batch(errors, leaders, lower, upper, iterations=40)
    logs, losses = torch.cat([polished, profile]), torch.cat([final_losses, losses])
    if not losses.min().isfinite():
        raise ClosurecastError("No SIR curve fits these counts. Check the population and any r0.")
    return SIRFit(
        outbreak,
        best=Estimate.from_logs(logs[losses.argmin()]),
        rivals=Estimate.from_logs(logs[losses <= losses.min() * RIVAL_ERROR**2]),
        rms_error=math.sqrt(losses.min()) * float(observed.max()),
    )


def sees_a_transition(schedule: Schedule) -> bool:
    return bool(schedule.period.any() or (schedule.factor != 1).any())


def _bounds(population: float, schedule: Schedule, disease: Disease) -> tuple[Tensor, Tensor]:
    transition_days = disease.transition_days
    if transition_days is None and not sees_a_transition(schedule):
        transition_days = ASSUMED_TRANSITION_DAYS
    given = (None, disease.recovery_days, transition_days, *schedule.known_r0)
    ranges = [(0.01, population / 2), RECOVERY_DAYS, TRANSITION_DAYS]
    ranges += [R0_RANGE] * len(schedule.known_r0)
    pairs = [span if x is None else (x, x) for x, span in zip(given, ranges, strict=True)]
    lower, upper = torch.tensor(pairs, dtype=torch.float64).log().T
    return lower, upper


def _starting_grid(cumulative: np.ndarray, lower: Tensor, upper: Tensor) -> Tensor:
    """Log parameters (points, parameters), starting from a level epidemic of the right size."""
    axes = [
        torch.linspace(lower[i], upper[i], points if upper[i] > lower[i] else 1, dtype=lower.dtype)
        for i, points in ((1, 17), (2, 13))
    ]
    durations = torch.cartesian_prod(*axes)
    daily_cases = max(np.nanmax(cumulative[:8]) - cumulative[0], 1) / 7
    infectious = math.log(daily_cases) + durations[:, :1]
    return torch.cat(
        [infectious, durations, durations.new_zeros(len(durations), len(lower) - 3)], 1
    )
