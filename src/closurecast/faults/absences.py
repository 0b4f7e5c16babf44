"""What a file lacks without saying so: negative tests, and a whole region's cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.core.arrays import trailing_sum
from closurecast.faults.findings import Action, Cause, Findings, runs_of
from closurecast.faults.mending import Counts

SUSPECT_POSITIVITY, ORDINARY_POSITIVITY = 0.85, 0.35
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
    suspect = (cases > 0) & (cases >= SUSPECT_POSITIVITY * tests)
    rows = np.flatnonzero(suspect.any(axis=1))
    both = np.nan_to_num(np.stack([cases[rows], tests[rows]])).clip(min=0)
    is_known = np.isfinite(cases[rows] + tests[rows])
    positives, done = trailing_sum(both * is_known, 7)
    all_week = (positives >= LEAST_POSITIVES) & (positives >= SUSPECT_POSITIVITY * done)

    is_sound = is_known & ~suspect[rows] & (both[1] > 0)
    latest = np.maximum.accumulate(is_sound * np.arange(cases.shape[1]), axis=1)
    positives, done = np.take_along_axis(trailing_sum(both * is_sound, 7), latest[None], axis=2)
    is_sudden = positives <= ORDINARY_POSITIVITY * done
    suspect[rows] &= is_sudden & ((both[0] >= LEAST_POSITIVES) | all_week)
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
