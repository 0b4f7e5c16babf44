"""How large is the policy effect, and can the data tell it from none?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from closurecast.core.arrays import order_steps
from closurecast.core.panel import Panel
from closurecast.effects.renewal_effect import PLACEBO_LEAD, renewal_slopes
from closurecast.effects.week_effects import Slope, dilution, order_slope
from closurecast.evaluation.verdict import Verdict, judge
from closurecast.features.snapshots import Snapshots, require_orders_and_regions
from closurecast.forecasters.forecaster import Forecaster
from closurecast.rt.fit import RtSettings

EFFECT_ROWS = 2000  # The network's mean effect is taken over at most this many rows.


@dataclass(frozen=True)
class Audit:
    """The rows of effects.csv and order_changes.csv, and what they add up to."""

    effects: pd.DataFrame
    order_changes: pd.DataFrame
    dilution: float
    verdict: Verdict


def run_audit(
    panel: Panel,
    snapshots: Snapshots,
    forecaster: Forecaster | None = None,
    rt: RtSettings | None = None,
    resamples: int = 40,
) -> Audit:
    """The effect of one level tighter by each method. Without a forecaster, `network` is left out.

    Effects on `delta_rt` are corrected for dilution, as projections are.
    """
    labelled = snapshots.labelled()
    row, day = labelled.positions_in(panel)
    window = labelled.settings.change_window
    first, last = int(day.min()) - window + 1, int(day.max())

    closure = require_orders_and_regions(panel)
    later = np.pad(closure, ((0, 0), (0, PLACEBO_LEAD)), constant_values=np.nan)[:, PLACEBO_LEAD:]
    future = labelled.table.assign(future_change=later[row, day] - later[row, day - window])
    share = dilution(labelled)
    placebo = order_slope(replace(labelled, table=future), change="future_change")
    renewal, renewal_placebo = renewal_slopes(panel, rt or RtSettings(), first, last)
    rows = [
        _row("fixed_effects", "delta_rt", order_slope(labelled), share),
        _row("fixed_effects_placebo", "delta_rt", placebo, share),
        _row("renewal", "log_rt", renewal),
        _row("renewal_placebo", "log_rt", renewal_placebo),
    ]
    if forecaster:
        rows.insert(
            0, ("network", "delta_rt", *_bootstrap(forecaster, labelled, resamples) / share)
        )
    effects = pd.DataFrame(rows, columns=["method", "quantity", "estimate", "lower", "upper"])

    steps = order_steps(closure)[:, max(first, 0) : last + 1]
    sizes, counts = np.unique(steps[steps != 0], return_counts=True)
    changes = pd.DataFrame({"change": sizes, "count": counts})
    return Audit(effects, changes, share, judge(effects, int(counts.sum())))


def _row(method: str, quantity: str, slope: Slope, share: float = 1) -> tuple:
    return (method, quantity, *(value / share for value in (slope.estimate, *slope.interval())))


def mean_effect(fitted: Forecaster, snapshots: Snapshots) -> float:
    """Of one level tighter on `delta_rt`, over the rows that have room to tighten."""
    rows = np.flatnonzero(snapshots["closure"] <= snapshots.scale.max_level - 1)
    if not len(rows):
        return np.nan
    sample = snapshots.take(rows[:: 1 + len(rows) // EFFECT_ROWS])
    return float(np.diff(fitted.curves(sample, np.tile([0.0, 1.0], (len(sample), 1)))).mean())


def _bootstrap(forecaster: Forecaster, snapshots: Snapshots, resamples: int) -> np.ndarray:
    """The mean effect and its 95% interval, from fits on regions drawn with replacement."""
    by_region = list(snapshots.table.groupby("region").indices.values())
    random = np.random.default_rng(forecaster.seed)
    drawn = random.integers(len(by_region), size=(resamples, len(by_region)))
    subsets = [np.arange(len(snapshots))]
    subsets += [np.concatenate([by_region[region] for region in regions]) for regions in drawn]
    estimate, *others = (
        mean_effect(fit, snapshots) for fit in forecaster.fit_each(snapshots, subsets)
    )
    lower, upper = np.quantile(others, [0.025, 0.975], method="weibull")
    return np.array([estimate, min(lower, estimate), max(upper, estimate)])
