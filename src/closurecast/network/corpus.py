"""Examples to pretrain on: simulated counts as they stood on some day, with what followed."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closurecast.network.inputs import TEST_WEEKS, WEEKS_SEEN, Counts, network_inputs
from closurecast.network.targets import DAYS_BEFORE, PAST_WEEKS, PATH_DAYS, WEEKS, weekly_pushes
from closurecast.simulation.reporting import Published, publish
from closurecast.simulation.transmission import Epidemics, spread
from closurecast.simulation.worlds import FLOAT, Worlds, either

RUN_IN = 100  # Days for a world to forget how it was started.
DAYS = 900
ORIGINS = 36
REGIONS_KEPT = 8  # A world's regions share their waves, so more of them teach little more.
WORLD_SIZES = {1: 0.15, 4: 0.15, 12: 0.45, 32: 0.25}  # Regions, and the share of worlds.
STEADYING = 10
SERIES_AT_ONCE = 3000


class Examples(NamedTuple):
    """An example is a world on one day. Fields are (examples, REGIONS_KEPT, ...).

    `present` marks the places that hold a region, and `disease` has the mean generation interval
    and delay, in days.
    """

    present: np.ndarray
    inputs: np.ndarray
    disease: np.ndarray
    pushes: np.ndarray
    targets: np.ndarray


def make_examples(worlds: int, seed: list[int]) -> Examples:
    """About 30 examples a world, shuffled. The same seed gives the same examples."""
    random = np.random.default_rng(seed)
    parts = []
    for regions, share in WORLD_SIZES.items():
        count = max(1, round(share * worlds))
        for batch in np.array_split(np.arange(count), -(-count * regions // SERIES_AT_ONCE)):
            w = Worlds(random, len(batch), regions, DAYS)
            epidemics = spread(w)
            parts += _examples(w, epidemics, publish(w, epidemics))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = random.permutation(len(columns[0]))
    return Examples(*(column[order] for column in columns))


def _examples(w: Worlds, epidemics: Epidemics, published: Published) -> list[Examples]:
    def by_region(values: np.ndarray, regions: int | None = REGIONS_KEPT) -> np.ndarray:
        return np.ascontiguousarray(values[:, :, :regions].transpose(1, 2, 0))

    lead = ((0, 0), (0, 0), (7 * WEEKS_SEEN, 0))
    cases, tests = (
        np.pad(by_region(counts, None)[..., RUN_IN:], lead, constant_values=np.nan)
        for counts in (published.cases, published.tests)
    )
    final, infections, pressure, planned, announced = map(
        by_region,
        (
            published.cases,
            epidemics.infections,
            epidemics.pressure,
            epidemics.planned,
            epidemics.announced,
        ),
    )
    habits = _Habits(w, published.weekly)
    disease = np.stack([epidemics.generation_days, epidemics.delay_days], axis=2)
    disease, present = disease.repeat(final.shape[1], axis=1), np.ones(final.shape[:2], bool)
    world, first_date = np.arange(w.count), w.dates[0, :, 0]

    def window(values: np.ndarray, first: np.ndarray, days: int) -> np.ndarray:
        return sliding_window_view(values, days, axis=2)[world, :, first]

    examples = []
    for _ in range(ORIGINS):
        today = w.random.integers(RUN_IN + 28, w.days - 7 * WEEKS - 14, w.count)
        on_report_day = (published.weekly & w.chance(0.9))[:, 0]
        today += on_report_day * ((published.report_day[:, 0] - first_date - today) % 7)
        end = today + 1 - RUN_IN + 7 * WEEKS_SEEN
        seen = habits.as_first_seen(
            window(cases, end - 7 * WEEKS_SEEN, 7 * WEEKS_SEEN),
            window(tests, end - 7 * TEST_WEEKS, 7 * TEST_WEEKS),
        )
        population = either(w.chance(0.6), epidemics.population, np.nan)
        inputs = network_inputs(Counts(*seen, population, first_date + today))
        anchor = inputs.anchor[:, :REGIONS_KEPT, None]

        ahead = _weeks(window(final, today + 1, 7 * WEEKS)).clip(min=0)
        rt = _weekly_log_rt(
            *(window(v, today - 21, 7 * WEEKS + 28) for v in (infections, pressure, planned))
        )
        before, after = (rt[..., week : week + 2].mean(axis=-1, keepdims=True) for week in (0, 2))
        targets = [np.log1p(ahead) - anchor, rt[..., 2:], after, after - before]
        past, coming = (
            weekly_pushes(window(v, today - DAYS_BEFORE, PATH_DAYS)) for v in (announced, planned)
        )
        columns = (
            present,
            inputs.values[:, :REGIONS_KEPT].astype(np.float16),
            disease,
            np.concatenate([past[..., :PAST_WEEKS], coming[..., PAST_WEEKS:]], axis=-1),
            np.concatenate(targets, axis=-1),
        )
        # Few forecasts are asked for where there has hardly been a case.
        wanted = w.random.random(w.count) < 0.1 + anchor.mean(axis=(1, 2)) / 3
        examples.append(Examples(*(_padded(column[wanted]) for column in columns)))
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


class _Habits:
    """What makes the counts in hand on a day differ from the final ones."""

    def __init__(self, w: Worlds, weekly: np.ndarray) -> None:
        self.worlds, self.weekly = w, weekly
        revised = w.chance(either(weekly, 0.6, 0.2))
        self.shortfall = revised * either(weekly, w.log_uniform(0.01, 0.15), w.uniform(0.05, 0.9))
        self.shortfall = self.shortfall * np.exp(w.normal(either(weekly, 0.7, 0.2), local=True))
        self.filling_days = either(weekly, w.uniform(3, 8), w.log_uniform(0.7, 4))
        self.corrected = w.chance(0.5) * weekly  # By earlier versions, which leaves only noise.
        self.gaps = w.chance(0.15) * w.log_uniform(0.005, 0.1)

    def as_first_seen(self, cases: np.ndarray, tests: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        w, recent = self.worlds, tests.shape[-1]
        age = np.arange(cases.shape[-1], dtype=FLOAT)[::-1]
        luck = np.exp(w.normal(either(self.weekly, 0.8, 0.2), local=True))
        missing = (self.shortfall * (luck - 1.3 * self.corrected)).clip(max=0.95)
        arrived = 1 - missing[..., None] * np.exp(-age[-recent:] / self.filling_days[..., None])
        rounding = w.random.random(arrived.shape, FLOAT) * 0.999
        cases[..., -recent:] = np.floor(cases[..., -recent:] * arrived + rounding)
        tests *= arrived

        # A weekly series loses whole weeks.
        unit = either(self.weekly, 7, 1)
        late = w.chance(0.01 + self.gaps, local=True) * np.ceil(w.log_uniform(0.5, 14, True) / unit)
        unknown = age[-recent:] < (late * unit)[..., None]
        lost = w.random.random(unknown.shape, FLOAT) < self.gaps[..., None]
        unknown |= np.where(self.weekly[..., None], lost[..., ::7].repeat(7, axis=-1), lost)
        cases[..., -recent:][unknown] = tests[unknown] = np.nan

        # Reporting may have paused, as between two seasons.
        resumed, pause = 7 * w.uniform(3, 40).round(), w.chance(0.06) * 7 * w.uniform(1, 28).round()
        paused = (age >= resumed[..., None]) & (age < (resumed + pause)[..., None])
        history = either(w.chance(0.4), 7 * w.log_uniform(3, WEEKS_SEEN).round(), np.inf)
        for counts in (cases, tests):
            absent = paused | (age >= history[..., None])
            np.copyto(counts, np.nan, where=absent[..., -counts.shape[-1] :])
        return cases, tests
