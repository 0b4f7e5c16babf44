"""The numbers that the report's charts draw, rounded so that a nation fits in an email."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from closurecast.core.arrays import order_steps, trailing_sum
from closurecast.features.snapshots import HORIZONS, require_orders_and_regions
from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel
from closurecast.report.answer import advice

WEEKS_SHOWN = 26
RT_EVERY = 2  # Days between the points of the R_t line.
ENDS = ("", "_lower", "_upper")
DECIMALS = {
    "change": 0,
    **dict.fromkeys(("delta_rt", "lower", "upper", "venue_sir_delta_rt", "p_rt_above_1"), 3),
    **{f"rt{end}": 3 for end in ENDS},
    **{f"cases_{weeks}{end}": 0 for weeks in HORIZONS for end in ENDS},
}


def page_data(
    model: TrainedModel, projections: pd.DataFrame, settings: ProjectionSettings
) -> dict[str, Any]:
    """Days are counted from the projection's date, so the past is negative."""
    panel = model.panel
    today = panel.day_index(model.situation.date)
    week_ends = np.arange(today, max(5, today - 7 * WEEKS_SHOWN), -7)[::-1]
    rt_days = np.arange(today, max(-1, today - 7 * WEEKS_SHOWN), -RT_EVERY)[::-1]
    reported = trailing_sum(np.isfinite(panel.cases), 7) > 0
    weekly = np.where(reported, trailing_sum(panel.cases, 7), np.nan)[:, week_ends]
    rt = model.situation.rt[:, rt_days]
    reach = np.exp(ndtri(0.5 + settings.interval / 2) * model.situation.log_rt_sd[:, rt_days])
    series = {
        "weekly": _rounded(weekly, 0),
        "rt": _rounded(rt, 2),
        "rtLower": _rounded(rt / reach, 2),
        "rtUpper": _rounded(rt * reach, 2),
    }
    levels = require_orders_and_regions(panel)[:, rt_days[0] : today + 1]
    informed = ~model.situation.mostly_prior & np.isfinite(model.situation.rt)
    last_informed = np.where(informed.any(axis=1), -informed[:, ::-1].argmax(axis=1), -today)

    curves = {
        name: _rounded(projections[name].to_numpy(float), decimals)
        for name, decimals in DECIMALS.items()
        if name in projections
    }
    unseen = projections["status"].str.contains("unseen_change").astype(int).tolist()
    rows_of = projections.groupby("region", sort=False).indices
    standing = projections[projections["change"] == 0]
    # A name that two states share is told apart by the state.
    shared = panel.regions["name"].duplicated(keep=False) & panel.regions["state"].ne("")
    names = panel.regions["name"].mask(
        shared, panel.regions["name"] + ", " + panel.regions["state"]
    )

    facts = _rounded(standing[["closure", "mildest_change", "last_week_cases"]].to_numpy(float), 2)

    regions = []
    for now, (closure, mildest, cases) in zip(standing.itertuples(), facts, strict=True):
        row, own = panel.regions.index.get_loc(now.region), rows_of[now.region]
        span = slice(own[0], own[-1] + 1)
        regions.append(
            {
                "id": now.region,
                "name": names.iloc[row],
                "closure": closure,
                "mildest": mildest,
                "lastWeek": cases,
                "advice": advice(now),
                "outlook": f"{now.outlook}_flat" if now.flat_curve == 1 else now.outlook,
                "status": now.status,
                "informedUntil": int(last_informed[row]),
                "orders": _orders(levels[row]),
                **{name: values[row] for name, values in series.items()},
                "curves": {"unseen": unseen[span], **{name: v[span] for name, v in curves.items()}},
            }
        )
    return {
        "date": str(model.situation.date.date()),
        "interval": settings.interval,
        "model": model.calibrated.forecaster.name,
        "scale": {
            "min": panel.scale.min_level,
            "max": panel.scale.max_level,
            "labels": panel.scale.labels,
        },
        "weekEnds": (week_ends - today).tolist(),
        "rtDays": (rt_days - today).tolist(),
        "regions": regions,
    }


def _orders(levels: np.ndarray) -> list[list[float]]:
    """The day and size of each change, from levels that end on the projection's date."""
    steps = order_steps(levels)
    days = np.flatnonzero(steps)
    return np.c_[days + 1 - len(steps), steps[days].round(2)].tolist()


def _rounded(values: np.ndarray, decimals: int) -> list:
    """Nested lists, with None for what is unknown."""
    known = np.isfinite(values)
    rounded = np.where(known, values, 0).round(decimals)
    return np.ma.array(rounded if decimals else rounded.astype(int), mask=~known).tolist()
