"""A made-up world's counts as they reach the network: short, late, unrevised, in any unit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closurecast.core.units import counts_per_unit
from closurecast.epi.simulation.archives import AGES, Archive
from closurecast.epi.simulation.cycles import Family
from closurecast.epi.simulation.reporting import Published
from closurecast.epi.simulation.transmission import Epidemics
from closurecast.epi.simulation.worlds import FLOAT, SOUTH, TROPICS, Worlds, either
from closurecast.network.inputs import HINTS, Counts
from closurecast.network.recent import DAYS_GIVEN, WEEKS_SEEN, weekly
from closurecast.network.revisions import TRIANGLE_WEEKS, revisions
from closurecast.network.signals import SIGNAL_WEEKS
from closurecast.network.targets import LATER_WEEKS, WEEKS
from closurecast.network.years import WEEKS_REMEMBERED

RUN_IN = 14  # Weeks for a world to forget how it was started.
_DAILY_WEEKS = DAYS_GIVEN // 7


class Observation:
    def __init__(self, w: Worlds, epidemics: Epidemics, published: Published, held: Archive):
        self.w, self.epidemics, self.published, self.held = w, epidemics, published, held
        self.has_versions = w.chance(either(published.weekly, 0.55, 0.3))
        self.lost_days = ~published.weekly * w.chance(0.15) * w.log_uniform(0.005, 0.1)
        syndrome = epidemics.family == Family.SYNDROME
        self.no_count = w.chance(either(syndrome, 0.75, either(published.weekly, 0.2, 0.04)))
        self.reach = 130 if w.kind == "managed" else WEEKS_REMEMBERED
        self.weeks = self._led(np.where(held.collected, held.final, np.nan))
        self.versions = self._led(np.where(held.collected[:, :, None], held.versions, np.nan))
        self.signals = self._led(held.signals)
        self.days, self.tests = (
            np.ascontiguousarray(daily.transpose(1, 2, 0))
            for daily in (published.cases, published.tests)
        )

    def _led(self, weeks: np.ndarray) -> np.ndarray:
        """The latest week first, with nothing known before the run-in's end."""
        unknown = np.full((*weeks.shape[:-1], RUN_IN + self.reach), np.nan, FLOAT)
        return np.concatenate([weeks[..., : RUN_IN - 1 : -1], unknown], axis=-1)

    def on_some_day(self) -> tuple[np.ndarray, Counts, np.ndarray]:
        """Each world's last week, what is known then, and the counts that stand for one case."""
        w, held, world = self.w, self.held, np.arange(self.w.count)
        last = held.ends.shape[1] - 1
        luck = w.random.random(w.count) ** (1 if w.kind == "managed" else 0.7)
        week = (RUN_IN + 3 + luck * (last - WEEKS - LATER_WEEKS - RUN_IN - 3)).astype(int)

        def latest(values: np.ndarray, weeks: int) -> np.ndarray:
            return sliding_window_view(values, weeks, axis=-1)[world, ..., last - week, :]

        weeks, triangle = latest(self.weeks, self.reach), latest(self.versions, TRIANGLE_WEEKS)
        days, tests = self._last_days(week, np.isnan(weeks[..., :_DAILY_WEEKS]))
        weeks[..., :_DAILY_WEEKS] = weekly(days)
        history = either(w.chance(0.35), w.log_uniform(3, 2 * WEEKS_SEEN), w.uniform(50, 500))
        history = np.where(w.chance(0.04, local=True), w.log_uniform(3, 200, local=True), history)
        age = np.arange(self.reach)
        weeks[age >= history.round()[..., None]] = np.nan
        for daily in (days, tests):
            daily[age[DAYS_GIVEN - 1 :: -1] >= 7 * history.round()[..., None]] = np.nan

        scale = np.where(self.no_count, counts_per_unit(weeks), 1).astype(FLOAT)[..., None]
        kept = self.has_versions * np.minimum(history, w.log_uniform(2, 300))
        published_in = age[:TRIANGLE_WEEKS] - age[: AGES + 1, None]  # So many weeks ago.
        seen = (published_in >= 0) & (published_in < kept[..., None, None])
        counts = Counts(
            weeks * scale,
            days * scale,
            np.where(self.no_count[..., None], np.nan, tests),
            either(w.chance(0.6) & ~self.no_count, self.epidemics.population, np.nan),
            w.dates[0, :, 0] + held.ends[world, week],
            self._hints(),
            self._as_given(latest(self.signals, SIGNAL_WEEKS)),
            revisions(np.where(seen, triangle * scale[..., None], np.nan).astype(FLOAT)),
        )
        return week, counts, scale

    def _last_days(self, week: np.ndarray, lost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        w, held, by_week = self.w, self.held, self.published.weekly
        world, ages = np.arange(w.count), np.arange(AGES)
        first = held.ends[world, week] - DAYS_GIVEN + 1
        days, tests = (
            sliding_window_view(daily, DAYS_GIVEN, axis=2)[world, :, first]
            for daily in (self.days, self.tests)
        )
        cells = world[:, None], slice(None), ages, week[:, None] - ages
        final = held.final[world[:, None], :, week[:, None] - ages]
        missing = np.where(
            by_week[..., None],
            1 - (held.versions[cells] + 1e-3) / (final + 1e-3),
            held.missing[cells],
        )
        # Within a week of daily counts, the last days lack most.
        profile = np.exp(np.arange(7, dtype=FLOAT) / held.filling_days[..., None])
        profile = np.where(by_week[..., None], 1, profile / profile.mean(axis=-1, keepdims=True))
        lacking = missing.mT[..., ::-1, None] * profile[:, :, None]
        arrived = 1 - lacking.reshape(*days.shape[:2], -1).clip(max=0.97)
        rounding = 0.01 + 0.98 * w.random.random(arrived.shape, FLOAT)
        days[..., -7 * AGES :] = np.floor(days[..., -7 * AGES :] * arrived + rounding)
        tests[..., -7 * AGES :] *= arrived

        unit = either(by_week, 7, 1)  # A weekly series loses whole weeks.
        late = w.chance(0.01 + self.lost_days, True) * np.ceil(w.log_uniform(0.5, 14, True) / unit)
        unknown = np.arange(DAYS_GIVEN)[::-1] < (late * unit)[..., None]
        unknown |= w.random.random(unknown.shape, FLOAT) < self.lost_days[..., None]
        unknown |= lost[..., ::-1].repeat(7, axis=-1)
        days[unknown] = tests[unknown] = np.nan
        return days, tests

    def _as_given(self, signals: np.ndarray) -> np.ndarray:
        w, age = self.w, np.arange(SIGNAL_WEEKS)
        late = w.chance(0.15) * w.log_uniform(0.6, 2.5).round() + w.chance(0.02, local=True)
        history = either(w.chance(0.2), w.log_uniform(5, SIGNAL_WEEKS), SIGNAL_WEEKS)
        unknown = (age < late[..., None]) | (age >= history[..., None])
        signals = np.where(unknown[:, :, None], np.nan, signals)
        given = np.isfinite(signals[..., :4]).any(axis=-1)
        signals[given] *= counts_per_unit(signals[given])[:, None]
        return signals

    def _hints(self) -> np.ndarray:
        """Each is often left out, and now and then wrong."""
        w, family, rare = self.w, self.epidemics.family, self.published.rare
        told = w.chance(0.9)
        named = np.where(w.chance(0.04), w.random.integers(0, len(Family), family.shape), family)
        named = np.where(w.chance(0.5), named, -1)
        outcome, deaths = w.chance(0.5), rare & (self.epidemics.delay_days > 17)
        visits = (family == Family.SYNDROME) | (self.no_count & w.chance(0.5))
        hints = {
            "south": told & (w.hemisphere == SOUTH),
            "none": told & (w.hemisphere == TROPICS),
            "no_count": self.no_count,
            "covid": (named == Family.COVID) | (named == Family.PANDEMIC),
            "flu": (named == Family.FLU) | (named == Family.SYNDROME),
            "rsv": named == Family.RSV,
            "cases": outcome & ~rare & ~visits,
            "admissions": outcome & rare & ~deaths & ~visits,
            "visits": outcome & visits,
            "deaths": outcome & deaths & ~visits,
        }
        return np.concatenate([hints[name] for name in HINTS], axis=1, dtype=FLOAT)
