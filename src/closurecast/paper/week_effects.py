"""The effect of an order, from comparing regions within one state and one week.

Regions tighten together at the top of a shared wave, so a comparison across weeks credits the
wave's turn to the orders. A separate intercept for each state and week removes that.
"""

from typing import get_args

import numpy as np
import pandas as pd

from closurecast.epi.effects.slope import Slope, clustered_slope
from closurecast.paper.folds import week_numbers
from closurecast.paper.scaling import centre_and_spread, standardised
from closurecast.paper.snapshots import LAGGED_INPUTS, Input, Snapshots

LEAST_DILUTION = 0.2  # A correction of more than five times would mostly magnify noise.


def within_weeks(snapshots: Snapshots, values: np.ndarray) -> np.ndarray:
    """`values` less their mean over the rows of the same state and week."""
    keys = [snapshots["wave_group"], week_numbers(snapshots)]
    means = pd.DataFrame(values).groupby(keys).transform("mean").to_numpy()
    return values - means.reshape(values.shape)


def order_slope(
    snapshots: Snapshots, outcome: str = "delta_rt", change: str = "closure_change"
) -> Slope:
    """Least squares of `outcome` on `change`, with week effects and all else that was known."""
    snapshots = snapshots.take(np.isfinite(snapshots[outcome] + snapshots[change]))
    known = get_args(Input) if snapshots.real_time else (*LAGGED_INPUTS, "earlier_change")
    names = tuple(name for name in (*known, "closure_change") if name not in ("closure", change))
    controls = snapshots.matrix(names)
    controls = within_weeks(snapshots, standardised(controls, centre_and_spread(controls)))
    pair = within_weeks(snapshots, snapshots.matrix((change, outcome)))
    changed, result = (pair - controls @ np.linalg.lstsq(controls, pair, rcond=1e-8)[0]).T
    region = pd.factorize(snapshots["region"])[0]
    return clustered_slope(np.bincount(region, changed**2), np.bincount(region, changed * result))


def dilution(snapshots: Snapshots) -> float:
    """The share of an order's true effect that shows in `delta_rt`, once R_t is smoothed.

    It is 1 where R_t came with the data, since that smoothing is unknown.
    """
    if "order_response" not in snapshots.table:
        return 1.0
    share = order_slope(snapshots, "order_response").estimate
    return 1.0 if np.isnan(share) else float(np.clip(share, LEAST_DILUTION, 1))
