"""The one adapter that turns any model of the change in R_t into paths of cases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from closurecast.core.panel import Panel
from closurecast.forecasts.forecast import Forecast
from closurecast.forecasts.history import History
from closurecast.forecasts.joining import joint_places
from closurecast.forecasts.outlook import Doubts, Outcomes, outside
from closurecast.forecasts.spread import DRAWS
from closurecast.paper.calibrated import Calibrated
from closurecast.paper.snapshots import HORIZONS, Snapshots

RANGE_MARGIN = 0.05  # How far past the training range, as a share of it, is still familiar.


@dataclass(frozen=True, eq=False)
class ResponseOutlook:
    """`given` has a row for each of the panel's regions, on its last day."""

    model: Calibrated
    panel: Panel
    given: Snapshots

    @cached_property
    def today(self) -> Snapshots:
        return self.given.filled()

    @property
    def last_week(self) -> np.ndarray:
        return self.today["weekly_cases"] / self.today["per_unit"]

    @property
    def forecast(self) -> Forecast:
        return self._staying.cases

    def under(self, changes: np.ndarray) -> Outcomes:
        if not changes.any():
            return self._staying
        return self._outcomes(self._draws(changes), changes)

    def doubts(self, changes: np.ndarray) -> Doubts:
        seen, today = self.model.calibration, self.today
        return Doubts(
            np.isnan(self.given.matrix(("closure_change", "rt_before", "rt_trend"))).any(axis=1),
            np.asarray(
                outside(today.matrix(today.inputs), seen.inputs_seen, RANGE_MARGIN).any(axis=1)
            ),
            outside(today["closure_change"] + changes, seen.changes_seen)
            | outside(today["closure"] + changes, seen.levels_seen),
        )

    @cached_property
    def _staying(self) -> Outcomes:
        return self._outcomes(self._staying_draws, np.zeros(len(self.today)))

    @cached_property
    def _staying_draws(self) -> dict[str, np.ndarray]:
        return self._draws(np.zeros(len(self.today)))

    @cached_property
    def _order(self) -> np.ndarray:
        """Which of the model's draws each joint draw takes. Every change of order shares it."""
        places = joint_places(self.panel.regions["state"], 0, len(HORIZONS), DRAWS)
        return np.take_along_axis(_weeks(self._staying_draws).argsort(axis=2), places, axis=2)

    @cached_property
    def _history(self) -> History:
        return History.of(self.panel)

    def _draws(self, changes: np.ndarray) -> dict[str, np.ndarray]:
        return {name: v[:, 0] for name, v in self.model.draws(self.today, changes[:, None])}

    def _outcomes(self, draws: dict[str, np.ndarray], changes: np.ndarray) -> Outcomes:
        paths = np.take_along_axis(_weeks(draws), self._order, axis=2)
        paths = (paths / self.today["per_unit"][:, None, None]).clip(max=self.panel.measure.ceiling)
        best = self.model.curves(self.today, changes[:, None])[:, 0]
        return Outcomes(
            Forecast(paths, self._history).reconciled(), draws["rt"], draws["delta_rt"], best
        )


def _weeks(draws: dict[str, np.ndarray]) -> np.ndarray:
    return np.stack([draws[f"cases_{weeks}"] for weeks in HORIZONS], axis=1)
