"""Forecasts in the hubverse's model-output format, for no hub in particular."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from closurecast.evaluation.hubs.rivals import HUB_TARGETS


def hub_tables(forecasts: pd.DataFrame, simulated: bool) -> Iterator[tuple[Path, pd.DataFrame]]:
    """A file for each model and origin. Models with hindsight are no forecasts, and are left out.

    The format has no room for a label, so on simulated data the team's name carries it.
    """
    team = "simulated" if simulated else "closurecast"
    named = forecasts[forecasts["target"].isin(HUB_TARGETS) & (forecasts["horizon"] > 0)]
    real_time = named[~named["model"].str.endswith("_hindsight")]
    for (model, origin), rows in real_time.groupby(["model", "origin"]):
        table = pd.DataFrame(
            {
                "reference_date": rows["origin"],
                "target": rows["target"].map(HUB_TARGETS),
                "horizon": rows["horizon"],
                "location": rows["region"],
                "target_end_date": rows["origin"] + pd.to_timedelta(7 * rows["horizon"], unit="D"),
                "output_type": "quantile",
                "output_type_id": rows["quantile"],
                "value": rows["value"],
            }
        )
        model_id = f"{team}-{model}"
        yield Path("model-output", model_id, f"{origin:%Y-%m-%d}-{model_id}.csv"), table
