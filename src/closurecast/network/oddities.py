"""What real data hold and simulations did not, put in a form the network knows."""

import numpy as np

from closurecast.core.units import counts_per_unit
from closurecast.network.gaps import filled, first_weeks, likeness, mean
from closurecast.network.targets import NOWCAST_WEEKS

IMPLAUSIBLE_ZERO = 10  # No count that is expected to be this large comes to zero by chance.
SILENT_WEEKS, MOST_SILENT = 26, 0.9  # Under a case a week over so many, in that share of peers.
FEWEST_PAIRS, CLEAR = 10, 2
TYPO = 2  # Times the usual revision.
MOST_GROWTH, HOPELESS_GROWTH, FEWEST_CASES = 2.5, 10, 30  # From one version to the next.


def apart_from_silent(waves: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """Groups of peers, split where nearly all are near silent: they would drown the few others."""
    silent = np.nansum(cases[:, -7 * SILENT_WEEKS :], axis=1) < SILENT_WEEKS
    drowned = np.bincount(waves, silent) > MOST_SILENT * np.bincount(waves)
    return np.where(drowned[waves] & ~silent, waves + waves.max() + 1, waves)


def without_non_detects(weeks: np.ndarray) -> np.ndarray:
    """A signal's weeks, the latest first. A zero after values far above it is unknown."""
    positive = np.where(weeks > 0, weeks, np.nan)
    earlier = np.stack([first_weeks(weeks[:, lag:], weeks.shape[1]) for lag in (1, 2, 3, 4)], -1)
    expected = mean(earlier)[..., 0] * counts_per_unit(positive)[:, None]
    return np.where((weeks == 0) & (expected >= IMPLAUSIBLE_ZERO), np.nan, weeks)


def tracks(signal: np.ndarray, series: np.ndarray) -> bool:
    """Whether a signal has moved with the series, or up to two weeks before it, beyond chance.

    Both are counts by region and week, the latest first. A signal too short to tell is trusted.
    """
    own, main = (np.log1p(first_weeks(values, signal.shape[1])) for values in (signal, series))
    own, main = (values[:, :-3] - values[:, 3:] for values in (own, main))
    pairs = np.isfinite(own + main)
    weeks, regions = pairs.any(axis=0).sum(), pairs.any(axis=1).sum()
    if weeks < FEWEST_PAIRS:
        return True
    alike = [
        likeness(own[:, lead : lead - 3].ravel()[None], main[:, :-3].ravel()[None])
        for lead in (0, 1, 2)
    ]
    # Changes over three weeks overlap, and regions share their waves.
    return bool(filled(np.ravel(alike)).max() * np.sqrt(weeks / 3 * np.sqrt(regions)) > CLEAR)


def without_typos(triangle: np.ndarray) -> np.ndarray:
    """Of (regions, ages, weeks). A version far above its correction is left out, as is one far
    below it where that is no habit of the region's."""
    first, then = triangle[:, :-1].clip(min=0) + 5, triangle[:, 1:].clip(min=0) + 5
    growth = np.ma.masked_invalid(np.log(then / first))
    usual = np.ma.median(growth, axis=2, keepdims=True).filled(0).clip(min=0)
    odd = (np.abs(growth - usual) > np.log(TYPO)).filled(False)
    odd &= odd.sum(axis=2, keepdims=True) == 1
    odd &= (growth < 0).filled(False) | (growth.count(axis=2)[..., None] > 2)
    return np.where(np.pad(odd, ((0, 0), (0, 1), (0, 0))), np.nan, triangle)


def early_reports(triangle: np.ndarray) -> np.ndarray:
    """By age, what completes the reports, if they come in more slowly than any simulation's did.

    It is NaN at an age when next to nothing has come in, so that the week is unknown.
    """
    first, then = triangle[:, :-1].clip(min=0), triangle[:, 1:].clip(min=0)
    first, then = (np.nansum(values + 0 * (first + then), axis=(0, 2)) for values in (first, then))
    growth = np.where(then >= FEWEST_CASES, then / np.maximum(first, 1e-9), 1)
    if growth.max() <= MOST_GROWTH:
        return np.ones(NOWCAST_WEEKS + 1)
    return np.r_[1, np.where(growth > HOPELESS_GROWTH, np.nan, growth)[::-1]].cumprod()[::-1]
