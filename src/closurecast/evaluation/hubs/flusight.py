"""FluSight's targets that follow from weekly admissions. It states their rules only in prose."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.tables.cells import some_of
from closurecast.data.tables.table import read_table
from closurecast.evaluation.hubs.config import HubTask
from closurecast.evaluation.hubs.rivals import match_regions
from closurecast.forecasts.forecast import Forecast
from closurecast.forecasts.spread import quantiles_of

ADMISSIONS = "wk inc flu hosp"
CLASSES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# By week ahead, per 100,000: the change below which a week is stable, and from which it is large.
RATES = ((0.3, 1.7), (0.5, 3), (0.7, 4), (1, 5))
STABLE_COUNT = 10
RULES_SINCE = pd.Timestamp("2024-08-01")
LEAST_CHANCE = 1e-4  # A class that no draw met is unlikely, and not impossible.


def change_classes(change: np.ndarray, population: np.ndarray, week: int) -> np.ndarray:
    """Positions in CLASSES.

    >>> change_classes(np.array([9, 10, -16, -17]), np.array(1e6), week=1)
    array([2, 3, 1, 0])
    """
    rate, (stable, large) = np.abs(change) / population * 1e5, RATES[week - 1]
    size = np.where((np.abs(change) < STABLE_COUNT) | (rate < stable), 0, 1 + (rate >= large))
    return 2 + size * np.sign(change).astype(int)


def populations(hub_folder: Path, forecast: Forecast) -> np.ndarray:
    """The hub's own where it lists them, and else the data's."""
    places = forecast.history.places
    people = places["population"].copy()
    if (path := hub_folder / "auxiliary-data" / "locations.csv").is_file():
        table = read_table(path, ["location", "population"])
        listed = dict(
            zip(
                table.text(table.require("location")),
                table.numbers(table.require("population")),
                strict=True,
            )
        )
        for label, region in match_regions(places, listed).items():
            people[region] = listed[label]
    return people.to_numpy(float)


def further_targets(
    task: HubTask, forecast: Forecast, people: np.ndarray, notes: list[str]
) -> Iterator[pd.DataFrame]:
    """Tables of `target,row,week,output_type,output_type_id,value`. A peak has no week."""
    season = None
    for name, other in task.siblings.items():
        if name.startswith("peak week") and "pmf" in other.output_type:
            season = pd.to_datetime(other.output_type["pmf"].ids.values).sort_values()
    for name, other in task.siblings.items():
        try:
            if name.endswith("rate change") and "pmf" in other.output_type:
                yield _rate_changes(forecast, people, notes).assign(target=name)
            elif name.startswith("peak") and season is not None:
                sizes = other.output_type.get("quantile")
                levels = sorted(map(float, sizes.ids.values)) if sizes else None
                yield _peaks(forecast, season, levels).assign(target=name)
        except ClosurecastError as reason:
            notes.append(f"Left out the target '{name}'. {reason}")


def _rate_changes(forecast: Forecast, people: np.ndarray, notes: list[str]) -> pd.DataFrame:
    if forecast.origin < RULES_SINCE:
        raise ClosurecastError("Its classes were drawn otherwise before the season of 2024-25.")
    # The change is from last week's final count, which is itself in doubt.
    last = forecast.history.weeks[:, -1:] if forecast.nowcasts is None else forecast.nowcasts[:, -1]
    rows = np.flatnonzero(np.isfinite(people + last[:, 0]))
    if not len(rows):
        raise ClosurecastError("It needs populations: name a table of them with data.regions.")
    if len(lacking := forecast.regions.delete(rows)):
        notes.append(f"No rate change for {some_of([*lacking])}: no population, or no last week.")
    tables = []
    for week in range(1, min(len(RATES), forecast.paths.shape[1]) + 1):
        change = forecast.paths[rows, week - 1].round() - last[rows].round()
        classes = change_classes(change, people[rows, None], week)
        tables.append(_pmf(rows, classes, CLASSES).assign(week=week))
    return pd.concat(tables)


def _peaks(
    forecast: Forecast, season: pd.DatetimeIndex, levels: list[float] | None
) -> pd.DataFrame:
    reach = forecast.paths.shape[1] + (0 if forecast.later is None else forecast.later.shape[1])
    if not season[0] - pd.Timedelta(weeks=reach) < forecast.origin < season[-1]:
        raise ClosurecastError(
            f"The config's season runs from {season[0].date()} to {season[-1].date()}."
        )
    peaks, rows = forecast.peak_draws(season[0], season[-1]), np.arange(len(forecast.regions))
    if levels is None:
        weeks = np.searchsorted((season - forecast.origin).days // 7, peaks.week)
        return _pmf(rows, weeks, tuple(season.strftime("%Y-%m-%d")))
    sizes = np.stack(quantiles_of(peaks.size, levels), axis=1).round()
    cells = {"output_type_id": np.tile(levels, len(rows)), "value": sizes.ravel()}
    return pd.DataFrame({"row": rows.repeat(len(levels)), "output_type": "quantile", **cells})


def _pmf(rows: np.ndarray, classes: np.ndarray, names: tuple[str, ...]) -> pd.DataFrame:
    chances = (classes[..., None] == np.arange(len(names))).mean(axis=1) + LEAST_CHANCE
    chances = (chances / chances.sum(axis=1, keepdims=True)).round(6)
    chances[np.arange(len(rows)), chances.argmax(axis=1)] += 1 - chances.sum(axis=1)
    cells = {"output_type_id": np.tile(names, len(rows)), "value": chances.round(6).ravel()}
    return pd.DataFrame({"row": rows.repeat(len(names)), "output_type": "pmf", **cells})
