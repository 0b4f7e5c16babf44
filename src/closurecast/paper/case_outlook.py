"""From R_t to weekly reported cases, on the log(1 + x) scale.

A change of order acts through the renewal equation in full. The growth that the renewal equation
implies under today's orders is noisier than that, and blind to test volumes, so it is damped and
blended with recent reported growth, by weights fitted on past weeks.
"""

import numpy as np
import pandas as pd

from closurecast.epi.rt.fit import RtSettings
from closurecast.epi.rt.renewal import delayed, renew
from closurecast.forecasts.spread import size_at, typical_sizes
from closurecast.paper.folds import week_numbers
from closurecast.paper.snapshots import HORIZONS, Snapshots

DAYS_AHEAD = 7 * len(HORIZONS)
RUN_IN = 30  # Days at the oldest known R_t, for the infections to forget their flat start.
HALF_SIGNAL_CASES = 100  # At this weekly count, a region's own growth is about half noise.
SUDDEN_GROWTH = 0.5  # A week's jump beyond this is more often reporting than spread.
EFFECT_KNOTS = 7
# A term that regions share is seen only once a week, and overlapping horizons repeat it.
SHARED_TERMS = np.arange(8) < 2
SHARED_PRIOR_WEEKS = 4


def renewal_growth(
    snapshots: Snapshots, delta_rt: np.ndarray, settings: RtSettings, effect: float = 0
) -> np.ndarray:
    """The log of expected reports in each coming week over the last week's: (rows, horizons).

    R_t bends by `delta_rt` over the weeks that it compares, and steps by `effect` from tomorrow.
    """
    past = pd.DataFrame(snapshots.rt_path, dtype=float).bfill(axis=1).ffill(axis=1).fillna(1)
    rt = np.pad(past.to_numpy(), ((0, 0), (RUN_IN, DAYS_AHEAD)), mode="edge")
    day = np.arange(DAYS_AHEAD + 1 - rt.shape[1], DAYS_AHEAD + 1)
    bend = 0.75 * (1 + day / snapshots.settings.target_window).clip(0, 2)
    rt = rt + delta_rt[:, None] * bend + effect * (day > 0)
    infections = renew(rt.clip(0.05, 20), settings.generation.probabilities())
    reports = delayed(infections, settings.report_delay())[:, -DAYS_AHEAD - 7 :]
    weekly = np.log(reports.reshape(len(rt), -1, 7).sum(axis=2))
    return weekly[:, 1:] - weekly[:, :1]


def growth_terms(snapshots: Snapshots, delta_rt: np.ndarray, settings: RtSettings) -> np.ndarray:
    """Shape (rows, horizons, terms)."""
    cases = snapshots["weekly_cases"]
    signal = cases / (cases + HALF_SIGNAL_CASES)
    own_growth = snapshots["case_growth"] - snapshots["state_case_growth"]
    steady = [
        snapshots["state_case_growth"],
        own_growth * signal,
        own_growth * (1 - signal),
        (own_growth - SUDDEN_GROWTH).clip(min=0),
        snapshots["relative_earlier_growth"] * signal,
        snapshots["relative_lumpiness"],
        snapshots["relative_case_rate"],
    ]
    terms = [renewal_growth(snapshots, delta_rt, settings), *(term[:, None] for term in steady)]
    return np.nan_to_num(np.stack(np.broadcast_arrays(*terms), axis=2))


def observed_growth(snapshots: Snapshots, base: str = "weekly_cases") -> np.ndarray:
    """Shape (rows, horizons), NaN where the week is not yet complete."""
    ahead = snapshots.matrix(tuple(f"cases_{weeks}" for weeks in HORIZONS))
    return np.log1p(ahead) - np.log1p(snapshots[base].clip(min=0))[:, None]


def fit_growth_weights(snapshots: Snapshots, terms: np.ndarray) -> np.ndarray:
    """Shape (horizons, terms), by ridge regression with less weight on noisy regions."""
    weights = np.zeros(terms.shape[1:])
    cases, weeks = snapshots["weekly_cases"], week_numbers(snapshots)
    for index, growth in enumerate(observed_growth(snapshots).T):
        known = np.isfinite(growth)
        if not known.any():
            continue
        noise = size_at(typical_sizes(growth[known], cases[known]), cases[known])
        inputs = terms[known, index] / noise[:, None]
        gram = inputs.T @ inputs
        prior_weeks = np.where(SHARED_TERMS, SHARED_PRIOR_WEEKS * HORIZONS[index], 1)
        gram += np.diag(gram.diagonal() * prior_weeks / len(set(weeks[known])) + 1e-9)
        moments = inputs.T @ (growth[known] / noise)
        weights[index] = np.linalg.solve(gram, moments)
        if weights[index, 0] < 0:  # A higher R_t may not mean fewer cases.
            weights[index] = np.r_[0, np.linalg.solve(gram[1:, 1:], moments[1:])]
    return weights


def effect_on_growth(
    snapshots: Snapshots, delta_rt: np.ndarray, effects: np.ndarray, settings: RtSettings
) -> np.ndarray:
    """What steps in R_t, (rows, ...), add to log reports: (horizons, rows, ...), in their order."""
    if not effects.any():
        return np.zeros((len(HORIZONS), *effects.shape))
    steps = np.arange(-(EFFECT_KNOTS // 2), EFFECT_KNOTS // 2 + 1)
    knots = np.r_[-2, np.sign(steps) * 0.1 * steps**2, 2]
    growth = np.stack([renewal_growth(snapshots, delta_rt, settings, knot) for knot in knots], 2)
    added = growth - growth[..., [len(knots) // 2]]
    return np.array(
        [
            [np.interp(own, knots, curve) for own, curve in zip(effects, horizon, strict=True)]
            for horizon in added.transpose(1, 0, 2)
        ]
    )
