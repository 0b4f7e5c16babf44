"""What an analyst holds of a made-up world, week by week: its gaps, revisions and further series.

Arrays here have the shape (worlds, regions, weeks), with the oldest week first.
"""

from dataclasses import dataclass

import numpy as np

from closurecast.epi.simulation.cycles import Family
from closurecast.epi.simulation.reporting import Published
from closurecast.epi.simulation.transmission import Epidemics
from closurecast.epi.simulation.worlds import FLOAT, YEAR, Worlds, either, fading

AGES = 4  # Weeks until a count is final.
MOST_SIGNALS = 2
LONGEST_LEAD = 14


@dataclass(frozen=True)
class Archive:
    """Week n ends on day `ends[world, n]`.

    `missing` (worlds, regions, AGES, weeks) is the share of a week's count that has yet to arrive
    at each age, and `versions` (one more age) what was published. `signals` has an axis of signals
    third. `collected` is False in weeks that the system did not cover.
    """

    ends: np.ndarray
    final: np.ndarray
    missing: np.ndarray
    versions: np.ndarray
    filling_days: np.ndarray
    collected: np.ndarray
    signals: np.ndarray


def archive(w: Worlds, epidemics: Epidemics, published: Published) -> Archive:
    stale = published.weekly * w.chance(0.03) * w.random.integers(1, 7, (w.count, 1))
    first = LONGEST_LEAD + 7 + (published.report_day + stale - w.dates[0]) % 7
    ends = first + 7 * np.arange(w.days // 7 - 6)
    weekly = _Weekly(w, ends)
    final = weekly.sums(published.cases).clip(min=0)
    filling = either(published.weekly, w.uniform(3, 11), w.log_uniform(0.7, 5))
    missing = _missing(weekly, published, final, filling)
    clump = w.log_uniform(1, 4)[..., None, None]
    # What is still to come at one age was also still to come at the age before.
    luck = np.cumsum(weekly.noise((AGES,))[:, :, ::-1], axis=2)[:, :, ::-1]
    luck /= np.sqrt(np.arange(AGES, 0, -1, dtype=FLOAT))[:, None]
    late = final[:, :, None] * missing
    late += np.sqrt(clump * np.abs(late) * (1 - missing).clip(0, 1)) * luck
    late = np.where(missing > 0, late.clip(0, final[:, :, None]), late)
    versions = np.concatenate([final[:, :, None] - late.round(), final[:, :, None]], axis=2)
    signals = [_signal(weekly, epidemics, published, number) for number in range(MOST_SIGNALS)]
    collected = _collected(weekly, epidemics)
    return Archive(ends, final, missing, versions, filling, collected, np.stack(signals, axis=2))


@dataclass(frozen=True)
class _Weekly:
    w: Worlds
    ends: np.ndarray

    def sums(self, daily: np.ndarray, lead: np.ndarray | int = 0) -> np.ndarray:
        days = (self.ends + lead)[..., None] - np.arange(7)
        return daily[days, np.arange(self.w.count)[:, None, None]].sum(axis=2).transpose(0, 2, 1)

    def noise(self, inner: tuple[int, ...] = (), local: bool = True) -> np.ndarray:
        size = self.w.count, self.w.regions if local else 1, *inner, self.ends.shape[1]
        return self.w.random.standard_normal(size, FLOAT)

    def drift(self, sd: np.ndarray, kept: np.ndarray, local: bool = True) -> np.ndarray:
        steps = np.moveaxis(self.noise(local=local), 2, 0) * np.sqrt(1 - kept**2)
        return np.moveaxis(sd * fading(steps, kept), 0, 2)

    def rarely(self, chance: np.ndarray) -> np.ndarray:
        size = self.w.count, self.w.regions, self.ends.shape[1]
        return self.w.random.random(size, FLOAT) < chance[..., None]


def _missing(
    weekly: _Weekly, published: Published, final: np.ndarray, filling: np.ndarray
) -> np.ndarray:
    w, by_week = weekly.w, published.weekly
    revised = w.chance(either(by_week, 0.75, 0.25))
    usual = either(by_week, w.log_uniform(0.015, 0.35), w.uniform(0.05, 0.9) * filling / 7)
    usual = usual * revised * np.exp(w.normal(w.uniform(0.2, 0.9), local=True))
    fickle = (
        either(by_week, w.uniform(0.3, 1), w.uniform(0.1, 0.4)) * (0.05 / (usual + 0.05)) ** 0.3
    )
    luck = weekly.drift(fickle, w.uniform(0, 0.5))
    luck += weekly.drift(w.uniform(0.1, 0.5), w.uniform(0.8, 0.98))
    luck += weekly.drift(w.uniform(0.1, 0.4), w.uniform(0.2, 0.95), local=False)
    # Reports come later over a holiday, and when offices are swamped.
    luck += (1 - weekly.sums(published.holidays) / 7).clip(min=0) * w.uniform(0, 6)[..., None]
    load = np.log((final + 5) / (final.mean(axis=2, keepdims=True) + 5))
    luck += load * w.uniform(-0.1, 0.25)[..., None]
    share = 1 - np.exp(-usual[..., None] * np.exp(luck))
    share -= weekly.drift(revised * w.chance(0.4) * w.log_uniform(0.003, 0.05), np.zeros((), FLOAT))
    # Now and then a large hospital or a whole office misses the deadline.
    lapse = weekly.rarely(by_week * w.log_uniform(0.002, 0.04) * np.exp(w.normal(0.7, True)))
    share += lapse * (1 - share) * w.random.random(share.shape, FLOAT) ** 2 * 0.9
    # A slip of the pen can make a first report many times too large.
    slip = weekly.rarely(by_week * w.log_uniform(1e-4, 3e-3)) * np.exp(1.5 * np.abs(weekly.noise()))
    decay = np.exp(-7 * np.arange(AGES, dtype=FLOAT)[:, None] / filling[..., None, None])
    missing = share[:, :, None] * decay
    missing[:, :, 0] -= slip
    return missing


def _collected(weekly: _Weekly, epidemics: Epidemics) -> np.ndarray:
    w = weekly.w
    dates = (w.dates[0] + weekly.ends - w.midwinter - 25)[:, None]
    from_peak = np.abs((dates + YEAR / 2) % YEAR - YEAR / 2)
    wintry = np.isin(epidemics.family, [Family.FLU, Family.RSV, Family.SYNDROME])
    no_summers = wintry & w.chance(0.3) & w.chance(w.uniform(0.3, 1.5), local=True)
    collected = ~no_summers[..., None] | (from_peak < w.uniform(100, 125)[..., None])
    lost = w.chance(either(epidemics.family == Family.CHILDHOOD, 0.6, 0.15))
    lost = lost * w.log_uniform(0.003, 0.12) * np.exp(w.normal(0.6, local=True))
    week, start = np.arange(dates.shape[2]), w.uniform(0, dates.shape[2])[..., None]
    pause = (w.chance(0.2) * w.uniform(1, 30) * w.chance(0.9, local=True))[..., None]
    return collected & ~weekly.rarely(lost) & ~((week >= start) & (week < start + pause))


def _signal(weekly: _Weekly, epidemics: Epidemics, published: Published, number: int) -> np.ndarray:
    """Another trace of the same infections, early or late, or else of another world's."""
    w = weekly.w
    close = w.chance(0.6)  # As emergency visits are to admissions.
    lead = either(close, w.uniform(-1, 7), w.uniform(-LONGEST_LEAD, LONGEST_LEAD)).astype(int)
    source = weekly.sums(published.expected, lead)
    source = np.where(w.chance(0.15)[..., None], np.roll(source, 1, axis=0), source)
    usual = source.mean(axis=2, keepdims=True) + 1e-6
    floor = (w.chance(0.5) * w.log_uniform(0.005, 0.6))[..., None]
    power = either(close, w.uniform(0.85, 1.2), w.uniform(0.5, 1.4))[..., None]
    rough = either(close, w.log_uniform(0.015, 0.1), w.log_uniform(0.04, 0.5))
    logs = power * np.log(source / usual + floor + 1e-4)
    logs += weekly.drift(rough * np.exp(w.normal(0.4, local=True)), w.uniform(0, 0.6))
    logs += weekly.drift(w.log_uniform(0.04, 0.35), w.uniform(0.85, 0.99))
    logs += weekly.drift(w.log_uniform(0.04, 0.35), w.uniform(0.85, 0.98), local=False)
    holiday = np.log(weekly.sums(published.holidays) / 7)
    logs += holiday * w.uniform(-1.2, 1)[..., None]
    typical = weekly.sums(published.cases).mean(axis=2, keepdims=True).clip(min=1)
    mean = np.exp(logs) * typical * w.log_uniform(1, 20)[..., None]
    values = (mean + np.sqrt(mean) * weekly.noise()).round().clip(min=0)
    share = (0.25 if w.kind == "managed" else 0.5, 0.1)[number]
    given = w.chance(share) & w.chance(either(w.chance(0.3), 0.7, 1), local=True)
    return np.where(given[..., None] & ~weekly.rarely(w.chance(0.2) * 0.05), values, np.nan)
