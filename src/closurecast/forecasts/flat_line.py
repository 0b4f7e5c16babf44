"""The baseline of every score: each coming week is like the last."""

import numpy as np

from closurecast.core.arrays import latest_known
from closurecast.core.panel import Panel
from closurecast.core.units import counts_per_unit
from closurecast.forecasts.forecast import Forecast
from closurecast.forecasts.forecaster import Forecaster
from closurecast.forecasts.history import History
from closurecast.forecasts.joining import joint_places
from closurecast.forecasts.spread import DRAWS, draw_errors, summarise_errors

ERROR_WEEKS = 104
MOST_ERRORS = 20_000
FEW_CASES = 10
STALE_WEEKS = 8


class FlatLine(Forecaster):
    """Its spread is that of its own errors over the last two years, pooled over regions.

    With too short a history for even one week's errors, it has no forecast.
    """

    name = "flat_line"

    def forecast(self, panel: Panel, weeks: int) -> Forecast:
        history = History.of(panel.last_days(7 * ERROR_WEEKS))
        per_unit = np.ones((len(history.weeks), 1))
        if not panel.measure.is_count:
            per_unit = counts_per_unit(history.weeks[:, ::-1])[:, None]
        counts = history.weeks * per_unit
        # A week of nothing after busy ones is far more often a report that has not come.
        silent = (counts[:, 1:] == 0) & (counts[:, :-1] >= FEW_CASES)
        usable = np.c_[counts[:, :1], np.where(silent, np.nan, counts[:, 1:])]
        last = latest_known(usable[:, -STALE_WEEKS:])
        logs = np.log1p(counts[~history.is_total])
        spreads: list[np.ndarray] = []
        for week in range(1, weeks + 1):
            errors, size = (
                (logs[:, week:] - logs[:, :-week]).ravel(),
                np.expm1(logs[:, :-week]).ravel(),
            )
            known = np.flatnonzero(np.isfinite(errors))
            if len(known) >= 2:
                known = known[:: 1 + len(known) // MOST_ERRORS]
                spreads.append(
                    np.sort(draw_errors(summarise_errors(errors[known], size[known]), last))
                )
            else:  # Never seen this far ahead: errors add up like a walk's.
                spreads.append(
                    spreads[0] * week**0.5 if spreads else np.full((len(last), DRAWS), np.nan)
                )
        places = joint_places(panel.regions["state"], 0, weeks, DRAWS)
        errors = np.take_along_axis(np.stack(spreads, axis=1), places, axis=2)
        paths = np.expm1((np.log1p(last)[:, None, None] + errors).clip(0, 50)) / per_unit[..., None]
        return Forecast(paths.clip(max=panel.measure.ceiling), History.of(panel)).reconciled()
