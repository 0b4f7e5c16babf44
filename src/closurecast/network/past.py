"""The user's past as examples: each week as it was known then, with what followed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from closurecast.core.arrays import paths
from closurecast.core.panel import Day, Panel
from closurecast.core.versions import first_published
from closurecast.epi.rt.weeks import complete_weeks
from closurecast.network.examples import Examples
from closurecast.network.features import Features
from closurecast.network.targets import LATER_WEEKS, NOWCAST_WEEKS, PUSHES, TARGETS, WEEKS

LEAST_DAYS = 28  # Of data before an origin.
MOST_WEEKS = 15 * 52
MOST_ROWS = 40_000
FULL_REGIONS = 16  # Regions share their waves, so more than this add nothing to a week's worth.
SETTLING_DAYS = 14  # Until then, an estimate of R_t or a count that gets revised is no outcome.
_AHEAD = 7 * np.arange(1, WEEKS + LATER_WEEKS + 1)
# By target: how many days after an origin its outcome is known.
_KNOWN_AFTER = np.r_[
    _AHEAD[:WEEKS],
    SETTLING_DAYS + np.r_[_AHEAD[:WEEKS], 14, 14],
    np.full(NOWCAST_WEEKS, 2 * SETTLING_DAYS),
    _AHEAD[WEEKS:],
]


def past_origins(panel: Panel, since: Day | None = None) -> pd.DatetimeIndex:
    """The weeks before the panel's last day, thinned so that a nation costs what a state does."""
    origins = panel.dates[:LEAST_DAYS:-7][1 : MOST_WEEKS + 1][::-1]
    origins = origins[origins >= pd.Timestamp(since)] if since else origins
    every = 1 + len(panel.regions) * len(origins) // MOST_ROWS
    return origins[(origins - panel.dates[0]).days // 7 % every == 0]


@dataclass(frozen=True)
class Past:
    """`targets` is (origins, regions, targets). What the orders in force did is taken out of it.

    Real orders follow the epidemic, so learning their effect here would teach that tightening
    foretells growth. Later orders stay hidden, as the reactive ones of pretraining do.
    """

    features: Sequence[Features]
    targets: np.ndarray
    simulated: bool

    @classmethod
    def of(
        cls,
        features: Sequence[Features],
        panel: Panel,
        log_rt: np.ndarray,
        shift_of: Callable[[Features], np.ndarray],
    ) -> Self:
        """With the outcomes that the panel and its `log_rt`, by region and day, hold."""
        weekly = complete_weeks(panel)
        if panel.versions is not None:
            weekly[:, -SETTLING_DAYS:] = np.nan
        targets = np.empty((len(features), len(weekly), len(_KNOWN_AFTER)), np.float32)
        days = panel.dates.get_indexer([each.origin for each in features])
        weeks = paths(weekly, days + _AHEAD[-1], _AHEAD[-1] + 7 * NOWCAST_WEEKS)[..., 6::7]
        daily_rt = paths(log_rt, days + 7 * WEEKS - 1, 7 * WEEKS + 14)
        for number, each in enumerate(features):
            has_versions = panel.versions is not None and each.origin > first_published(panel)
            targets[number] = _targets(each, weeks[:, number], daily_rt[:, number], has_versions)
            targets[number, :, :TARGETS] -= shift_of(each)
            targets[number, panel.is_total | (each.weeks_known == 0)] = np.nan
        return cls(features, targets, panel.simulated).until(panel.dates[-1])

    @property
    def origins(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex([each.origin for each in self.features])

    @property
    def learnable(self) -> np.ndarray:
        """Marks the origins and regions whose next week is known."""
        return np.isfinite(self.targets[..., 0])

    @property
    def weeks(self) -> pd.DatetimeIndex:
        """The origins that have something to learn from."""
        return self.origins[self.learnable.any(axis=1)]

    @property
    def worth(self) -> float:
        """The amount of data, in weeks of many regions. A week of one region is worth a quarter."""
        return float(np.sqrt((self.learnable.sum(axis=1) / FULL_REGIONS).clip(max=1)).sum())

    def until(self, day: pd.Timestamp) -> Self:
        """Only the outcomes that were known by `day`."""
        known = (day - self.origins).days.to_numpy()[:, None] >= _KNOWN_AFTER
        return self._where(known[:, None])

    def since(self, day: pd.Timestamp) -> Self:
        return self._where((self.origins >= day)[:, None, None])

    def only(self, regions: np.ndarray) -> Self:
        """Only the outcomes of the regions marked. The others are still seen, as their peers."""
        return self._where(regions[:, None])

    def sample(self, random: np.random.Generator, count: int, places: int) -> Examples:
        """Regions and origins at random, each with a few of its peers."""
        origins, regions = np.nonzero(self.learnable)
        chosen = random.integers(len(origins), size=count)
        groups = []
        for origin, region in zip(origins[chosen], regions[chosen], strict=True):
            group = self.features[origin].group
            peers = random.permutation(np.flatnonzero(group == group[region]))
            groups.append((origin, np.r_[region, peers[peers != region]][:places]))
        return self._examples(groups)

    def whole_groups(self, origins: Sequence[int] | np.ndarray) -> Iterator[Examples]:
        """Each of those origins' learnable regions with all their peers, as in a forecast."""
        for origin in origins:
            group = self.features[origin].group
            if len(wanted := np.unique(group[self.learnable[origin]])):
                yield self._examples([(origin, np.flatnonzero(group == g)) for g in wanted])

    def _examples(self, groups: list[tuple[int, np.ndarray]]) -> Examples:
        sizes = np.array([len(rows) for _, rows in groups])
        present = np.arange(sizes.max()) < sizes[:, None]

        def laid_out(values_of: Callable[[int], np.ndarray]) -> np.ndarray:
            rows = np.concatenate([values_of(origin)[rows] for origin, rows in groups])
            places = np.zeros((*present.shape, *rows.shape[1:]), np.float32)
            places[present] = rows
            return places

        disease = self.features[0].disease
        days = np.array([self.features[origin].origin.day_of_year for origin, _ in groups])
        each = np.ones((*present.shape, 1), np.float32)
        return Examples(
            present,
            laid_out(lambda origin: self.features[origin].inputs),
            laid_out(lambda origin: self.features[origin].signals),
            each * np.array([disease.generation_days, disease.delay_days], np.float32),
            np.zeros((*present.shape, PUSHES), np.float32),
            laid_out(lambda origin: self.targets[origin]),
            each[..., 0] * days[:, None].astype(np.float32),
        )

    def _where(self, kept: np.ndarray) -> Self:
        return replace(self, targets=np.where(kept, self.targets, np.nan))


def _targets(
    features: Features, weeks: np.ndarray, daily_rt: np.ndarray, has_versions: bool
) -> np.ndarray:
    """From the values of the weeks around an origin, and log R_t from two weeks before it."""
    logs = np.log1p(weeks * features.per_unit[:, None])
    nowcasts = logs[:, :NOWCAST_WEEKS] - (features.reported if has_versions else np.nan)
    ahead = logs[:, NOWCAST_WEEKS:] - features.anchor[:, None]
    rt = daily_rt.reshape(len(daily_rt), -1, 7).mean(axis=2)
    before, after = rt[:, :2].mean(axis=1), rt[:, 2:4].mean(axis=1)
    return np.c_[ahead[:, :WEEKS], rt[:, 2:], after, after - before, nowcasts, ahead[:, WEEKS:]]


@dataclass(frozen=True)
class Board:
    """A folder for TensorBoard, and outcomes that are scored there and not learnt from.

    If `drawn`, it also gets pictures of their forecasts.
    """

    folder: Path
    held_out: Past | None = None
    drawn: bool = False
