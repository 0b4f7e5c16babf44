"""R_t over the last weeks only, for every region at once: quick enough for a page of a nation."""

import numpy as np

from closurecast.core.panel import Panel
from closurecast.epi.rt.estimates import mostly_prior
from closurecast.epi.rt.fit import RtSettings
from closurecast.epi.rt.series import region_series
from closurecast.epi.rt.vintages import WINDOW, window_ending
from closurecast.epi.rt.windows import fit_paths


def recent_rt(panel: Panel, settings: RtSettings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log R_t, its sd, and whether it is mostly the prior's, each of shape (regions, days).

    The first two are NaN, and the last False, before the last `WINDOW` days and wherever the
    reports allow no estimate.
    """
    days = len(panel.dates)
    windows = [window_ending(series, days - 1, settings) for series in region_series(panel)]
    log_rt, spread = paths = np.full((2, *panel.cases.shape), np.nan)
    paths[..., -WINDOW:] = fit_paths(windows, settings, min(days, WINDOW))
    is_prior = np.zeros(panel.cases.shape, dtype=bool)
    for row in np.flatnonzero(np.isfinite(log_rt[:, -1])):
        is_prior[row, -len(windows[row].span) :] = mostly_prior(windows[row], settings)
    return log_rt, spread, is_prior
