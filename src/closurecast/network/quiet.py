"""Many quiet regions, forecast so that their sum is a good forecast too.

Alone, a region with next to no cases is given a small chance of an outbreak. Over hundreds of them,
those chances add up to a wave from nothing. So their sum is forecast as a series of its own, and
the regions are scaled down, the quietest most, until they add up to about that.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.core.panel import Panel
from closurecast.forecasts.history import History
from closurecast.network.prediction import Prediction, at_levels
from closurecast.network.targets import CASES, NOWCAST_WEEKS

QUIET_CASES, QUIET_WEEKS = 10, 4  # A week, over so many.
FEWEST_REGIONS = 8
SLACK = 2  # Two forecasts of one sum may differ this much for no fault of either.
_POINTS = at_levels((np.arange(100) + 0.5) / 100)


def quietness(panel: Panel, has_forecast: np.ndarray) -> np.ndarray:
    """From 1 for a silent region to 0 for one that is not quiet. All 0 if few are."""
    weeks = History.of(panel.last_days(7 * 12)).last(QUIET_WEEKS)
    level = np.nansum(weeks, axis=1) / np.isfinite(weeks).sum(axis=1).clip(min=1)
    quiet = (level < QUIET_CASES) & has_forecast & ~panel.is_total & panel.measure.is_count
    quiet &= np.isfinite(weeks).any(axis=1)
    return quiet / (1 + level) * (quiet.sum() >= FEWEST_REGIONS)


def pooled(panel: Panel, members: np.ndarray) -> Panel:
    """The sum of some regions as a weekly series."""
    history = History.of(panel).take(np.flatnonzero(members))
    weeks = history.seen_of(history.sum_of(np.arange(members.sum())))
    cases = np.full((1, len(panel.dates)), np.nan)
    cases[0, (len(panel.dates) - 1) % 7 :: 7] = weeks
    people = panel.regions["population"][members].sum(skipna=False)
    regions = pd.DataFrame({"name": ["pool"], "state": "", "population": people, "density": np.nan})
    return Panel(regions.set_axis(["pool"]), panel.dates, cases, measure=panel.measure)


def thinned(made: Prediction, quiet: np.ndarray, pool: Prediction) -> Prediction:
    """With a `kept` share of each region's counts, by week: exp(-strength * quietness)."""
    rows = np.flatnonzero(quiet)
    own, wanted = _means(made, rows), SLACK * _means(pool, np.array([0]))[0]
    low, high = np.zeros(own.shape[1]), np.full(own.shape[1], 12.0)
    for _ in range(12):
        middle = (low + high) / 2
        too_much = (own * np.exp(-middle * quiet[rows, None])).sum(axis=0) > wanted
        low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
    return replace(made, kept=np.exp(-low * quiet[:, None]))


def _means(made: Prediction, rows: np.ndarray) -> np.ndarray:
    """Of the counts in all the weeks ahead."""
    assert made.other_weeks is not None
    logs = np.concatenate([made.quantiles[rows, CASES], made.other_weeks[rows, NOWCAST_WEEKS:]], 1)
    return (np.exp((logs @ _POINTS).astype(np.float32).clip(0, 30)) - 1).mean(axis=2)
