"""How the pretraining corpus's infections become published counts."""

from dataclasses import dataclass

import numpy as np

from closurecast.epi.simulation.cycles import Family
from closurecast.epi.simulation.transmission import Epidemics
from closurecast.epi.simulation.worlds import FLOAT, YEAR, Worlds, either, fading

YEAR_END_HOLIDAYS = (357, 358, 359, 364, 0)  # As days of the year, counted from 0.
THURSDAY = 0  # Dates count from 1970-01-01.


@dataclass(frozen=True)
class Published:
    """Final counts by day. A day without a report is 0, and its counts come with the next one.

    `tests` is NaN in worlds that publish none. `weekly` worlds report on `report_day` alone.
    `expected` is what the counts would be with no chance and no quirk of reporting, `holidays` the
    share of them that gets reported each day, and `rare` marks admissions and deaths.
    """

    cases: np.ndarray
    tests: np.ndarray
    weekly: np.ndarray
    report_day: np.ndarray
    expected: np.ndarray
    holidays: np.ndarray
    rare: np.ndarray


def publish(w: Worlds, epidemics: Epidemics) -> Published:
    # Admissions and deaths are rare, and depend far less on who seeks a test.
    endemic, visits = epidemics.family != Family.PANDEMIC, epidemics.family == Family.SYNDROME
    notified = (epidemics.family == Family.CHILDHOOD) | (epidemics.family == Family.TROPICAL)
    rare = w.chance(either(endemic, 0.72, 0.2)) & ~visits & ~notified
    weekly = w.chance(either(endemic, 0.85, 0.15))
    detected = either(rare, w.log_uniform(2e-3, 5e-2), w.log_uniform(0.04, 0.6))
    detected = either(visits | notified, w.log_uniform(2e-3, 0.15), detected)
    detected = detected * np.exp(w.normal(w.uniform(0.05, 0.45), local=True))
    signal, usual = epidemics.due, epidemics.due.mean(axis=0)

    log_effort = w.drift(w.uniform(0.03, 0.4), w.log_uniform(30, 200), smooth=True)
    log_effort = log_effort + w.drift(w.uniform(0.02, 0.25), w.log_uniform(10, 90), local=True)
    log_effort += _emergence(w, ~endemic)
    reliance = either(rare, w.uniform(0, 0.4), w.uniform(0.1, 0.9))
    untidiness = w.log_uniform(0.3, 2) * np.exp(w.normal(0.5, local=True))
    untidiness *= either(rare, 0.6, 1)
    untidiness *= either(notified, w.log_uniform(1, 3), 1)
    holidays = _holidays(w, rare, visits)
    flow = _weekdays(w, rare) * holidays * _backlogs(w, untidiness)

    patchiness = (epidemics.population / 1e6) ** -0.2 * w.log_uniform(0.025, 0.14)
    wobble = w.drift(untidiness * patchiness, w.log_uniform(2, 20), local=True)
    wobble += w.drift(w.log_uniform(0.005, 0.06), w.log_uniform(2, 10))
    daily_noise = untidiness * w.log_uniform(0.03, 0.25) * w.noise(local=True)
    # Part of the wobble is real, and shows in other series too.
    expected = signal * np.exp(w.uniform(0, 1) * wobble)
    if w.kind != "managed":
        wobble += _new_reporters(w) + _yearly_habits(w, rare)
        # Small systems report unevenly from one week to the next.
        uneven = either(notified, w.log_uniform(0.05, 0.4), visits * w.log_uniform(0.02, 0.2))
        jitter = w.drift(FLOAT(1), FLOAT(3), local=True)
        jitter *= 1 + 0.2 * jitter.clip(-4, 1) ** 2  # Far more weeks fall far short than overshoot.
        wobble += uneven * np.exp(w.normal(0.5, local=True)) * jitter
    mean = detected * signal * np.exp(reliance * log_effort + wobble)
    mean += _outbreaks(w, rare | visits) * either(endemic, 0.3, 1)
    tests = epidemics.population * w.log_uniform(5e-4, 8e-3) * np.exp(log_effort)
    tests *= (signal / usual + 0.2) ** w.uniform(0, 0.4) * np.exp(w.normal(0.3, local=True))
    tests += mean * w.log_uniform(1.2, 5)
    tests *= flow * np.exp(daily_noise * w.uniform(0.3, 1.2) + 0.06 * w.noise(local=True))

    clumps = either(rare, w.log_uniform(1, 1.8), w.log_uniform(1, 4))
    rate = mean * flow * np.exp(daily_noise)
    rate = (clumps - 0.99) * w.random.standard_gamma(rate / (clumps - 0.99), dtype=FLOAT)
    cases = w.random.poisson(rate).astype(FLOAT)
    _add_corrections(w, cases, mean, untidiness * ~rare * ~visits)

    report_day = w.random.integers(0, 7, (w.count, 1))
    silent = _silent_days(w, untidiness, weekly, report_day)
    # An office that misses a weekly report adds it to the next.
    skipping = weekly * either(notified, w.log_uniform(0.003, 0.1), w.log_uniform(1e-4, 2e-3))
    silent |= w.events(skipping * np.exp(w.normal(1, local=True)), local=True)
    with_tests = w.chance(either(rare, 0.05, 0.5))
    cases, tests = _held_over(silent, cases, tests.round())
    tests = either(with_tests, tests, np.nan)
    return Published(cases, tests, weekly, report_day, expected, holidays, rare)


def _new_reporters(w: Worlds) -> np.ndarray:
    """Hospitals and doctors join and leave, so the level moves for good."""
    size = w.log_uniform(0.05, 0.5)
    shared = w.events(w.uniform(0, 1 / 900)) * w.noise()
    own = w.events(w.uniform(0, 1 / 500), local=True) * w.noise()
    return size * np.cumsum(shared + own, axis=0)


def _yearly_habits(w: Worlds, rare: np.ndarray) -> np.ndarray:
    """School terms and local holidays mark the same weeks every year."""
    size = w.chance(0.6) * w.log_uniform(0.02, 0.14) * either(rare, 0.4, 1)
    marks = w.random.laplace(0, 0.5, (53, w.count, w.regions))
    marks += w.random.laplace(0, 0.5, (53, w.count, 1))
    week = (w.dates % YEAR // 7).astype(int)
    return size * np.take_along_axis(marks.astype(FLOAT), week, axis=0)


def _emergence(w: Worlds, managed: np.ndarray) -> np.ndarray:
    """A new disease goes unseen at first, and testing for it then grows for months."""
    since = np.arange(w.days, dtype=FLOAT)[:, None, None] - w.uniform(50, 450)
    unseen = (w.normal(5, local=True) - since).clip(0, 100) * w.uniform(0.2, 0.6)
    scarce = w.uniform(0, 2.5) * np.exp(-since.clip(0) / w.log_uniform(40, 200))
    return (managed & w.chance(0.5)) * -(unseen + scarce)


def _weekdays(w: Worlds, rare: np.ndarray) -> np.ndarray:
    days = np.arange(7)[:, None, None]
    weekend = (days - w.random.integers(0, 3, (w.count, 1)) - 2) % 7 < 2
    depth = w.uniform(0, 0.8) * either(rare, 0.3, 1) * w.uniform(0.3, 1.7, local=True)
    quirks = w.uniform(0, 0.2) * w.random.standard_normal((7, w.count, w.regions), FLOAT)
    pattern = np.exp(quirks - depth * weekend)
    return np.take_along_axis(pattern / pattern.mean(axis=0), w.dates % 7, axis=0)


def _holidays(w: Worlds, rare: np.ndarray, visits: np.ndarray) -> np.ndarray:
    """Fewer reports on a holiday, and some of them made up in the days after."""
    year_end = sum(np.abs(w.around(day)) <= 0.5 for day in YEAR_END_HOLIDAYS) * w.chance(0.85)
    year_end = year_end + (np.abs(w.around(362)) <= 5.5) * visits * w.uniform(-0.3, 1).clip(0)
    thanksgiving = (np.abs(w.around(328)) <= 3.5) & (w.dates % 7 == THURSDAY) & w.chance(0.5)
    others = w.events(w.uniform(2, 9) / 365)
    long_weekend = np.roll(thanksgiving | (others & w.events(0.3)), 1, axis=0)
    off = (0.8 * year_end + thanksgiving + others + 0.5 * long_weekend).clip(max=1).astype(FLOAT)
    lost = off * w.uniform(0.2, 0.8) * either(rare, 0.25, 1) * w.uniform(0.6, 1.2, local=True)
    kept = w.uniform(0.5, 0.85)
    made_up = fading(np.roll(lost, 1, axis=0), kept) * (1 - kept) * w.uniform(0.2, 1.2)
    return 1 - lost + made_up


def _backlogs(w: Worlds, untidiness: np.ndarray) -> np.ndarray:
    """The queue of unprocessed reports grows and shrinks, so a low week is made up later."""
    queue_days = w.drift(untidiness * w.log_uniform(0.05, 1), w.log_uniform(4, 20), local=True)
    return (1 - np.diff(queue_days, axis=0, prepend=queue_days[:1])).clip(0.05)


def _outbreaks(w: Worlds, rare: np.ndarray) -> np.ndarray:
    """Cases in a prison, a plant or a campus, which do not spread beyond it."""
    starts = w.events(~rare * w.chance(0.6) * w.log_uniform(1 / 1000, 1 / 60), local=True)
    sizes = np.zeros(w.shape, FLOAT)
    sizes[starts] = w.random.lognormal(3, 1.3, starts.sum())
    kept = w.uniform(0.4, 0.85, local=True)
    return fading(fading(sizes, kept), kept) * (1 - kept) ** 2


def _add_corrections(w: Worlds, cases: np.ndarray, mean: np.ndarray, rate: np.ndarray) -> None:
    """Old cases dumped on one day, and duplicates taken out."""
    days = w.events(rate * w.log_uniform(1 / 3000, 1 / 120), local=True)
    count = days.sum()
    days_worth = w.random.lognormal(0.7, 1, count) * w.random.choice([1, 1, 1, -0.7], count)
    cases[days] += (days_worth * mean[days]).round()


def _silent_days(
    w: Worlds, untidiness: np.ndarray, weekly: np.ndarray, report_day: np.ndarray
) -> np.ndarray:
    weekday = (w.dates % 7).astype(np.int8)
    day = np.arange(w.days)[:, None, None]
    lax = w.chance(0.6) * w.uniform(0, 1)  # How common each habit is among a world's regions.

    def adopted(share: float) -> np.ndarray:
        return w.chance(share * lax, local=True) & (day > w.uniform(-w.days, w.days, local=True))

    silent = adopted(0.7) & ((weekday - w.random.integers(2, 4, (w.count, w.regions))) % 7 == 0)
    silent |= adopted(0.7) & ((weekday - 2) % 7 < 2)
    silent |= adopted(0.25) & (weekday != w.random.integers(0, 7, (w.count, w.regions)))
    silent |= w.events(lax * untidiness * w.log_uniform(0.003, 0.1), local=True)
    outages = w.events(lax * untidiness / 700, local=True)
    silent |= fading(outages, w.uniform(0.5, 0.95, local=True)) > 0.4
    return np.where(weekly, weekday != report_day, silent)


def _held_over(silent: np.ndarray, *series: np.ndarray) -> tuple[np.ndarray, ...]:
    for counts in series:
        for day in range(len(counts) - 1):
            held = counts[day] * silent[day]
            counts[day] -= held
            counts[day + 1] += held
    return series
