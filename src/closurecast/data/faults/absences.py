"""What a file lacks without saying so: negative tests, and a whole region's cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.core.arrays import trailing_sum
from closurecast.data.faults.findings import Action, Cause, Findings, runs_of
from closurecast.data.faults.mending import Counts

SUSPECT_POSITIVITY, ORDINARY_POSITIVITY = 0.85, 0.35
PEAK_POSITIVITY, MANY_TESTS = 0.6, 20
LEAST_POSITIVES = 5  # Fewer tests than this may well all be positive.
MANY_CASES = 100
MOST_MISSED = 300  # At its state's rate. Rural counties lag well behind that.


def missing_negatives(counts: Counts) -> list[Findings]:
    if counts.tests is None:
        return []
    days = only_positives(counts.cases, counts.tests)
    return [runs_of(Cause.ONLY_POSITIVES, Action.TESTS_LEFT_OUT, days)]


def only_positives(cases: np.ndarray, tests: np.ndarray) -> np.ndarray:
    """Days on which nearly every test is positive, unlike before. Real positivity climbs slowly."""
    suspect = (cases > 0) & (cases >= tests / 2)
    rows = np.flatnonzero(suspect.any(axis=1))
    both = np.stack([cases[rows], tests[rows]]).clip(min=0)
    positives, done = both = np.where(np.isnan(both).any(axis=0), 0, both)

    def sudden(
        positivity: float, ordinary: float = ORDINARY_POSITIVITY
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which days reach it after an ordinary week, and that week's tests a day."""
        is_lower = positives < positivity * done
        latest = np.maximum.accumulate(is_lower * np.arange(cases.shape[1]), axis=1)
        before = np.take_along_axis(trailing_sum(both * is_lower, 7), latest[None], axis=2)
        return ~is_lower & (before[0] <= ordinary * before[1]), before[1] / 7

    week = trailing_sum(both, 7)
    all_week = (week[0] >= LEAST_POSITIVES) & (week[0] >= SUSPECT_POSITIVITY * week[1])
    nearly_all = sudden(SUSPECT_POSITIVITY)[0] & ((positives >= LEAST_POSITIVES) | all_week)
    # Where positive tests and cases are counted apart, they do not match day by day.
    half, usual_tests = sudden(0.5)
    collapsed = half & (positives >= 2 * LEAST_POSITIVES) & (done < usual_tests / 3)
    # At a wave's peak half the tests may be positive, but not every one for two days running.
    jumped, usual_tests = sudden(SUSPECT_POSITIVITY, PEAK_POSITIVITY)
    every_one = jumped & (positives == done) & (positives >= LEAST_POSITIVES)
    again = trailing_sum(every_one & (usual_tests >= MANY_TESTS), 2) == 2
    suspect[rows] &= nearly_all | collapsed | again
    return suspect


def counted_elsewhere(counts: Counts, regions: pd.DataFrame) -> list[Findings]:
    """Regions whose total is zero, when their state's cases make that incredible.

    Either its population should have had hundreds, or most of its neighbours have over a hundred
    and so has a row that is no county, such as a health district.
    """
    totals = np.nancumsum(counts.cases, axis=1).clip(min=0)
    empty, busy = totals == 0, totals >= MANY_CASES
    population = regions["population"].to_numpy(float)
    is_uncoded = ~np.asarray(regions.index.astype(str).str.isdecimal())
    incredible = np.zeros_like(empty)
    for rows in regions.groupby("state").indices.values():
        most_are_busy = 2 * busy[rows].sum(axis=0) > np.maximum((~empty[rows]).sum(axis=0), 1)
        has_other_row = busy[rows][is_uncoded[rows]].any(axis=0) & ~is_uncoded[rows, None]
        share = population[rows, None] / max(np.nansum(population[rows]), 1)
        is_large = share * totals[rows].sum(axis=0) >= MOST_MISSED
        # With neither codes nor populations to go by, only far larger neighbours tell.
        all_are_large = ((totals[rows] >= 10 * MANY_CASES) | empty[rows]).all(axis=0)
        is_lone = np.isnan(share) & all_are_large
        incredible[rows] = most_are_busy & (has_other_row | is_large | is_lone)
    incredible &= empty & (counts.cases == 0)
    # A region's first cases may have been moved to the other row, which leaves a total of zero.
    runs = runs_of(Cause.COUNTED_ELSEWHERE, Action.LEFT_OUT, empty & ~(counts.cases > 0))
    offset = runs.row * empty.shape[1]
    telling = np.append(np.flatnonzero(incredible), incredible.size)
    since = telling[np.searchsorted(telling, offset + runs.first)] - offset
    return [replace(runs, since=since, until=runs.last + 1).where(since <= runs.last)]
