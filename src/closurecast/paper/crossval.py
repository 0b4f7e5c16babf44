"""Cross-validation by county on the training period, then one fit scored on the later period."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from closurecast.core.errors import ClosurecastError
from closurecast.core.settings import Settings
from closurecast.forecasts.scores import point_metrics
from closurecast.paper.folds import Fold, county_folds
from closurecast.paper.model import ResponseModel
from closurecast.paper.snapshots import Snapshots


class Split(Settings):
    """Rows up to `train_end` train, and rows more than `gap` days after it test.

    Without `train_end`, the last `test_share` of the dates test. With `refit`, the model that is
    saved learns from all the rows once it has been scored.
    """

    folds: int = Field(5, ge=2, le=100)
    train_end: datetime.date | None = None
    test_share: float = Field(0.2, ge=0, lt=1)
    gap: int = Field(14, ge=0)
    refit: bool = True

    def last_training_day(self, snapshots: Snapshots) -> pd.Timestamp:
        if self.train_end:
            return pd.Timestamp(self.train_end)
        dates = np.unique(snapshots["date"])
        tested = round(self.test_share * len(dates))
        if not tested:
            return pd.Timestamp(dates[-1])
        return pd.Timestamp(dates[max(-1 - tested, -len(dates))]) - pd.Timedelta(days=self.gap)


@dataclass(frozen=True)
class Division:
    """The labelled rows of the training period, their `folds` by region, and all `later` rows."""

    train: Snapshots
    folds: list[Fold]
    later: Snapshots
    train_end: pd.Timestamp


@dataclass(frozen=True)
class Evaluation:
    """`fits` holds each model's fold fits, and last its fit on the whole training period."""

    predictions: pd.DataFrame
    metrics: pd.DataFrame
    fits: dict[str, Sequence[ResponseModel]]
    division: Division

    @property
    def train_end(self) -> pd.Timestamp:
        return self.division.train_end


def cross_validate(
    forecasters: Sequence[ResponseModel],
    snapshots: Snapshots,
    split: Split | None = None,
    seed: int = 0,
) -> Evaluation:
    """Score every forecaster on the same rows and the same folds. The first keeps loss curves."""
    return evaluate(forecasters, divide(snapshots, split or Split(), seed))


def divide(snapshots: Snapshots, split: Split, seed: int, fewer_folds: bool = False) -> Division:
    """With `fewer_folds`, few regions make few folds, and one region none."""
    labelled = snapshots.labelled()
    if not len(labelled):
        raise ClosurecastError(
            f"No snapshot has an outcome. One needs {snapshots.settings.min_cases} cases in a "
            f"week, {snapshots.settings.history} days of R_t before it and "
            f"{snapshots.settings.label_age} days of data after it."
        )
    train_end = split.last_training_day(labelled)
    train = labelled.until(train_end)
    is_later = snapshots.table["date"] > train_end + pd.Timedelta(days=split.gap)
    count = min(split.folds, len(set(train["region"]))) if fewer_folds else split.folds
    folds = [] if count == 1 else county_folds(train, max(count, 2), seed)
    return Division(train, folds, snapshots.take(is_later.to_numpy()), train_end)


def evaluate(forecasters: Sequence[ResponseModel], division: Division) -> Evaluation:
    train, folds, test = division.train, division.folds, division.later.labelled()
    tables = []
    fits: dict[str, Sequence[ResponseModel]] = {}
    for forecaster in [forecasters[0].tracking_loss(), *forecasters[1:]]:
        subsets = [*(rows for rows, _ in folds), np.arange(len(train))]
        *fold_fits, final = fits[forecaster.name] = forecaster.fit_each(train, subsets)
        out_of_fold = np.empty(len(train))
        for fit, (_, held) in zip(fold_fits, folds, strict=True):
            out_of_fold[held] = fit.predict(train.take(held))
        tables.append(_rows(final.name, "train", train, final.predict(train)))
        if folds:
            tables.append(_rows(final.name, "cv", train, out_of_fold))
        if len(test):
            tables.append(_rows(final.name, "test", test, final.predict(test)))
    predictions = pd.concat(tables, ignore_index=True)
    return Evaluation(predictions, point_metrics(predictions), fits, division)


def _rows(model: str, split: str, snapshots: Snapshots, predicted: np.ndarray) -> pd.DataFrame:
    facts = {name: snapshots.table[name] for name in ("region", "name", "date")}
    outcome = {"observed": snapshots["delta_rt"], "predicted": predicted}
    return pd.DataFrame({"model": model, "split": split, **facts, **outcome})
