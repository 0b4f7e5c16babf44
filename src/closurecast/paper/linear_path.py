"""The part of `delta_rt` that regions share, as a few strongly shrunk straight lines.

There is no intercept. A season of data holds only a wave or two, so its mean drift is noise, and
carrying that forward is what costs an ordinary regression most of its real-time skill. Here an
epidemic that is level and steady is forecast to stay so.
"""

from collections.abc import Mapping

import numpy as np

from closurecast.paper.model import Parameters
from closurecast.paper.scaling import centre_and_spread, standardised
from closurecast.paper.snapshots import Snapshots

# Each input's value in a steady epidemic. NaN takes the mean of the training rows.
STEADY = {
    "rt_now": 1.0,
    "rt_lagged": 1.0,
    "rt_trend": 0.0,
    "positivity_growth": 0.0,
    "log_case_rate": np.nan,
}


def _columns(snapshots: Snapshots) -> tuple[str, ...]:
    return tuple(name for name in snapshots.inputs if name in STEADY)


def fit_linear_path(snapshots: Snapshots, target: np.ndarray, penalty: float) -> Parameters:
    values = snapshots.matrix(_columns(snapshots))
    scaler = centre_and_spread(values)
    steady = np.array([STEADY[name] for name in _columns(snapshots)])
    scaler[0] = np.where(np.isnan(steady), scaler[0], steady)
    inputs = standardised(values, scaler)
    gram = inputs.T @ inputs + penalty * len(inputs) * np.eye(len(steady))
    return {"linear_scaler": scaler, "linear_slopes": np.linalg.solve(gram, inputs.T @ target)}


def linear_path(snapshots: Snapshots, learned: Mapping[str, np.ndarray]) -> np.ndarray:
    inputs = standardised(snapshots.matrix(_columns(snapshots)), learned["linear_scaler"])
    return inputs @ learned["linear_slopes"]
