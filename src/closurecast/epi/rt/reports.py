"""From a column of daily counts to reports: which days spoke, and for how many days each."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

LONGEST_SPAN = 14  # A report that covers more days than this says little about timing.
HABIT_WEEKS = 5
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

    Faults are mended before this step, which reads only the region's schedule of reports.
    Without `clean`, zeros and the last days are taken as they stand, as rt.live does.
    """
    days = _Days(cases, carried, clean)
    used, span, exposure = days.used, days.span, np.ones(len(cases))
    if tests is not None:
        running = np.concatenate([[0], np.fmax(tests, 0)]).cumsum()
        starts = np.maximum(np.arange(1, len(cases) + 1) - span, 0)
        exposure = (running[1:] - running[starts]) / span
        days.leave_out("without tests", exposure <= 0)
    days.leave_out_unfinished(incomplete_days)

    if tests is not None and used.any():
        # One day's dump of tests should not raise the floor for the whole series.
        volumes = median_filter(exposure[used], 7, mode="mirror") if clean else exposure[used]
        exposure = np.maximum(exposure, test_floor * volumes.max())
    return Reports(np.where(used, cases, 0), np.where(used, span, 0), exposure, days.set_aside)


def days_set_aside(
    cases: np.ndarray, carried: np.ndarray | None, clean: bool, incomplete_days: int
) -> dict[str, int]:
    """What `read_reports` sets aside without tests, summed over all regions at once."""
    days = _Days(cases, carried, clean)
    days.leave_out_unfinished(incomplete_days)
    return days.set_aside


class _Days:
    """Which days are `used`, and why the others are not. Days are on the last axis."""

    def __init__(self, cases: np.ndarray, carried: np.ndarray | None, clean: bool) -> None:
        silent = silent_days(cases, carried, zeros_too=clean)
        self.cases, self.clean, self.span = cases, clean, report_spans(silent)
        self.used = ~silent & ~np.isnan(cases)
        self.set_aside = {"unknown": _count(~silent & ~self.used), "batched": _count(silent)}
        self.leave_out("revised downward", cases < 0)
        self.leave_out("after a long silence", self.span > LONGEST_SPAN)

    def leave_out(self, reason: str, days: np.ndarray) -> None:
        self.set_aside[reason] = _count(self.used & days)
        self.used[days] = False

    def leave_out_unfinished(self, at_least: int) -> None:
        unfinished = np.full(self.cases.shape[:-1], at_least)
        if self.clean:
            daily = self.used & (self.span == 1)
            for row in np.ndindex(unfinished.shape):
                unfinished[row] = max(at_least, _unfinished_days(self.cases[row], daily[row]))
        self.leave_out(
            "incomplete", np.arange(self.cases.shape[-1], 0, -1) <= unfinished[..., None]
        )


def _count(days: np.ndarray) -> int:
    return int(np.count_nonzero(days))


def silent_days(cases: np.ndarray, carried: np.ndarray | None, zeros_too: bool) -> np.ndarray:
    """Days whose cases arrive with the next report: weekends off, weekly reports, holidays."""
    missing = np.isnan(cases)
    silent = missing & habitual(missing)
    if zeros_too and (zero := cases == 0).any():
        counts, days = np.fmax(cases, 0), np.arange(cases.shape[-1])
        # The quieter side sets the level, so that zeros beside a dump or a first wave stay zeros.
        blank = np.zeros((*cases.shape[:-1], 15))
        running = np.concatenate([blank, counts, blank[..., 1:]], axis=-1).cumsum(axis=-1)
        before = (running[..., 14:-15] - running[..., :-29]) / np.minimum(np.maximum(days, 1), 14)
        ahead = days[::-1]
        after = (running[..., 29:] - running[..., 15:-14]) / np.minimum(np.maximum(ahead, 1), 14)
        level = np.where(ahead < 7, before, np.minimum(before, after))
        habit = habitual(counts == 0, across_gaps=False) & (np.maximum(before, after) >= 0.5)
        silent |= zero & ((level >= IMPLAUSIBLE_ZERO) | habit)
    return silent if carried is None else silent | (carried & missing)


def habitual(empty: np.ndarray, across_gaps: bool = True) -> np.ndarray:
    """Days in a run of weeks whose same weekday is always empty, while others are not.

    Days are on the last axis. With `across_gaps`, a habit outlasts weeks without any report.
    """
    *regions, days = empty.shape
    count = -(-days // 7)
    length = min(HABIT_WEEKS, count)
    if length < 2 or not empty.any():
        return np.zeros_like(empty)
    weeks = np.ones((*regions, 7 * count), dtype=bool)
    weeks[..., -days:] = empty
    weeks = weeks.reshape(*regions, count, 7)
    runs = count - length + 1
    always = weeks[..., :runs, :].copy()
    for offset in range(1, length):
        always &= weeks[..., offset : offset + runs, :]
    in_habit = np.zeros_like(weeks)
    if always.any():
        spoke = (~weeks).sum(axis=-1, keepdims=True) > 0
        always &= sum(spoke[..., i : i + runs, :] for i in range(length)) > length / 2
        for offset in range(length):
            in_habit[..., offset : offset + runs, :] |= always
        if across_gaps and not spoke.all():
            flipped = (values[..., ::-1, :] for values in (in_habit, weeks))
            in_habit |= _resumed(in_habit, weeks) | _resumed(*flipped)[..., ::-1, :]
    return in_habit.reshape(*regions, -1)[..., -days:]


def _resumed(in_habit: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """The last habit, in later weeks that show just that pattern and in the weeks beside them."""
    spoke = ~empty.all(axis=-1, keepdims=True)
    number = np.arange(empty.shape[-2])[:, None]
    latest = np.maximum.accumulate(number * (spoke & in_habit.any(-1, keepdims=True)), axis=-2)
    habit = np.take_along_axis(in_habit, latest, axis=-2)
    broken = np.maximum.accumulate(number * (habit & ~empty).any(-1, keepdims=True), axis=-2)
    kept = habit & (habit == empty).all(axis=-1, keepdims=True) & (broken <= latest)
    # The days that a report covers may begin in the week before.
    beside = np.zeros_like(kept)
    beside[..., :-1, :] |= kept[..., 1:, :]
    beside[..., 1:, :] |= kept[..., :-1, :]
    return kept | (beside & ~spoke)


def report_spans(silent: np.ndarray) -> np.ndarray:
    """One more than the number of silent days just before each day, on the last axis."""
    days = np.arange(silent.shape[-1])
    # A weekly series opens on its first report, whose silent days fall before the data.
    opening = (len(days) > 7) & ~silent[..., :1] & silent[..., 1:7].all(axis=-1, keepdims=True)
    last_spoken = np.maximum.accumulate(np.where(silent, -1, days), axis=-1)
    return days - np.concatenate([np.where(opening, -7, -1), last_spoken[..., :-1]], axis=-1)


def _unfinished_days(cases: np.ndarray, daily: np.ndarray) -> int:
    """How many closing days fall further below the week before than this series ever does."""
    logs = np.log1p(np.where(daily[-56:], cases[-56:], np.nan))
    change = logs[7:] - logs[:-7]
    usual = change[:-7][np.isfinite(change[:-7])]
    if len(usual) < 14:
        return 0
    shortfall = (min(np.sort(usual[-7:])[3], 0) - change[-7:])[::-1]
    known = np.flatnonzero(np.isfinite(shortfall))
    if not len(known) or shortfall[known[0]] < 0.4:
        return 0
    spread = 1.5 * np.median(np.abs(usual - uniform_filter1d(usual, 7)))
    if shortfall[known[0]] < 3 * spread:
        return 0
    complete = known[shortfall[known] < max(1.5 * spread, 0.15)]
    # A whole week that is low is a real fall.
    return int(complete[0]) if len(complete) else 0
