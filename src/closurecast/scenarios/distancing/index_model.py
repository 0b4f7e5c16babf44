"""The distancing model on the calendar: one region's counts and index, looked up by date."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic import distancing
from closurecast.epi.mechanistic.distancing import INFECTIOUS_DAYS, Curve
from closurecast.scenarios.distancing.schema import IndexSource, Run
from closurecast.scenarios.fields import Window
from closurecast.scenarios.scores import RECENT_DAYS, flat_line

LONGEST_GAP = 7


@dataclass(frozen=True)
class IndexModel:
    """`cumulative` and `index` have a row a day, and NaN where unknown."""

    name: str
    cumulative: pd.Series
    index: pd.Series
    options: IndexSource

    def history(self, start: date) -> np.ndarray:
        """The cumulative counts of `start` and the 14 days before it."""
        days = pd.date_range(end=start, periods=INFECTIOUS_DAYS + 1)
        counts = self.cumulative[: str(start)].interpolate(limit_area="inside").reindex(days)
        if counts.isna().any():
            raise ClosurecastError(
                f"A run from {start} needs counts for {self.name} from {days[0].date()} to that "
                f"day, and there is none for {counts.index[counts.isna()][0].date()}."
            )
        if counts.iloc[-1] <= max(counts.iloc[0], 0):
            raise ClosurecastError(f"{self.name} has no new cases in the 14 days up to {start}.")
        return counts.to_numpy()

    def observed(self, days: pd.DatetimeIndex) -> np.ndarray:
        return self.cumulative.reindex(days).to_numpy()

    def changed_by(self, run: Run, until: date) -> "IndexModel":
        """With the index moved in time, then replaced from the run's first point on."""
        index = self.index.shift(run.shift_days, freq="D")
        if run.index:
            points = pd.Series({pd.Timestamp(day): x for day, x in run.index.items()}).sort_index()
            days = pd.date_range(points.index[0], max(points.index[-1], pd.Timestamp(until)))
            before = index[index.index < days[0]]
            index = pd.concat([before, points.reindex(days).interpolate()]).asfreq("D")
        return replace(self, index=index)

    def runs_past_the_index(self, until: date) -> bool:
        needed = pd.Timestamp(until) - pd.Timedelta(days=self.options.lag_days + 1)
        return bool(needed > self.index.last_valid_index())

    def lagged_index(self, days: pd.DatetimeIndex) -> np.ndarray:
        """The mean that drives each day. Past its end, the index stays at its last week's mean."""
        mean_days, lag_days = self.options.mean_days, self.options.lag_days
        lag = pd.Timedelta(days=lag_days)
        needed = pd.date_range(end=days[-1] - lag, periods=len(days) + mean_days - 1)
        known = self.index.dropna()
        daily = self.index.interpolate(limit=LONGEST_GAP, limit_area="inside").reindex(needed)
        daily[needed > known.index[-1]] = known.tail(RECENT_DAYS).mean()
        for unusable, problem in (
            (daily.isna(), "has no value"),
            (daily <= 0, "is not above zero"),
        ):
            if unusable.any():
                raise ClosurecastError(
                    f"index {problem} for {self.name} on {needed[unusable][0].date()}. The run "
                    f"needs a positive index from {needed[0].date()} on."
                )
        return daily.rolling(mean_days).mean().to_numpy()[mean_days - 1 :]

    def refit(self, window: Window) -> Curve:
        days = pd.date_range(window.since, window.until)
        index, observed = self.lagged_index(days)[:-1], self.observed(days[1:])
        return distancing.refit(self.history(window.since), index, observed)

    def forward(self, days: pd.DatetimeIndex, ip: np.ndarray) -> np.ndarray:
        """The cumulative counts on `days`, from the observed count on the first."""
        return distancing.run_forward(self.history(days[0].date()), ip[:-1])[INFECTIOUS_DAYS:]

    def baselines(self, days: pd.DatetimeIndex) -> dict[str, np.ndarray]:
        """Curves that know no index: the last week's IP kept up, and its daily cases kept up."""
        history = self.history(days[0].date())
        recent = self.measured_ip(pd.date_range(end=days[0], periods=RECENT_DAYS))
        steady = np.exp(np.nanmean(np.log(recent))) if np.isfinite(recent).any() else np.e
        return {
            "steady_ip": self.forward(days, np.full(len(days), steady)),
            "flat_line": np.concatenate([history[-1:], flat_line(history, len(days) - 1)]),
        }

    def measured_ip(self, days: pd.DatetimeIndex) -> np.ndarray:
        ip = distancing.infection_parameter(self.cumulative.to_numpy())
        return pd.Series(ip, self.cumulative.index).reindex(days).to_numpy()
