"""Newell's model: case growth from a social-distancing index."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from closurecast.core.errors import ClosurecastError

INFECTIOUS_DAYS = 14
DAYS_A_YEAR = 365.25


@dataclass(frozen=True)
class Curve:
    """IP = 1 + scale * (index / 100)^-exponent, for an index that rises with distancing.

    >>> round(float(PUBLISHED(np.array(50.0))), 2)
    3.92
    """

    scale: float
    exponent: float

    def __call__(self, index: np.ndarray) -> np.ndarray:
        return 1 + self.scale * (index / 100) ** -self.exponent


PUBLISHED = Curve(scale=0.298, exponent=3.295)


def active_cases(cumulative: np.ndarray) -> np.ndarray:
    """C[t] - C[t-14] along the last axis, and NaN for the first 14 days."""
    active = np.full(cumulative.shape, np.nan)
    active[..., INFECTIOUS_DAYS:] = (
        cumulative[..., INFECTIOUS_DAYS:] - cumulative[..., :-INFECTIOUS_DAYS]
    )
    return active


def infection_parameter(cumulative: np.ndarray) -> np.ndarray:
    """IP = exp(14 a) with a = (C[t] - C[t-1]) / (C[t] - C[t-14]), and NaN where a is no share.

    It is 1 when nobody is infected, and e when active cases are level:

    >>> round(float(infection_parameter(100.0 * np.arange(20))[-1]), 3)
    2.718
    """
    new, active = np.diff(cumulative, prepend=np.nan), active_cases(cumulative)
    valid = (active > 0) & (new >= 0) & (new <= active)
    return np.exp(INFECTIOUS_DAYS * np.where(valid, new, np.nan) / active)


def seasonal_factor(day_of_year: np.ndarray, amplitude: float, peak_day: int) -> np.ndarray:
    """A yearly cosine that is 1 + amplitude on the peak day, and 1 on average."""
    return 1 + amplitude * np.cos(2 * np.pi * (day_of_year - peak_day) / DAYS_A_YEAR)


def run_forward(history: np.ndarray, ip: np.ndarray) -> np.ndarray:
    """C[t+1] = C[t] + ln(IP[t]) / 14 * (C[t] - C[t-14]), from at least 15 past cumulative counts.

    `ip[0]` belongs to the last day of `history`. The result is the history and a count for each IP.

    >>> run_forward(10.0 * np.arange(15), np.full(2, np.e))[-3:].round()
    array([140., 150., 160.])
    """
    counts = [*history]
    for growth in np.log(ip) / INFECTIOUS_DAYS:
        counts.append(counts[-1] + growth * max(counts[-1] - counts[-1 - INFECTIOUS_DAYS], 0))
    return np.array(counts)


def refit(history: np.ndarray, index: np.ndarray, observed: np.ndarray) -> Curve:
    """The curve whose free run from `history` is nearest to `observed`, in log cumulative cases.

    `index` is the lagged mean for each step, and `observed` the count after it, or NaN.
    """
    known = observed > 0
    if known.sum() < 3 or np.ptp(index) == 0:
        raise ClosurecastError(
            "A refit needs at least three days of counts, over which the index changes."
        )
    # Fitting IP at the typical index makes the search the same whatever the index's units.
    typical = float(np.median(index)) / 100

    def curve(parameters: np.ndarray) -> Curve:
        log_excess, exponent = parameters
        return Curve(float(np.exp(log_excess) * typical**exponent), float(exponent))

    def errors(parameters: np.ndarray) -> np.ndarray:
        predicted = run_forward(history, curve(parameters)(index))[len(history) :]
        return np.log(predicted[known] / observed[known])

    return curve(least_squares(errors, [0.5, 2.0], bounds=([-20, 0], [20, 20])).x)
