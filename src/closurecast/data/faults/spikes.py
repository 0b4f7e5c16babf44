"""Reports far above or below their neighbours: backlogs, jumps and corrections."""

import numpy as np
import pandas as pd

from closurecast.core.arrays import SMALLEST_GROUP, median_of
from closurecast.data.faults.findings import NEVER, Action, Cause, Findings, found
from closurecast.data.faults.timeline import Timeline

STEADY_FACTOR, NOISY_FACTOR = 2.5, 4  # How far a backlog towers over the recent high.
MARGIN = 15  # Cases a day on top of that, which spares small counts.
WEEK = np.arange(1, 8)
CORRECTION_DAYS = FORTNIGHT = 14
STATE_MARGIN = 100


def backlogs(timeline: Timeline) -> list[Findings]:
    """A towering report, and those like it for up to a week, are left out at once.

    If such counts come again, or are still high a week later, they are restored as a jump.
    """
    rate, day = timeline.rate, timeline.day
    spike = np.flatnonzero(rate > STEADY_FACTOR * np.r_[0, rate[:-1]] + MARGIN)
    before, is_known = timeline.around(spike, -np.arange(1, 15))
    recent = np.where(is_known, rate[before], 0)
    usual = median_of(recent, is_known)
    low, high = np.sort(recent, axis=1)[:, [1, -2]].T
    beyond_chance = (high - np.sqrt(high)) / (low + np.sqrt(low)).clip(min=1e-9)
    factor = np.clip(2.3 * beyond_chance, STEADY_FACTOR, NOISY_FACTOR)
    # A weekday that towered in both of the last two weeks is a habit.
    age = day[spike, None] - day[before]
    habit = np.minimum(*((recent * (age == days)).max(axis=1) for days in (7, 14)))
    high = np.max([np.sort(recent[:, :7], axis=1)[:, -2], recent[:, 0], habit], axis=0)
    # A week is long enough for real growth to matter.
    growth = np.clip(recent[:, 0] / recent[:, 1].clip(min=1e-9), 1, 3)
    limit = high * np.where(timeline.span[spike] >= 5, NOISY_FACTOR * growth, factor) + MARGIN
    towers = rate[spike] > limit
    spike, limit, usual, factor = (each[towers] for each in (spike, limit, usual, factor))
    has_history = is_known[towers, 6]

    row, first = timeline.row[spike], day[spike]
    after, is_report = timeline.around(spike, WEEK)
    in_week = is_report & (day[after] < first[:, None] + 7)
    # A series' first report towers over nothing, so only the week after it can judge it.
    is_first = ~is_known[towers, 0]
    is_high = in_week & ~is_first[:, None] & (rate[after] > 0.7 * limit[:, None])
    in_run = np.logical_and.accumulate(is_high, axis=1)
    recurs = is_high & ~in_run
    last = day[spike + in_run.sum(axis=1)]
    deciding = np.where(recurs.any(axis=1), recurs.argmax(axis=1), in_week.sum(axis=1))
    verdict = day[spike + deciding + 1]
    afterwards = median_of(rate[after], is_report & ~in_run & (day[after] <= verdict[:, None]))
    # A series' first report covers as many days as the next.
    peak = np.where(is_first, rate[spike] / timeline.span[spike + 1], rate[spike])
    lasts = (verdict < timeline.days) & (peak <= factor * afterwards + MARGIN)
    # A series that opens on a weekend makes its first working days look high.
    opens_low = ~has_history & (in_run.sum(axis=1) >= 2)
    is_real = lasts | recurs.any(axis=1) | opens_low

    since, until = np.where(has_history, first, verdict), np.where(is_real, verdict, NEVER)
    jumps = found(Cause.JUMP, Action.KEPT, row, first, first, since=verdict, usual=usual)
    return [
        found(
            Cause.BACKLOG, Action.LEFT_OUT, row, first, last, since=since, until=until, usual=usual
        ),
        jumps.where(has_history & (recurs.any(axis=1) | (lasts & (afterwards > 0.7 * limit)))),
    ]


def statewide_backlogs(cases: np.ndarray, regions: pd.DataFrame) -> list[Findings]:
    """A state's old cases, released on one day, and too few in most counties to stand out there.

    The state's total towers over its last fortnight, and so do a third of its regions. The finding
    is withdrawn if the total is still high a week later.
    """
    findings = []
    for state, rows in regions.groupby("state").indices.items():
        if not state or len(rows) < SMALLEST_GROUP:
            continue
        counts = np.fmax(cases[rows], 0)
        total = counts.sum(axis=0)
        for day in 1 + np.flatnonzero(total[1:] > STEADY_FACTOR * total[:-1] + STATE_MARGIN):
            before = slice(max(day - FORTNIGHT, 0), day)
            daily = total[day - 1] > 0 and np.count_nonzero(total[before]) > FORTNIGHT / 2
            usual = counts[:, before].mean(axis=1)
            high = counts[:, day] > STEADY_FACTOR * usual + 1
            if daily and total[day] > STEADY_FACTOR * total[before].max() and high.mean() > 1 / 3:
                after = total[day + 1 : day + 8]
                lasts = len(after) == 7 and STEADY_FACTOR * np.median(after) > total[day]
                days = np.full(len(rows), day)
                until = days + 7 if lasts else NEVER
                cause, action = Cause.BACKLOG, Action.LEFT_OUT
                every = found(cause, action, rows, days, days, since=days, until=until, usual=usual)
                findings.append(every.where(high))
    return findings


def corrections(timeline: Timeline) -> list[Findings]:
    """A negative count is unknown, unless a nearby excess cancels it: then their sum is right."""
    fall = np.flatnonzero(timeline.count < 0)
    row, day, count = timeline.row[fall], timeline.day[fall], timeline.count[fall]
    before, is_known = timeline.around(fall, -WEEK)
    usual = median_of(timeline.rate[before], is_known)
    deficit = (usual * timeline.span[fall] - count)[:, None]

    def cancelling(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether any of these reports cancels each fall, and the day of the nearest that does."""
        others, is_report = timeline.around(fall, steps)
        expected = usual[:, None] * timeline.span[others]
        excess = timeline.count[others] - expected
        is_near = (np.abs(timeline.day[others] - day[:, None]) < CORRECTION_DAYS) | (steps == 1)
        fits = is_report & is_near & (excess >= 0.6 * deficit) & (excess <= 2 * deficit)
        fits &= (excess >= 0.8 * expected) & (deficit >= 5)
        return fits.any(axis=1), timeline.day[others[np.arange(len(fall)), fits.argmax(axis=1)]]

    is_taken_back, spike = cancelling(-WEEK)
    rebounds, rebound = cancelling(WEEK)
    opening = np.searchsorted(timeline.row, row)
    so_far = timeline.running[fall] - timeline.running[opening] + timeline.count[opening].clip(0)
    is_wiped = (-count >= 0.9 * so_far) & (so_far >= 30) & ~is_taken_back
    resumed = timeline.day[fall + 1]

    def finding(
        cause: Cause, action: Action, first: np.ndarray, last: np.ndarray, since: np.ndarray = day
    ) -> Findings:
        return found(cause, action, row, first, last, since=since, usual=usual)

    dips = finding(Cause.DIP_AND_REBOUND, Action.POOLED, day, rebound, since=rebound)
    return [
        finding(Cause.REVISED_DOWN, Action.LEFT_OUT, day, day),
        finding(Cause.DROPPED_TO_ZERO, Action.LEFT_OUT, day, resumed - 1).where(is_wiped),
        finding(Cause.SPIKE_TAKEN_BACK, Action.POOLED, spike, day).where(is_taken_back),
        dips.where(rebounds & ~is_taken_back),
    ]
