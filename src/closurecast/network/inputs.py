"""What the network sees: recent counts as numbers without a unit, and the same of its peers.

Simulated and real counts both come through `network_inputs`, so the two cannot drift apart.
"""

from dataclasses import dataclass

import numpy as np

WEEKS_SEEN = 56  # Enough to see what these weeks brought a year ago.
RECENT_WEEKS = 12
TEST_WEEKS = 5
DAYS_SEEN = 21
FULL_WEIGHT_CASES = 5000  # Among peers, no region outweighs one with this many a week.
MOST_PEERS = 32
YEAR = 365.25


@dataclass(frozen=True)
class Counts:
    """Groups of regions that share waves, up to one day. NaN is unknown.

    `cases` and `tests` are (groups, regions, days), oldest first. A day whose counts come with a
    later report is 0. `population` is (groups, regions), and `date` (groups,) in days since 1970.
    """

    cases: np.ndarray
    tests: np.ndarray
    population: np.ndarray
    date: np.ndarray


@dataclass(frozen=True)
class Inputs:
    """`values` is (..., inputs). Forecasts of log(1 + cases) are made relative to `anchor`."""

    values: np.ndarray
    anchor: np.ndarray
    weeks_known: np.ndarray


def network_inputs(counts: Counts) -> Inputs:
    cases = _last_days(counts.cases, 7 * WEEKS_SEEN)
    weeks = _weekly(cases)
    logs = np.log1p(weeks)
    level = _level(weeks)
    anchor = np.log1p(level)
    relative = logs - anchor
    growth = logs[..., :RECENT_WEEKS] - logs[..., 1 : RECENT_WEEKS + 1]
    rate = np.log((level + 1) / counts.population[..., None])

    shared = _joined(
        2 * growth,
        _daily_shape(cases, level),
        4 * _rolling_growth(cases),
        _long_view(relative),
        *_testing(_last_days(counts.tests, 7 * TEST_WEEKS), weeks),
        (rate + 8) / 2,
    )
    weight = np.sqrt(_mean(weeks[..., :4]).clip(0.5, FULL_WEIGHT_CASES))
    peers = _peer_mean(_squashed(shared), weight)
    disagreement = _peer_mean(np.abs(_squashed(shared[..., :3]) - peers[..., :3]), weight)
    peer_count = np.isfinite(weight).sum(axis=1, keepdims=True).clip(1, MOST_PEERS)
    total = np.nansum(level, axis=1, keepdims=True)
    known = np.isfinite(weeks)
    own = _joined(
        relative[..., :6],
        anchor / 3 - 1.5,
        3 / np.sqrt(1 + level),
        *_roughness(cases, growth),
        ~known[..., :3],
        *(known[..., :span].mean(axis=-1, keepdims=True) - 1 for span in (6, 13, WEEKS_SEEN)),
        np.isnan(cases[..., -7:]),
        np.isnan(shared[..., -2:]),
    )
    group = _joined(peers, 2 * disagreement, np.log(peer_count) / 2, np.log1p(total) / 3 - 2)
    group = _joined(group, _calendar(counts.date)[:, None])
    values = _joined(
        _squashed(shared), _squashed(own), np.broadcast_to(group, (*own.shape[:2], group.shape[2]))
    )
    return Inputs(np.nan_to_num(values, copy=False), anchor[..., 0], known.sum(axis=-1))


def _joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def _squashed(values: np.ndarray) -> np.ndarray:
    """Close to the identity near zero, and bounded, so that a wild count cannot run away."""
    return 4 * np.tanh(values / 4)


def _mean(values: np.ndarray) -> np.ndarray:
    """Of the known values on the last axis, which is kept."""
    known = np.isfinite(values)
    count = known.sum(axis=-1, keepdims=True, dtype=np.float32)
    return np.where(known, values, 0).sum(axis=-1, keepdims=True) / np.where(count, count, np.nan)


def _last_days(values: np.ndarray, days: int) -> np.ndarray:
    recent = values[..., -days:].astype(np.float32, copy=False)
    if recent.shape[-1] == days:
        return recent
    return np.pad(recent, ((0, 0), (0, 0), (days - recent.shape[-1], 0)), constant_values=np.nan)


def _weekly(daily: np.ndarray) -> np.ndarray:
    """Weekly counts, the latest first. Four known days stand for their week."""
    days = daily.reshape(*daily.shape[:-1], -1, 7)
    known, ones = np.isfinite(days), np.ones(7, np.float32)
    count = known @ ones
    totals = 7 * (np.where(known, days, 0) @ ones) / np.where(count >= 4, count, np.nan)
    return totals.clip(min=0)[..., ::-1]


def _level(weeks: np.ndarray) -> np.ndarray:
    """The latest known week, unless it is so far below the last three that it may be a gap."""
    latest = np.take_along_axis(weeks, np.isfinite(weeks).argmax(axis=-1, keepdims=True), -1)
    return np.nan_to_num(np.fmax(latest, _mean(weeks[..., :3]) / 3))


def _daily_shape(cases: np.ndarray, level: np.ndarray) -> np.ndarray:
    floor = 0.1 * level / 7 + 0.5
    return np.log((cases[..., -DAYS_SEEN:].clip(min=0) + floor) / (level / 7 + floor))


def _rolling_growth(daily: np.ndarray) -> np.ndarray:
    """How the sum of seven days has grown in the last one to six days: no weekday shows in it."""
    running = np.cumsum(daily[..., :-14:-1], axis=-1)
    sums = np.log1p(_joined(running[..., 6:7], running[..., 7:] - running[..., :6]).clip(min=0))
    return sums[..., :1] - sums[..., 1:]


def _long_view(relative: np.ndarray) -> np.ndarray:
    """Earlier months, the highs and lows, and how these same weeks went a year ago."""
    months = _mean(relative[..., RECENT_WEEKS:].reshape(*relative.shape[:-1], -1, 4))[..., 0]
    extremes = [
        reduce.reduce(relative[..., span], axis=-1, keepdims=True)
        for reduce in (np.fmax, np.fmin)
        for span in (np.s_[:8], np.s_[:20], np.s_[20:])
    ]
    burden = [np.log(_mean(np.exp(relative[..., span]))) for span in (np.s_[:16], np.s_[16:])]
    last_year = _mean(relative[..., 46:WEEKS_SEEN].reshape(*relative.shape[:-1], -1, 2))[..., 0]
    return _joined(months / 2, *(part / 2 for part in extremes + burden), -np.diff(last_year))


def _testing(tests: np.ndarray, weekly_cases: np.ndarray) -> list[np.ndarray]:
    weekly = np.log1p(_weekly(tests))
    positivity = np.log1p(weekly_cases[..., :1]) - weekly[..., :1]
    return [-3 * np.diff(weekly), 4 * _rolling_growth(tests)[..., ::2], positivity / 2 + 1.5]


def _roughness(cases: np.ndarray, growth: np.ndarray) -> list[np.ndarray]:
    """How noisy the reports are, by the week and by the day, and how many days have none."""
    bends = np.abs(np.diff(growth))
    recent = cases[..., -35:]
    logs = np.log1p(recent.clip(min=0))
    jitter = np.abs(np.diff(logs[..., 7:] - logs[..., :-7]))
    scales = [_mean(bends[..., :4]), _mean(bends), _mean(jitter[..., -7:]), _mean(jitter)]
    empty = np.where(np.isnan(recent), np.nan, recent <= 0)
    return [*(np.log(scale + 0.03) + 1.2 for scale in scales), 2 * _mean(empty)]


def _peer_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    weights = np.nan_to_num(weight).mT
    total = weights @ known.astype(np.float32)
    return weights @ np.where(known, values, 0) / np.where(total > 0, total, np.nan)


def _calendar(date: np.ndarray) -> np.ndarray:
    """The season, and in finer steps the weeks around the turn of the year."""
    from_new_year = ((date + YEAR / 2) % YEAR - YEAR / 2)[:, None]
    angle = 2 * np.pi / YEAR * from_new_year * np.array([1, 2])
    weeks = (1 - np.abs(from_new_year / 7 - np.arange(-8, 5))).clip(min=0)
    return _joined(np.sin(angle), np.cos(angle), 2 * weeks)
