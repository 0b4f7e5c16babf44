"""What one plan saves against another, draw by draw."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.forecasts.forecast import Forecast
from closurecast.forecasts.spread import spreads


def averted_by_week(holding: Forecast, planned: Forecast) -> np.ndarray:
    """The running total of the difference, or its running mean for a share or a level."""
    weeks = planned.paths.shape[1]
    averted = holding.paths[:, :weeks] - planned.paths
    for week in range(1, weeks):  # Far quicker than cumsum across this axis.
        averted[:, week] += averted[:, week - 1]
    return (
        averted
        if planned.history.measure.adds_over_days
        else averted / np.arange(1, weeks + 1)[:, None]
    )


def total_averted(
    holding: Forecast,
    planned: Forecast,
    rows: np.ndarray,
    moved: np.ndarray,
    ends: Mapping[str, float],
    beds: Forecast | None = None,
) -> pd.DataFrame:
    """Rows of averted.csv: the sum of the regions in `rows`, by week. `moved` marks who acts."""
    parts = planned.parts(rows)
    occupied = spreads({"beds": beds.parts(rows).of(beds.paths)}, ends) if beds else {}
    holding, planned = (
        replace(made, paths=parts.of(made.paths)[None]) for made in (holding, planned)
    )
    columns = {"week": np.arange(1, planned.paths.shape[1] + 1), "regions": moved[parts.rows].sum()}
    columns |= spreads(
        {"cases": planned.paths[0], "averted": averted_by_week(holding, planned)[0]}, ends
    )
    return pd.DataFrame(columns | occupied)
