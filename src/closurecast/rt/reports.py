"""From a column of daily counts to reports: which days spoke, and for how many days each."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d

LONGEST_SPAN = 14  # A report that covers more days than this says little about timing.
HABIT_WEEKS = 5
DUMP_FACTOR = 4
IMPLAUSIBLE_ZERO = 10  # Cases a day at which a zero means that nobody reported.


@dataclass(frozen=True)
class Reports:
    """Arrays by day. A report with `span` 3 adds up its own day and the two before.

    `span` is 0 on days that stay out of the likelihood. `exposure` is tests a day over the span,
    or 1 without tests. `set_aside` counts the days not taken at face value, by reason.
    """

    counts: np.ndarray
    span: np.ndarray
    exposure: np.ndarray
    set_aside: dict[str, int]

    def by_day(self) -> np.ndarray:
        """Cases and exposure, shape (2, days), with each report spread evenly over its span."""
        days = np.arange(len(self.span))
        next_report = np.minimum.accumulate(np.where(self.span > 0, days, days[-1])[::-1])[::-1]
        span = self.span[next_report]
        values = [self.counts[next_report] / span.clip(min=1), self.exposure[next_report]]
        return np.where(next_report - span < days, values, np.nan)

    def last(self, days: int) -> "Reports":
        return Reports(
            self.counts[-days:], self.span[-days:], self.exposure[-days:], self.set_aside
        )


def read_reports(
    cases: np.ndarray,
    tests: np.ndarray | None = None,
    carried: np.ndarray | None = None,
    *,
    clean: bool = True,
    test_floor: float = 0.1,
    incomplete_days: int = 0,
) -> Reports:
    """Sort one region's days into reports. NaN is a day without a report.

    Without `clean`, zeros, dumps and the last days are all taken as they stand, as rt.live does.
    """
    silent = silent_days(cases, carried, zeros_too=clean)
    span = report_spans(silent)
    used = ~silent & ~np.isnan(cases)
    set_aside = {"missing": int((~silent & ~used).sum()), "batched": int(silent.sum())}

    def leave_out(reason: str, days: np.ndarray) -> None:
        set_aside[reason] = int((used & days).sum())
        used[days] = False

    leave_out("revised downward", cases < 0)
    leave_out("after a long silence", span > LONGEST_SPAN)
    exposure = np.ones(len(cases))
    if tests is not None:
        running = np.r_[0, np.nancumsum(tests.clip(min=0))]
        ends = np.arange(1, len(cases) + 1)
        exposure = (running[ends] - running[(ends - span).clip(min=0)]) / span
        leave_out("without tests", exposure <= 0)
    if clean:
        leave_out("backlog", _dumps(cases / span, exposure, used))
    unfinished = max(incomplete_days, _unfinished_days(cases, used & (span == 1)) if clean else 0)
    leave_out("incomplete", np.arange(len(cases)) >= len(cases) - unfinished)

    if tests is not None and used.any():
        # One day's dump of tests should not raise the floor for the whole series.
        volumes = median_filter(exposure[used], 7, mode="mirror") if clean else exposure[used]
        exposure = np.maximum(exposure, test_floor * volumes.max())
    return Reports(np.where(used, cases, 0), np.where(used, span, 0), exposure, set_aside)


def silent_days(cases: np.ndarray, carried: np.ndarray | None, zeros_too: bool) -> np.ndarray:
    """Days whose cases arrive with the next report: weekends off, weekly reports, holidays."""
    missing = np.isnan(cases)
    counts = np.where(missing, 0, cases).clip(min=0)
    silent = missing & _habitual(missing)
    if zeros_too and (cases == 0).any():
        empty = counts == 0
        # The quieter side sets the level, so that zeros beside a dump or a first wave stay zeros.
        running = np.r_[0, counts.cumsum()]
        days = np.arange(len(cases))
        before = (running[days] - running[(days - 14).clip(min=0)]) / days.clip(1, 14)
        ahead = len(cases) - 1 - days
        after = (running[(days + 15).clip(max=len(cases))] - running[days + 1]) / ahead.clip(1, 14)
        level = np.where(ahead < 7, before, np.minimum(before, after))
        habit = _habitual(empty) & (np.maximum(before, after) >= 0.5)
        surprising = (level >= IMPLAUSIBLE_ZERO) | habit
        silent |= (cases == 0) & surprising
    return silent if carried is None else silent | (carried & missing)


def _habitual(empty: np.ndarray) -> np.ndarray:
    """Days in a run of weeks whose same weekday is always empty, while others are not."""
    if not empty.any():
        return empty
    weeks = np.pad(empty, (-len(empty) % 7, 0), constant_values=True).reshape(-1, 7)
    length = min(HABIT_WEEKS, len(weeks))
    if length < 2:
        return np.zeros_like(empty)
    runs = sliding_window_view(weeks, length, axis=0)
    always = runs.all(axis=2) & ((~runs).any(axis=1).sum(axis=1, keepdims=True) > length / 2)
    habitual = np.zeros_like(weeks)
    for offset in range(length):
        habitual[offset : offset + len(always)] |= always
    return habitual.ravel()[-len(empty) :]


def report_spans(silent: np.ndarray) -> np.ndarray:
    """One more than the number of silent days just before each day."""
    days = np.arange(len(silent))
    # A weekly series opens on its first report, whose silent days fall before the data.
    opening = len(silent) > 7 and not silent[0] and silent[1:7].all()
    last_spoken = np.maximum.accumulate(np.where(silent, -1, days))
    return days - np.r_[-7 if opening else -1, last_spoken[:-1]]


def _dumps(daily_rate: np.ndarray, exposure: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Reports far above the second highest of their fourteen neighbours, in positivity too."""
    dumps = np.zeros_like(used)
    if used.sum() < 8:
        return dumps

    def neighbours_level(values: np.ndarray) -> np.ndarray:
        return np.sort(sliding_window_view(np.pad(values, 7), 15), axis=1)[:, -3]

    rate = daily_rate[used]
    towering = rate > DUMP_FACTOR * neighbours_level(rate) + 15
    if towering.any():
        positivity = rate / exposure[used]
        dumps[used] = towering & (positivity > 2 * neighbours_level(positivity))
    return dumps


def _unfinished_days(cases: np.ndarray, daily: np.ndarray) -> int:
    """How many closing days fall further below the week before than this series ever does."""
    logs = np.log1p(np.where(daily, cases, np.nan)[-56:])
    change = logs[7:] - logs[:-7]
    usual = change[:-7][np.isfinite(change[:-7])]
    if len(usual) < 14:
        return 0
    spread = 1.5 * np.median(np.abs(usual - uniform_filter1d(usual, 7)))
    shortfall = (min(np.median(usual[-7:]), 0) - change[-7:])[::-1]
    known = np.flatnonzero(np.isfinite(shortfall))
    if not len(known) or shortfall[known[0]] < max(3 * spread, 0.4):
        return 0
    complete = known[shortfall[known] < max(1.5 * spread, 0.15)]
    # A whole week that is low is a real fall.
    return int(complete[0]) if len(complete) else 0
