"""A trained model with its data: everything that a projection needs, and a checkpoint holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Day, Panel
from closurecast.features.situation import Situation, latest_date, situation_on
from closurecast.features.snapshots import Snapshots, SnapshotSettings, take_snapshots
from closurecast.forecasters.forecaster import Forecaster
from closurecast.places.regions import find_regions
from closurecast.projection.calibrated import Calibrated, calibrate
from closurecast.projection.table import ProjectionSettings, project_snapshots
from closurecast.rt.fit import RtSettings
from closurecast.rt.weeks import complete_weeks


@dataclass(frozen=True)
class TrainedModel:
    """`record` says, in plain values, what the model learnt from and how it scored."""

    calibrated: Calibrated
    comparisons: tuple[Forecaster, ...]
    snapshot_settings: SnapshotSettings
    real_time: bool
    panel: Panel
    situation: Situation
    record: Mapping[str, Any] = field(default_factory=dict)

    def at(self, date: Day | None = None, panel: Panel | None = None) -> Self:
        """The same model facing another date or other data. The default date is the latest."""
        if panel is None:
            panel = self.panel
            if pd.Timestamp(date or latest_date(panel)) == self.situation.date:
                return self
        trained, given = self.panel.scale, panel.scale
        if (trained.min_level, trained.max_level) != (given.min_level, given.max_level):
            raise ClosurecastError(
                f"The model learnt orders on a scale of {trained.min_level} to {trained.max_level},"
                f" and these data use {given.min_level} to {given.max_level}. Train on them."
            )
        rt = self.calibrated.rt_settings
        situation = situation_on(panel, date, self.snapshot_settings, rt, self.real_time)
        return replace(self, panel=panel, situation=situation)

    def project(
        self,
        regions: Sequence[str | int] | None = None,
        interval: float = 0.8,
        likely: float = 0.667,
    ) -> pd.DataFrame:
        """The rows of projections.csv, for every region or for those named by name or FIPS."""
        settings = ProjectionSettings(interval=interval, likely=likely)
        known = self.panel.until(self.situation.date)
        today = take_snapshots(
            known, self.situation.vintages, self.snapshot_settings, self.real_time
        )
        last_week = complete_weeks(known)[:, -1]
        today = replace(today, table=today.table.assign(reported_cases=last_week))
        if regions:
            chosen = dict.fromkeys(find_regions(known.regions, regions))
            today = today.take(known.regions.index.get_indexer(list(chosen)))
        return project_snapshots(self.calibrated, today, settings, self.comparisons)


def fit_model(
    forecaster: Forecaster,
    snapshots: Snapshots,
    panel: Panel,
    rt: RtSettings | None = None,
    comparisons: Sequence[Forecaster] = (),
) -> TrainedModel:
    """Fit and calibrate on the snapshots, facing the panel's latest date.

    `comparisons` are fitted too, and their curves stand beside the model's in projections.
    """
    rt = rt or RtSettings()
    calibrated = calibrate(forecaster, snapshots, rt)
    dates = snapshots.labelled().table["date"]
    outcome = pd.Timedelta(days=snapshots.settings.outcome_days)
    record = {
        "source": panel.source,
        "simulated": panel.simulated,
        "data": panel.fingerprint(),
        "given_rt": panel.rt is not None,
        "rows": len(dates),
        "first": str(dates.min().date()),
        "last": str(dates.max().date()),
        "seen_until": str(min(panel.dates[-1], snapshots.table["date"].max() + outcome).date()),
    }
    return TrainedModel(
        calibrated,
        tuple(other.fit(snapshots) for other in comparisons),
        # The inputs are spelt out, so that a later default cannot change a saved model.
        snapshots.settings.model_copy(update={"inputs": snapshots.inputs}),
        snapshots.real_time,
        panel,
        situation_on(panel, None, snapshots.settings, rt, snapshots.real_time),
        record,
    )
