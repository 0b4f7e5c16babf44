"""What a model says on one date: its forecast, and what changes of order would do to it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from closurecast.epi.rt.fit import RtSettings
from closurecast.forecasts.forecast import NEAR_WEEKS, Forecast


@dataclass(frozen=True)
class Outcomes:
    """Under one change of order: four weeks of paths, and R_t over the next two, (regions, draws).

    `best_delta_rt` (regions,) is the best guess of R_t's change from the last two weeks.
    """

    cases: Forecast
    rt: np.ndarray
    delta_rt: np.ndarray
    best_delta_rt: np.ndarray


@dataclass(frozen=True)
class Doubts:
    """By region: too little history, inputs unlike any learnt from, and a change unlike any."""

    short_history: np.ndarray
    unseen_inputs: np.ndarray
    unseen_change: np.ndarray


class Outlook(Protocol):
    """`changes` (regions,) are levels tighter from today. All changes share their draws."""

    @property
    def forecast(self) -> Forecast:
        """If orders stay."""

    @property
    def last_week(self) -> np.ndarray:
        """What stands for the last week's value where its reports are missing."""

    def under(self, changes: np.ndarray) -> Outcomes: ...

    def doubts(self, changes: np.ndarray) -> Doubts: ...


@dataclass(frozen=True)
class PathsOutlook:
    """That of a model that gives paths alone. Its R_t is the one that their growth implies."""

    forecast: Forecast
    rt: RtSettings

    @property
    def last_week(self) -> np.ndarray:
        return np.median(self.forecast.last_week(), axis=1)

    def under(self, changes: np.ndarray) -> Outcomes:
        assert not changes.any()
        made = self.forecast
        seen = made.history.last(NEAR_WEEKS)
        # A small floor keeps a quiet region's R_t near 1.
        floor = 1 if made.history.measure.is_count else 1e-9 + np.nanmean(seen) / 100
        last, weeks = self.last_week[:, None] + floor, min(3, made.paths.shape[1])
        rt = self._implied(np.log((made.paths[:, weeks - 1] + floor) / last) / weeks)
        before = self._implied(np.log(last / (seen[:, :1] + floor)) / (NEAR_WEEKS - 1))
        change = rt - np.nan_to_num(before, nan=1)
        return Outcomes(made.first(NEAR_WEEKS), rt, change, np.median(change, axis=1))

    def doubts(self, changes: np.ndarray) -> Doubts:
        return Doubts(*np.zeros((3, len(changes)), bool))

    def _implied(self, weekly_growth: np.ndarray) -> np.ndarray:
        """By the Euler-Lotka equation: 1 / R = the sum over days s of w(s) exp(-r s)."""
        generation = self.rt.generation.probabilities()
        return 1 / np.polynomial.polynomial.polyval(np.exp(-weekly_growth / 7), generation)


def outside(values: np.ndarray, bounds: np.ndarray, margin: float = 0) -> np.ndarray:
    """Whether values lie past the lowest or the highest, by over that share of their distance."""
    slack = margin * (bounds[1] - bounds[0])
    return (values < bounds[0] - slack) | (values > bounds[1] + slack)
