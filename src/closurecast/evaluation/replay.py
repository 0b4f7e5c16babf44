"""The last weeks' forecasts made again from what was known then, to show how far to trust one."""

import numpy as np
import pandas as pd

from closurecast.core.parallel import run_in_threads
from closurecast.core.threads import one_thread
from closurecast.core.versions import known_on, usual_lag
from closurecast.decisions.model import TrainedModel
from closurecast.evaluation.outcomes import with_observed
from closurecast.forecasts.flat_line import FlatLine
from closurecast.forecasts.forecast import NEAR_WEEKS
from closurecast.forecasts.scores import QUANTILES
from closurecast.network.forecaster import Network
from closurecast.network.record import WEEKS_BACK, recent_origins

COLUMNS = ["model", "target", "region", "origin", "horizon", "quantile", "value", "observed"]


def replay(model: TrainedModel, regions: list[str] | None = None) -> pd.DataFrame | None:
    """Rows like those of forecasts.csv, for the model before any training and a flat line.

    Training and the effect of orders have seen these weeks, so both are left out. A model that is
    nothing without them gets None. Its `attrs` count the forecasts `left_out` for few cases.
    """
    panel, forecaster = model.known, model.forecaster.before_training()
    if forecaster is None:
        return None
    lag, origins = usual_lag(panel, panel.dates[-1]), recent_origins(panel)
    wanted = panel.regions.index.isin(panel.regions.index if regions is None else regions)
    busy = wanted & (np.fmax.reduce(model.forecast().history.last(WEEKS_BACK), axis=1) > 0)

    def again(origin: pd.Timestamp) -> tuple[list[pd.DataFrame], int]:
        known = known_on(panel, origin, lag)
        if isinstance(forecaster, Network):
            own = forecaster.replayed(panel, origin, model.rt_settings)
        else:
            own = forecaster.outlook(known, model.rt_settings).forecast.first(NEAR_WEEKS)
        flat = FlatLine().forecast(known, NEAR_WEEKS)
        last = np.where(flat.known & own.known & wanted, flat.history.weeks[:, -1], np.nan)
        rows = last >= model.period.min_cases * panel.measure.is_count
        rows = rows if rows.any() else busy & np.isfinite(last)
        tables = [
            made.quantiles(list(QUANTILES), np.flatnonzero(rows)).assign(model=name)
            for name, made in ((forecaster.name, own), (FlatLine.name, flat))
            if rows.any()
        ]
        return tables, int(np.isfinite(last).sum() - rows.sum())

    with one_thread():  # A user's own model need not be safe in threads.
        made = run_in_threads(again, [*origins]) if model.pretrained else [*map(again, origins)]
    tables = [table[table["date"] <= panel.dates[-1]] for own, _ in made for table in own]
    if not tables:
        return pd.DataFrame(columns=COLUMNS)
    table = with_observed(pd.concat(tables, ignore_index=True), panel).dropna(subset="observed")[
        COLUMNS
    ]
    table.attrs["left_out"] = sum(left_out for _, left_out in made)
    return table
