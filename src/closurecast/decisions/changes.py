"""What has changed since an earlier run, and why."""

from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.origins import LEAST_HISTORY
from closurecast.core.panel import Panel
from closurecast.decisions.model import Regions, TrainedModel
from closurecast.forecasts.forecast import NEAR_WEEKS, Forecast
from closurecast.forecasts.spread import quantiles_of
from closurecast.network.targets import WEEKS

REVISED_WEEKS = 4


def changes_since(
    model: TrainedModel, previous: TrainedModel, regions: Regions = None
) -> pd.DataFrame:
    """The rows of changes.csv, for the regions that both runs have and for their total.

    `kind` is `revised` for a week that both had seen, `came` for one that has come since, and
    `moved` for one that both forecast. `before` is the earlier run's report or median, and `now`
    this run's. A move is split into what the revisions alone would have done, and the rest.
    """
    then, now = previous.date, model.date
    gap, old, new = (now - then).days, previous.panel.measure, model.panel.measure
    if not 0 <= gap < 7 * WEEKS:
        raise ClosurecastError(
            f"previous= forecast from {then.date()}, and this run from {now.date()}. It must be "
            f"from the {WEEKS} weeks before."
        )
    if gap % 7:
        raise ClosurecastError(
            f"previous= has weeks that end on {then.day_name()}, and this run on {now.day_name()}. "
            f"Set date= to a {then.day_name()}, so that the weeks can be compared."
        )
    if old.unit != new.unit or any(
        a and b and a != b for a, b in ((old.disease, new.disease), (old.outcome, new.outcome))
    ):
        raise ClosurecastError(f"previous= is of {old.label}, and this run of {new.label}.")
    before, after = previous.forecast(), model.forecast()
    asked = after.regions[model.rows(regions)].intersection(after.regions[after.known], sort=False)
    shared = asked.intersection(before.regions[before.known], sort=False)
    if shared.empty:
        raise ClosurecastError("previous= has a forecast for none of this run's regions.")
    # Today's model on the earlier date: with its last weeks as they were then expected to end up,
    # and as they are now. A revision that was expected moves nothing.
    expected = revised = before
    if (then - model.known.dates[0]).days >= LEAST_HISTORY and model.pretrained:
        expected, revised = (
            model.forecaster.outlook(panel, model.rt_settings, model.effect).forecast
            for panel in _then_and_now(previous, model)
        )
    made = [each.only(shared, in_that_order=True) for each in (before, expected, revised, after)]
    groups = [made, [each.totals() for each in made]] if len(shared) > 1 else [made]
    tables = [
        _compared(*group, passed=gap // 7)
        for group in groups
        if group[0].regions.equals(group[-1].regions)
    ]
    return pd.concat(tables, ignore_index=True)


def _then_and_now(previous: TrainedModel, model: TrainedModel) -> tuple[Panel, Panel]:
    """The earlier days by each run's best guess. A report that came late is new data."""
    panel = replace(model.known.until(previous.date), versions=None)
    now = _completed(model).iloc[:, : len(panel.dates)]
    then = _completed(previous).reindex_like(now)
    new_regions = ~panel.regions.index.isin(previous.known.regions.index)
    then[new_regions] = now[new_regions]
    return replace(panel, cases=then.to_numpy()), replace(panel, cases=(now + 0 * then).to_numpy())


def _completed(model: TrainedModel) -> pd.DataFrame:
    known, made, cases = model.known, model.forecast(), model.known.cases.copy()
    if made.nowcasts is not None:
        reported = made.history.last(made.nowcasts.shape[1])
        final = np.median(made.nowcasts, axis=2)
        factors = np.nan_to_num(final / np.where(reported > 0, reported, np.nan), nan=1)
        days = factors.repeat(7, axis=1)[:, -cases.shape[1] :]
        cases[:, -days.shape[1] :] *= days
        cases[:, -1] += np.where(reported[:, -1] == 0, np.nan_to_num(final[:, -1]), 0)
    return pd.DataFrame(cases, known.regions.index, known.dates)


def _compared(
    before: Forecast, expected: Forecast, revised: Forecast, after: Forecast, *, passed: int
) -> pd.DataFrame:
    ahead = min(passed + NEAR_WEEKS, before.paths.shape[1], passed + after.paths.shape[1])
    seen, seen_now = before.history.last(REVISED_WEEKS), after.history.last(REVISED_WEEKS + passed)
    lower, middle, upper = (
        np.c_[seen * fill, q[:, :ahead]]
        for q, fill in zip(
            quantiles_of(before.paths, [0.1, 0.5, 0.9]), (np.nan, 1, np.nan), strict=True
        )
    )
    now = np.c_[seen_now, quantiles_of(after.paths, [0.5])[0]][:, : REVISED_WEEKS + ahead]
    week = np.arange(1 - REVISED_WEEKS, ahead + 1)
    # Where no report has changed, any difference is the model's own allowance for revisions.
    untouched = np.isclose(seen, seen_now[:, :REVISED_WEEKS], equal_nan=True).all(
        axis=1, keepdims=True
    )
    moved = np.subtract(*(quantiles_of(each.paths, [0.5])[0] for each in (revised, expected)))
    by_revisions = np.where(untouched, 0, np.c_[0 * seen, moved[:, :ahead]])
    by_revisions = np.where(week <= 0, now - middle, by_revisions)
    columns = {
        "kind": np.select([week <= 0, week <= passed], ["revised", "came"], "moved"),
        "before": middle,
        "before_lower": lower,
        "before_upper": upper,
        "now": now,
        "by_revisions": by_revisions,
        "by_new_data": now - middle - by_revisions,
    }
    labels = {
        "region": after.regions.repeat(len(week)),
        "name": after.history.places["name"].array.repeat(len(week)),
        "previous": before.origin,
        "date": np.tile(before.origin + pd.to_timedelta(7 * week, unit="D"), len(now)),
    }
    return pd.DataFrame(
        labels | {name: np.broadcast_to(v, now.shape).ravel() for name, v in columns.items()}
    )
