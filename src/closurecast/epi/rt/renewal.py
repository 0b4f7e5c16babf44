"""The renewal equation, and the delays that drive it. Index 0 of a distribution is the same day."""

from functools import cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr

from closurecast.core.settings import Settings


class Delay(Settings):
    """`shift` whole days, then a log-normal wait binned by day up to `max_days`.

    p[shift + s] = F(s) - F(s - 1), normalised, so nothing happens on the day itself.

    >>> Delay(mean=4.7, sd=2.9, max_days=19).probabilities()[:4].round(3)
    array([0.   , 0.007, 0.104, 0.196])
    """

    mean: float = Field(gt=0)
    sd: float = Field(gt=0)
    max_days: int = Field(ge=2, le=180)
    shift: int = Field(0, ge=0, le=60)

    @model_validator(mode="after")
    def _covers_the_mean(self) -> Self:
        if self.max_days < self.mean:
            raise ValueError(f"max_days={self.max_days} cuts the delay off before its mean")
        return self

    def probabilities(self) -> np.ndarray:
        return _binned_lognormal(self.mean, self.sd, self.max_days, self.shift).copy()


@cache
def _binned_lognormal(mean: float, sd: float, max_days: int, shift: int) -> np.ndarray:
    log_variance = np.log1p((sd / mean) ** 2)
    log_days = np.log(np.arange(1, max_days + 1))
    cumulative = ndtr((log_days - np.log(mean) + log_variance / 2) / np.sqrt(log_variance))
    return np.r_[np.zeros(shift + 1), np.diff(cumulative, prepend=0)] / cumulative[-1]


COVID_GENERATION = Delay(mean=4.7, sd=2.9, max_days=19)
COVID_REPORTING = Delay(mean=6.8, sd=6.0, max_days=65, shift=5)


def lagged_sum(history: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum of weights[s] * history[..., -s] over s >= 1: what the past sends to the next day."""
    reach = min(history.shape[-1], len(weights) - 1)
    return history[..., -reach:] @ weights[reach:0:-1]


def renew(rt: np.ndarray, generation: np.ndarray) -> np.ndarray:
    """Infections under I[t] = R[t] * sum of g[s] * I[t - s], from a steady one a day.

    `rt` and the result have the shape (..., days).

    >>> renew(np.full(3, 2.0), np.array([0.0, 1.0]))
    array([2., 4., 8.])
    """
    lead = len(generation) - 1
    infections = np.ones((*rt.shape[:-1], lead + rt.shape[-1]))
    for day in range(rt.shape[-1]):
        pressure = lagged_sum(infections[..., : lead + day], generation)
        infections[..., lead + day] = rt[..., day] * pressure
    return infections[..., lead:]


def delayed(infections: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """Expected reports by day, of the same shape: sum of delay[s] * I[t - s]."""
    days = np.arange(infections.shape[-1])
    lag = days[None, :] - days[:, None]
    reached = (lag >= 0) & (lag < len(delay))
    return infections @ np.where(reached, delay[lag.clip(0, len(delay) - 1)], 0)
