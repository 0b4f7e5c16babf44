"""How reports scatter about the infections that are due: negative binomial, with weekdays.

Arrays have the shape (..., days), so that one series and a batch of them share the code. A day
without a report has a span of 0, and adds nothing to any sum.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Self

import numpy as np
from scipy.special import gammaln

WEEKDAY_SD = 0.5
WHOLE_WEEK = 5  # A report of this many days has every kind of weekday in it.
LOG_DISPERSIONS = np.linspace(np.log(0.2), np.log(2000), 17)
_DISPERSIONS = np.exp(LOG_DISPERSIONS)[:, None]


@dataclass
class Likelihood:
    """The reports, and the weekday effects and dispersion as far as they have been refined."""

    counts: np.ndarray
    span: np.ndarray
    exposure: np.ndarray
    log_weekday: np.ndarray  # (..., 7)
    dispersion: np.ndarray  # (..., 1)
    fixed_height: np.ndarray  # (..., LOG_DISPERSIONS): what the infections do not change.

    @classmethod
    def of(
        cls,
        counts: np.ndarray,
        span: np.ndarray,
        exposure: np.ndarray,
        dispersion: float,
        dispersion_log_sd: float,
    ) -> Self:
        """Before any refining. The last two arguments are the dispersion's log-normal prior."""
        observed, batch = span > 0, counts.shape[:-1]
        counts, exposure = np.where(observed, counts, 0), np.where(observed, exposure, 0)
        usual = exposure.sum(-1, keepdims=True) / observed.sum(-1, keepdims=True)
        # Few distinct pairs of count and span occur, and the gamma function is slow.
        pairs, which = np.unique(counts + 1j * span.clip(min=1), return_inverse=True)
        size = _DISPERSIONS * pairs.imag
        terms = gammaln(pairs.real + size) - gammaln(size) - pairs.real * np.log(size)
        height = terms.T[which.reshape(counts.shape)].sum(-2)
        height -= ((LOG_DISPERSIONS - np.log(dispersion)) / dispersion_log_sd) ** 2 / 2
        return cls(
            counts,
            span,
            np.where(observed, exposure / usual, 1),
            np.zeros((*batch, 7)),
            np.full((*batch, 1), float(dispersion)),
            height,
        )

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def _mean(self, due: np.ndarray) -> np.ndarray:
        weekday = np.exp(self.log_weekday) @ _weekdays(due.shape[-1]).T
        return due * self.exposure * np.where(self.span < WHOLE_WEEK, weekday, 1)

    def cost(self, due: np.ndarray) -> np.ndarray:
        """The negative log likelihood, less what does not depend on the infections `due`."""
        mean, size = self._mean(due), self.dispersion * self.span
        return ((self.counts + size) * np.log(mean + size) - self.counts * np.log(mean)).sum(-1)

    def score_and_information(self, due: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of each report, with respect to the log of its mean."""
        mean, size = self._mean(due), self.dispersion * self.span
        total = mean + size
        damping = size / total
        return (self.counts - mean) * damping, mean * damping * (self.counts + size) / total

    def refine_weekdays(self, due: np.ndarray) -> None:
        score, information = self.score_and_information(due)
        weekdays = _weekdays(due.shape[-1])
        short = self.span < WHOLE_WEEK
        pull = (score * short) @ weekdays - self.log_weekday / WEEKDAY_SD**2
        stiffness = (information * short) @ weekdays + WEEKDAY_SD**-2
        proposed = self.log_weekday + (pull / stiffness).clip(-1, 1)
        # The level belongs to the infections, so the effects are held to a mean of zero.
        slack = (self.span @ weekdays > 0) / stiffness
        excess = proposed.sum(-1, keepdims=True) / slack.sum(-1, keepdims=True)
        self.log_weekday = proposed - excess * slack

    def best_dispersion(self, due: np.ndarray, leverage: np.ndarray) -> np.ndarray:
        """The top of the Laplace marginal likelihood, of shape (..., 1)."""
        daily = np.where(self.span > 0, self._mean(due) / self.span.clip(min=1), 0)
        excess = np.log(1 + daily[..., None, :] / _DISPERSIONS)
        # The fit has used up some of each residual, which the leverage gives back.
        sums = excess @ np.stack([self.counts - leverage / 2, self.span], axis=-1)
        height = self.fixed_height - sums[..., 0] - sums[..., 1] * _DISPERSIONS[:, 0]

        top = height.argmax(-1, keepdims=True).clip(1, len(LOG_DISPERSIONS) - 2)
        around = np.take_along_axis(height, top + np.arange(-1, 2), -1)
        left, middle, right = around[..., :1], around[..., 1:2], around[..., 2:]
        vertex = ((right - left) / (2 * (2 * middle - left - right)).clip(min=1e-9)).clip(-1, 1)
        return np.exp(LOG_DISPERSIONS[top] + vertex * (LOG_DISPERSIONS[1] - LOG_DISPERSIONS[0]))


@cache
def _weekdays(days: int) -> np.ndarray:
    return np.eye(7)[np.arange(days) % 7]
