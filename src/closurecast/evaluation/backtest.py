"""Weekly forecasts as they could have been made at the time."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.core.parallel import run_each
from closurecast.evaluation.progress import Progress
from closurecast.evaluation.scores import QUANTILES, score_forecasts
from closurecast.features.history import settled, snapshot_dates, usable, with_outcomes
from closurecast.features.snapshots import HORIZONS, Snapshots, SnapshotSettings, take_snapshots
from closurecast.forecasters.forecaster import Forecaster
from closurecast.forecasters.no_change import NoChange
from closurecast.projection.calibrated import Calibrated, calibrate, can_calibrate
from closurecast.projection.case_outlook import observed_growth
from closurecast.projection.spread import draw_errors, summarise_errors
from closurecast.rt.fit import RtSettings
from closurecast.rt.vintages import estimate_vintages

DEFAULT_TRAINING_WEEKS = 8
KEYS = ["region", "origin", "target", "horizon"]


@dataclass(frozen=True)
class Backtest:
    """The rows of forecasts.csv and scores.csv, and origins that had too little to learn from."""

    forecasts: pd.DataFrame
    scores: pd.DataFrame
    skipped: list[pd.Timestamp]


@dataclass(frozen=True)
class _Origin:
    """All that one origin is given. Only `hindsight` has seen anything later."""

    panel: Panel
    snapshots: Snapshots
    hindsight: Snapshots


def run_backtest(
    panel: Panel,
    forecasters: Sequence[Forecaster],
    start: datetime.date | str | None = None,
    end: datetime.date | str | None = None,
    settings: SnapshotSettings | None = None,
    rt: RtSettings | None = None,
    progress_folder: Path | None = None,
) -> Backtest:
    """Score the forecasters, and the first of them with hindsight, on every weekly origin.

    An R_t that came with the panel is set aside, since it has seen later data. Finished origins
    are kept in `progress_folder`, and a repeated call resumes from them.
    """
    panel, rt = replace(panel, rt=None), rt or RtSettings()
    settings = settings or SnapshotSettings()
    if settings.weekday == "own":
        settings = settings.model_copy(update={"weekday": "saturday"})
    if not any(isinstance(forecaster, NoChange) for forecaster in forecasters):
        forecasters = [*forecasters, NoChange()]
    dates = snapshot_dates(panel, settings)
    origins = _choose_origins(dates, start, end, settings)

    vintages = estimate_vintages(panel, dates[dates <= origins[-1]], rt)
    final_rt, response = settled(panel, rt)
    known = take_snapshots(panel, vintages, settings, real_time=True)
    seen_later = take_snapshots(panel, vintages.with_hindsight(panel, final_rt), settings, True)
    rows = usable(known)
    known, hindsight = (
        known.take(rows),
        with_outcomes(seen_later.take(rows), panel, final_rt, response),
    )

    def given(origin: pd.Timestamp) -> _Origin:
        return _Origin(panel.until(origin), known.until(origin), hindsight.until(origin))

    store = Progress(progress_folder)
    pending = [origin for origin in origins if origin not in store.tables]
    forecast = partial(_forecast_origin, forecasters, rt)
    results = run_each(forecast, [given(origin) for origin in pending], "Backtesting")
    for origin, table in zip(pending, results, strict=True):
        store.add(origin, table)

    tables = {origin: store.tables[origin] for origin in origins}
    skipped = [origin for origin, table in tables.items() if table.empty]
    if len(skipped) == len(origins):
        raise ClosurecastError("No origin has enough earlier snapshots to learn from. Start later.")
    made = pd.concat([table for table in tables.values() if len(table)], ignore_index=True)
    forecasts = made.merge(_outcomes(hindsight), "left", KEYS)
    if forecasts["observed"].isna().all():
        raise ClosurecastError("No forecast has an outcome in the data yet. Start earlier.")
    return Backtest(forecasts, score_forecasts(forecasts), skipped)


def _choose_origins(
    dates: pd.DatetimeIndex,
    start: datetime.date | str | None,
    end: datetime.date | str | None,
    settings: SnapshotSettings,
) -> pd.DatetimeIndex:
    run_in = pd.Timedelta(days=7 * DEFAULT_TRAINING_WEEKS + settings.label_age)
    first = pd.Timestamp(start) if start else dates[0] + run_in
    last = pd.Timestamp(end) if end else dates[-1]
    origins = dates[(dates >= first) & (dates <= last)]
    if origins.empty:
        raise ClosurecastError(
            f"No origin lies between start={first.date()} and end={last.date()}. Origins are "
            f"{settings.weekday.title()}s from {dates[0].date()} to {dates[-1].date()}."
        )
    return origins


def _forecast_origin(
    forecasters: Sequence[Forecaster], rt: RtSettings, given: _Origin
) -> pd.DataFrame:
    origin = given.panel.dates[-1]
    on_origin = (given.snapshots.table["date"] == origin).to_numpy()
    today = given.snapshots.take(on_origin)
    if not len(today):
        return pd.DataFrame()
    past = with_outcomes(given.snapshots, given.panel, *settled(given.panel, rt))
    if not can_calibrate(past):
        return pd.DataFrame()

    tables = [_flat_line(past, today)]
    for forecaster in forecasters:
        tables += _forecasts(forecaster.name, calibrate(forecaster, past, rt), today)

    # The same rows and the same weeks of outcomes, but every R_t has seen the whole data.
    outcomes = {name: past[name] for name in past.table if name.startswith("cases_")}
    for name in ("delta_rt", "rt_after"):
        outcomes[name] = np.where(np.isnan(past["delta_rt"]), np.nan, given.hindsight[name])
    past_later = replace(given.hindsight, table=given.hindsight.table.assign(**outcomes))
    model = calibrate(forecasters[0], past_later, rt)
    tables += _forecasts(f"{forecasters[0].name}_hindsight", model, given.hindsight.take(on_origin))
    return pd.concat(tables, ignore_index=True)


def _forecasts(name: str, model: Calibrated, today: Snapshots) -> list[pd.DataFrame]:
    draws = model.draws(today, np.zeros((len(today), 1)))
    return [_long(name, target, today, values[:, 0]) for target, values in draws if target != "rt"]


def _flat_line(past: Snapshots, today: Snapshots) -> pd.DataFrame:
    """Every coming week is like the last, with the spread of that rule's own past errors."""
    tables = []
    for weeks, errors in zip(HORIZONS, observed_growth(past, "reported_cases").T, strict=True):
        spread = draw_errors(summarise_errors(errors, past["weekly_cases"]), today["weekly_cases"])
        draws = np.expm1((np.log1p(today["reported_cases"])[:, None] + spread).clip(min=0))
        tables.append(_long("flat_line", f"cases_{weeks}", today, draws))
    return pd.concat(tables)


def _task(outcome: str, rows: Snapshots) -> pd.DataFrame:
    target, horizon = ("delta_rt", 1) if outcome == "delta_rt" else ("cases", int(outcome[-1]))
    task = rows.table[["region", "date"]].rename(columns={"date": "origin"})
    return task.assign(target=target, horizon=horizon)[["target", "region", "origin", "horizon"]]


def _long(model: str, outcome: str, today: Snapshots, draws: np.ndarray) -> pd.DataFrame:
    table = _task(outcome, today).iloc[np.arange(len(today)).repeat(len(QUANTILES))]
    table.insert(0, "model", model)
    values = np.quantile(draws, QUANTILES, axis=1, method="hazen").T.ravel()
    return table.assign(quantile=np.tile(QUANTILES, len(today)), value=values)


def _outcomes(rows: Snapshots) -> pd.DataFrame:
    names = ["delta_rt", *(f"cases_{weeks}" for weeks in HORIZONS)]
    return pd.concat([_task(name, rows).assign(observed=rows[name]) for name in names])
