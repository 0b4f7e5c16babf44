"""Counts that stop: a total that freezes or catches up, and daily reports that turn weekly."""

import numpy as np

from closurecast.core.arrays import trailing_sum
from closurecast.data.faults.findings import Action, Cause, Findings, found
from closurecast.data.faults.mending import Counts
from closurecast.data.faults.timeline import Timeline

LEAST_MISSED = 30  # Cases that should have come, before zeros are taken for silence.
LEAST_RATE = 3  # Below this many a day, an epidemic may simply have ended.
HABIT_DAYS = 28
FULL_CATCH_UP = (0.6, 2.5)  # A report this close to what its days should hold is their sum.


def silences(counts: Counts, timeline: Timeline) -> list[Findings]:
    """Gaps that the region's own recent reports do not explain."""
    closing = np.flatnonzero((timeline.span > 1) & (timeline.day >= timeline.span))
    week, earlier = (timeline.mean_rate(closing - 1, back) for back in (0, 1))
    earlier = np.where(timeline.day[closing - 1] < 13, week, earlier)
    # The lower of two weeks discounts an outbreak or a backlog, and a fall is expected to go on.
    least = np.minimum(earlier, week * (week / earlier.clip(min=1e-9)).clip(max=1))
    busy = least >= LEAST_RATE
    closing, least, usual = closing[busy], least[busy], np.minimum(week, 2 * earlier)[busy]

    others, is_report = timeline.around(closing, -np.arange(1, HABIT_DAYS + 1))
    recent = is_report & (timeline.day[closing - 1, None] - timeline.day[others] < HABIT_DAYS)
    habit = np.sort(np.where(recent, timeline.span[others] - 1, 0), axis=1)[:, -2]
    unusual = (timeline.span[closing] - 1 > habit) & is_report[:, 2]
    closing, least, usual, habit = (each[unusual] for each in (closing, least, usual, habit))

    row, end, span = timeline.row[closing], timeline.day[closing], timeline.span[closing]
    first, count = end - span + 1, timeline.count[closing]
    zeros = np.r_[-1, np.flatnonzero(counts.cases == 0), counts.cases.size]
    offset = row * timeline.days
    telling = first + habit + np.ceil(LEAST_MISSED / least).astype(int) - 1
    noticed = zeros[np.searchsorted(zeros, offset + np.minimum(telling, end))] - offset
    last_zero = zeros[np.searchsorted(zeros, offset + end) - 1] - offset
    is_frozen, is_closed = noticed < end, end < timeline.days

    own_days = np.where(is_frozen, end - last_zero, 1)
    share = count / (usual * span)
    is_whole = (share >= FULL_CATCH_UP[0]) & (share <= FULL_CATCH_UP[1])
    is_high = count > 2 * usual * np.maximum(own_days, habit + 1) + 3 * np.sqrt(usual)
    pooled = is_frozen & is_whole & ((own_days == 1) | (count > 1.5 * usual * own_days))
    is_blank = (last_zero < first) & (span > 2 * habit + 2)
    if counts.carried is not None:
        is_blank &= ~counts.carried[row, end - 1]
    pooled |= is_blank & is_whole & is_high
    unclear = is_frozen & is_high & ~pooled

    def finding(cause: Cause, action: Action, last: np.ndarray) -> Findings:
        return found(cause, action, row, first, last, since=end, usual=usual)

    still_frozen = found(
        Cause.FROZEN, Action.LEFT_OUT, row, first, end - 1, since=noticed, until=end, usual=usual
    )
    never_made_up = is_frozen & is_closed & ~pooled & ~unclear
    return [
        still_frozen.where(is_frozen),
        finding(Cause.FROZEN, Action.LEFT_OUT, last_zero).where(never_made_up),
        finding(Cause.CAUGHT_UP, Action.POOLED, end).where(pooled),
        finding(Cause.CAUGHT_UP, Action.LEFT_OUT, end).where(unclear),
    ]


def turns_to_weekly(counts: Counts, timeline: Timeline) -> list[Findings]:
    """Two weeks or more with one report each, in a region that used to report most days."""
    weekly = np.flatnonzero((timeline.span == 7) & (timeline.count > 0))
    row, end = timeline.row[weekly], timeline.day[weekly]
    rows, place = np.unique(row, return_inverse=True)
    cases = counts.cases[rows]
    has_blanks = np.isnan(cases[place, end - 1])
    # Zeros count as reports only beside blanks: otherwise they may be the days without one.
    was_daily = [
        np.maximum.accumulate(trailing_sum(spoke, 7) >= 5, axis=1)[place, end]
        for spoke in (np.isfinite(cases), cases > 0)
    ]
    weekly = weekly[
        np.where(has_blanks, was_daily[0], was_daily[1] & (timeline.count[weekly] >= 7))
    ]

    follows, leads = np.isin(weekly - 1, weekly), np.isin(weekly + 1, weekly)
    row, end = timeline.row[weekly], timeline.day[weekly]
    since = np.where(follows, end, end + 7)
    weeks = found(Cause.TURNED_WEEKLY, Action.POOLED, row, end - 6, end, since=since)
    # Pooling would bring back a backlog, which has a finding of its own.
    is_ordinary = ~follows | (timeline.count[weekly] <= 4 * timeline.count[weekly - 1] + 105)
    return [weeks.where((follows | leads) & is_ordinary)]
