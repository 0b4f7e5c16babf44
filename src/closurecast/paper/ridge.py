"""A linear baseline on the network's inputs."""

import numpy as np
from pydantic import Field, PositiveFloat

from closurecast.paper.folds import period_folds
from closurecast.paper.model import Parameters, ResponseModel
from closurecast.paper.scaling import centre_and_spread, standardised
from closurecast.paper.snapshots import Snapshots


class Ridge(ResponseModel):
    """Ridge regression, with the penalty (a row) that does best on held-out training weeks."""

    name = "ridge"
    penalties: tuple[PositiveFloat, ...] = Field((0.001, 0.01, 0.1, 0.3, 1, 3), min_length=1)

    def learn(self, snapshots: Snapshots) -> Parameters:
        scaler = centre_and_spread(snapshots.matrix(snapshots.inputs))
        change = snapshots["closure_change"]
        change_spread = change.std() or 1.0
        inputs = np.c_[
            standardised(snapshots.matrix(snapshots.inputs), scaler), change / change_spread
        ]
        target = snapshots["delta_rt"]
        errors = np.zeros(len(self.penalties))
        for rows, held in period_folds(snapshots):
            if len(rows):
                slopes, intercepts = self._solve(inputs[rows], target[rows])
                errors += ((inputs[held] @ slopes.T + intercepts - target[held, None]) ** 2).sum(0)
        best = errors.argmin()
        slopes, intercepts = self._solve(inputs, target)
        if slopes[best, -1] > 0:  # A tighter order may not raise R_t.
            slopes, intercepts = self._solve(np.c_[inputs[:, :-1], 0 * change], target)
        return {
            "scaler": scaler,
            "slopes": slopes[best, :-1],
            "change_slope": np.array(slopes[best, -1] / change_spread),
            "intercept": np.array(intercepts[best]),
        }

    def _solve(self, inputs: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Slopes and intercepts, a row for each penalty."""
        centre, mean = inputs.mean(axis=0), target.mean()
        centred = inputs - centre
        ridges = np.multiply.outer(np.array(self.penalties) * len(target), np.eye(len(centre)))
        slopes = np.linalg.solve(centred.T @ centred + ridges, centred.T @ (target - mean))
        return slopes, mean - slopes @ centre

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        learned = self.learned
        inputs = standardised(snapshots.matrix(snapshots.inputs), learned["scaler"])
        base = inputs @ learned["slopes"] + learned["intercept"]
        total_change = snapshots["closure_change"][:, None] + changes
        return base[:, None] + learned["change_slope"] * total_change
