"""The origin of a forecast: which day it starts from, and what was known on it."""

import datetime

import numpy as np
import pandas as pd
from pydantic import Field

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Day, Panel
from closurecast.core.settings import Settings
from closurecast.core.versions import known_on, usual_lag

LEAST_HISTORY = 14  # Days before a forecast's date: three weekly reports.


class Period(Settings):
    """The dates to learn from, and the least weekly count of a region that is judged."""

    start: datetime.date | None = None
    end: datetime.date | None = None
    min_cases: int = Field(10, ge=0)


def levels_of(panel: Panel) -> np.ndarray:
    """The closure levels. With no table of policy, they are taken never to have changed."""
    if panel.closure is None or np.isnan(panel.closure).all():
        return np.full(panel.cases.shape, float(panel.scale.min_level))
    return panel.closure


def latest_date(panel: Panel) -> pd.Timestamp:
    """The last day on which most regions have a known order."""
    known = np.isfinite(levels_of(panel)).sum(axis=0)
    return panel.dates[known > known.max() / 2][-1]


def seen_on(panel: Panel, day: Day) -> Panel:
    """The data up to `day`: as last revised for the latest date, and else as they stood then."""
    if pd.Timestamp(day) == panel.dates[-1]:
        return panel
    if pd.Timestamp(day) == latest_date(panel):
        return panel.until(day)
    return known_on(panel, day, usual_lag(panel, day))


def projection_date(panel: Panel, date: Day | None, history: int) -> pd.Timestamp:
    """The date asked for, or the latest, once it is sure to have orders and `history` days."""
    latest = latest_date(panel)
    day = latest if date is None else pd.Timestamp(date)
    if (days := panel.day_index(day)) < history:
        earliest = panel.dates[0] + pd.Timedelta(days=history)
        raise ClosurecastError(
            f"A projection needs {history} days of history to tell a trend from noise, and there "
            f"are {days} before {day.date()}. The first date with enough is {earliest.date()}."
        )
    if np.isnan(levels_of(panel)[:, days]).all():
        raise ClosurecastError(
            f"No region's order is known on {day.date()}. The orders run to {latest.date()}."
        )
    return day


def known_at_origin(panel: Panel, date: Day | None, history: int = LEAST_HISTORY) -> Panel:
    return seen_on(panel, projection_date(panel, date, history))
