"""Whether training helped, judged on weeks that it did not learn from."""

from typing import Self

import numpy as np
import pandas as pd

from closurecast.core.settings import Settings

FEWEST_WEEKS = 16  # With fewer, no check could tell help from luck.
CHECKED_SHARE = 0.25
YEAR = pd.Timedelta(weeks=52)
# On less than a year's worth of data the steps are too small to do much harm, and on over five they
# seldom do any. In between, a few seasons' habits may pass for laws, so the gain must be clear.
RISKY_WEEKS, CLEAR_GAIN = (52, 5 * 52), 0.03


class Check(Settings):
    """Of the `weeks` with an outcome, those from `first` to `last` were held out of a trial.

    Its log WIS on them stands beside that of the weights that it started from, which it must beat
    by the `margin`.
    """

    weeks: int
    first: str | None = None
    last: str | None = None
    trained_wis: float | None = None
    shipped_wis: float | None = None
    margin: float = 0

    @classmethod
    def of(
        cls, weeks: pd.DatetimeIndex, worth: float, trained: np.ndarray, shipped: np.ndarray
    ) -> Self:
        """From the scores of the last so many `weeks`, whose data have that `worth` in weeks."""
        is_risky = RISKY_WEEKS[0] < worth < RISKY_WEEKS[1]
        return cls(
            weeks=len(weeks),
            first=str(weeks[-len(trained)].date()),
            last=str(weeks[-1].date()),
            trained_wis=trained.mean(),
            shipped_wis=shipped.mean(),
            margin=is_risky * CLEAR_GAIN * shipped.mean(),
        )

    @property
    def gain(self) -> float:
        return (self.shipped_wis or 0) - (self.trained_wis or 0)

    @property
    def helped(self) -> bool:
        return self.gain > self.margin


def first_checked(weeks: pd.DatetimeIndex) -> pd.Timestamp:
    """The last quarter is checked, and a whole year where there are two: a summer's gain says
    nothing of the winter."""
    first, year_ago = weeks[-round(CHECKED_SHARE * len(weeks))], weeks[-1] - YEAR
    return min(first, weeks[weeks > year_ago][0]) if year_ago - YEAR >= weeks[0] else first
