"""Weekly counts, as they are scored and charted."""

import numpy as np

from closurecast.core.arrays import trailing_sum
from closurecast.core.panel import Panel
from closurecast.rt.reports import habitual


def complete_weeks(panel: Panel) -> np.ndarray:
    """Reported cases in the seven days up to each day, or NaN if a report is missing or masked."""
    missing = np.isnan(panel.cases)
    unknown = missing & ~habitual(missing)
    if panel.carried is not None:
        unknown &= ~panel.carried
    if panel.masked is not None:
        unknown |= panel.masked & ~missing
    incomplete = (trailing_sum(unknown, 7) > 0) | (trailing_sum(~missing, 7) == 0)
    return np.where(incomplete, np.nan, trailing_sum(panel.cases, 7).clip(min=0))
