"""The one step between reading and R_t: find the faults of reporting, and mend the counts."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from closurecast.core.panel import Panel

COLUMNS = ["region", "name", "first", "last", "days", "cause", "action", "description"]


@dataclass(frozen=True)
class Screened:
    """`panel` has the mended counts, and `faults` a row for each finding."""

    panel: Panel
    faults: pd.DataFrame


def screen(panel: Panel) -> Screened:
    """Mend the counts from what the panel holds. The panel itself is not changed."""
    row, day = np.nonzero(panel.cases < 0)
    regions, dates = panel.regions.iloc[row], panel.dates[day]
    description = "The count is negative, so the day is unknown."
    values = [regions.index, regions["name"].array, dates, dates, 1, "revised_down", "left_out"]
    faults = pd.DataFrame(dict(zip(COLUMNS, [*values, description], strict=True)))
    return Screened(replace(panel, cases=np.where(panel.cases < 0, np.nan, panel.cases)), faults)
