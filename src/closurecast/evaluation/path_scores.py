"""What only joint paths can forecast: sums over weeks and regions, and peaks."""

import numpy as np
import pandas as pd

from closurecast.core.arrays import paths
from closurecast.core.panel import Panel
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.forecasts.forecast import ALL, NEAR_WEEKS, Forecast
from closurecast.forecasts.history import History
from closurecast.forecasts.scores import QUANTILES
from closurecast.forecasts.spread import quantiles_of
from closurecast.network.targets import WEEKS


def _summaries(history: History, weeks: np.ndarray, rows: np.ndarray) -> pd.Series:
    """From (regions, weeks, draws) to each summary's draws, by target, region and horizon."""
    near, found = weeks[:, :NEAR_WEEKS], {}
    four = near.sum(axis=1) if history.measure.adds_over_days else near.mean(axis=1)
    for row, region in zip(rows, history.places.index[rows], strict=True):
        found["sum_4", region, NEAR_WEEKS] = four[row]
        if weeks.shape[1] >= WEEKS:
            highest = weeks[row, :WEEKS].max(axis=0)
            found["peak_size", region, WEEKS] = highest
            found["peak_week", region, WEEKS] = 1 + weeks[row, :WEEKS].argmax(axis=0) + 0 * highest
    if len(rows) > 1:
        for week, total in enumerate(history.sum_of(rows).of(near), 1):
            found["total", ALL, week] = total
    return pd.Series(found).rename_axis(["target", "region", "horizon"])


def path_quantiles(forecast: Forecast, rows: np.ndarray) -> pd.DataFrame:
    """Rows like those of forecasts.csv, for these regions and their total."""
    draws = _summaries(forecast.history, forecast.paths, rows)
    values = np.stack(quantiles_of(np.stack(draws.tolist()), list(QUANTILES)), axis=1)
    table = draws.index.repeat(len(QUANTILES)).to_frame(index=False)
    cells = {"quantile": np.tile(QUANTILES, len(draws)), "value": values.ravel()}
    return table.assign(origin=forecast.origin, **cells)


def with_path_outcomes(table: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    final, outcomes = complete_weeks(panel), []
    for origin, own in table[table["target"] == "sum_4"].groupby("origin"):
        after = paths(final, np.array([panel.day_index(origin) + 7 * WEEKS]), 7 * WEEKS)[:, 0, 6::7]
        rows = panel.regions.index.get_indexer(own["region"].unique())
        seen = _summaries(History.of(panel.until(origin).last_days(70)), after[..., None], rows)
        outcomes.append(seen.str[0].rename("observed").reset_index().assign(origin=origin))
    return table.merge(pd.concat(outcomes), "left", ["target", "region", "origin", "horizon"])
