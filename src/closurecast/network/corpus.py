"""Examples to pretrain on: simulated counts as they stood on some day, with what followed."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closurecast.epi.simulation.archives import archive
from closurecast.epi.simulation.reporting import publish
from closurecast.epi.simulation.transmission import spread
from closurecast.epi.simulation.worlds import FLOAT, Kind, Worlds
from closurecast.network.examples import Examples
from closurecast.network.inputs import YEAR, network_inputs
from closurecast.network.observation import Observation
from closurecast.network.targets import (
    DAYS_BEFORE,
    LATER_WEEKS,
    NOWCAST_WEEKS,
    PAST_WEEKS,
    PATH_DAYS,
    WEEKS,
    weekly_pushes,
)

REGIONS_KEPT = 5  # A world's regions share their waves, so more of them teach little more.
WORLD_SIZES = {1: 0.15, 4: 0.2, 8: 0.53, 28: 0.12}  # Regions, and the share of worlds.
STEADYING = 10
SERIES_AT_ONCE = 3000


class _Batch(NamedTuple):
    kind: Kind
    share: float
    days: int
    origins: int


_BATCHES = (
    _Batch("managed", 0.46, 1000, 46),
    _Batch("seasonal", 0.2, 2500, 100),
    _Batch("cyclic", 0.34, 2500, 100),
)


def make_examples(
    worlds: int, seed: list[int], hemispheres: tuple[float, float, float] = Worlds.hemispheres
) -> Examples:
    """About 60 examples a world. The same seed gives the same examples."""
    random = np.random.default_rng(seed)
    plan = [(batch, regions, share) for batch in _BATCHES for regions, share in WORLD_SIZES.items()]
    counts = random.multinomial(worlds, [batch.share * share for batch, _, share in plan])
    parts = []
    for (batch, regions, _), count in zip(plan, counts, strict=True):
        for first in range(0, count, SERIES_AT_ONCE // regions):
            size = min(count - first, SERIES_AT_ONCE // regions)
            w = Worlds(random, size, regions, batch.days, batch.kind, hemispheres)
            parts += _examples(w, batch.origins)
    return Examples.joined(parts)


def _examples(w: Worlds, origins: int) -> list[Examples]:
    epidemics = spread(w)
    published = publish(w, epidemics)
    held = archive(w, epidemics, published)
    observation = Observation(w, epidemics, published, held)
    infections, pressure, planned, announced = (
        np.ascontiguousarray(values[:, :, :REGIONS_KEPT].transpose(1, 2, 0))
        for values in (
            epidemics.infections,
            epidemics.pressure,
            epidemics.planned,
            epidemics.announced,
        )
    )
    disease = np.stack([epidemics.generation_days, epidemics.delay_days], axis=2)
    disease, present = disease.repeat(planned.shape[1], axis=1), np.ones(planned.shape[:2], bool)
    world, kept = np.arange(w.count), np.s_[:, :REGIONS_KEPT]

    def window(values: np.ndarray, first: np.ndarray, length: int) -> np.ndarray:
        return sliding_window_view(values, length, axis=2)[world, :, first]

    examples = []
    for _ in range(origins):
        week, counts, scale = observation.on_some_day()
        today, inputs = held.ends[world, week], network_inputs(counts)
        length = NOWCAST_WEEKS + WEEKS + LATER_WEEKS
        final = np.log1p(window(held.final, week + 1 - NOWCAST_WEEKS, length) * scale)[kept]
        nowcasts = final[..., :NOWCAST_WEEKS] - inputs.reported[kept]
        ahead = final[..., NOWCAST_WEEKS:] - inputs.anchor[kept][..., None]
        rt = _weekly_log_rt(
            *(window(v, today - 21, 7 * WEEKS + 28) for v in (infections, pressure, planned))
        )
        before, after = (
            rt[..., first : first + 2].mean(axis=-1, keepdims=True) for first in (0, 2)
        )
        past, coming = (
            weekly_pushes(window(v, today - DAYS_BEFORE, PATH_DAYS)) for v in (announced, planned)
        )
        targets = [
            *(ahead[..., :WEEKS], rt[..., 2:], after, after - before),
            np.where(observation.has_versions[..., None], nowcasts, np.nan),
            np.where(planned.any(axis=2, keepdims=True), np.nan, ahead[..., WEEKS:]),
        ]
        known = np.isfinite(counts.weeks[kept][..., :4]).any(axis=-1)
        columns = (
            present & known,
            inputs.values[kept].astype(np.float16),
            inputs.signals[kept].astype(np.float16),
            disease,
            np.concatenate([past[..., :PAST_WEEKS], coming[..., PAST_WEEKS:]], axis=-1),
            np.concatenate(targets, axis=-1, dtype=FLOAT),
            (present * (1 + counts.date[:, None] % YEAR)).astype(FLOAT),
        )
        # Few forecasts are asked for where there has hardly been a case.
        wanted = w.random.random(w.count) < 0.15 + inputs.anchor.mean(axis=1) / 3
        examples.append(Examples(*(_padded(c[wanted & known.any(axis=1)]) for c in columns)))
    return examples


def _padded(column: np.ndarray) -> np.ndarray:
    places = np.zeros((len(column), REGIONS_KEPT, *column.shape[2:]), column.dtype)
    places[:, : column.shape[1]] = column
    return places


def _weeks(daily: np.ndarray) -> np.ndarray:
    return daily.reshape(*daily.shape[:-1], -1, 7) @ np.ones(7, FLOAT)


def _weekly_log_rt(infections: np.ndarray, pressure: np.ndarray, planned: np.ndarray) -> np.ndarray:
    """For all but the first and last week, about as smooth as an estimate from counts would be.

    Planned orders stay sharp. A few infections on either side keep a region with none near 1.
    """
    pushes = _weeks(planned) / 7
    rest = (
        np.log((_weeks(infections) + STEADYING * np.exp(pushes)) / (_weeks(pressure) + STEADYING))
        - pushes
    )
    return (rest[..., :-2] + 2 * rest[..., 1:-1] + rest[..., 2:]) / 4 + pushes[..., 1:-1]
