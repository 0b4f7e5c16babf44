"""Weekly counts, as they are scored and charted."""

import numpy as np

from closurecast.core.arrays import trailing_sum
from closurecast.core.panel import Panel
from closurecast.rt.reports import silent_days


def complete_weeks(panel: Panel) -> np.ndarray:
    """Reported cases in the seven days up to each day, or NaN if a report is missing."""
    carried = [None] * len(panel.cases) if panel.carried is None else panel.carried
    silent = [
        silent_days(*series, zeros_too=False) for series in zip(panel.cases, carried, strict=True)
    ]
    gaps = trailing_sum(np.isnan(panel.cases) & ~np.array(silent), 7)
    unreported = trailing_sum(np.isfinite(panel.cases), 7) == 0
    return np.where((gaps > 0) | unreported, np.nan, trailing_sum(panel.cases, 7).clip(min=0))
