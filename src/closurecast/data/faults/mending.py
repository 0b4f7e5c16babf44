"""Counts with the findings acted on. Days are left out or pooled; no count is made up."""

from dataclasses import dataclass

import numpy as np

from closurecast.core.panel import Panel
from closurecast.data.faults.findings import Action, Findings

_AS_REPORTED, _UNKNOWN, _CARRIED = range(3)


@dataclass(frozen=True, eq=False)
class Counts:
    """A panel's arrays of the same names. One region's may lack the first axis."""

    cases: np.ndarray
    tests: np.ndarray | None = None
    carried: np.ndarray | None = None


def masked_counts(panel: Panel) -> Counts:
    """The counts as reported, but for the days that the user marked as unknown."""
    if panel.masked is None:
        return Counts(panel.cases, panel.tests, panel.carried)
    tests = None if panel.tests is None else np.where(panel.masked, np.nan, panel.tests)
    carried = panel.carried
    if carried is not None:
        carried = carried & ~np.take_along_axis(panel.masked, _closing(carried), axis=1)
    return Counts(np.where(panel.masked, np.nan, panel.cases), tests, carried)


def mend(counts: Counts, findings: Findings) -> Counts:
    """New arrays. A pool keeps its sum, and is unknown if that is negative."""
    shape = counts.cases.shape
    owner, day = findings.cells()
    cell, action = findings.row[owner] * shape[-1] + day, findings.action[owner]
    cases = counts.cases.astype(float, order="C").ravel()
    tests = None if counts.tests is None else counts.tests.astype(float, order="C").ravel()
    if tests is not None:
        tests[cell[action == Action.TESTS_LEFT_OUT]] = np.nan

    # A pool that opens before the data has lost part of its sum.
    is_pooled = (action == Action.POOLED) & (findings.first[owner] >= 0)
    wanted = np.where(is_pooled, _CARRIED * (day < findings.last[owner]), _UNKNOWN)
    changes = (action == Action.POOLED) | (action == Action.LEFT_OUT)
    state = np.zeros(cases.shape, dtype=np.int8)
    state[cell[changes]] = wanted[changes]

    carried, unknown = state == _CARRIED, state == _UNKNOWN
    if len(pooled := np.flatnonzero(carried)):
        ends = np.flatnonzero(np.diff(pooled, append=-1) != 1)
        report = pooled[ends] + 1
        for values in (cases, tests) if tests is not None else (cases,):
            values[report] += np.add.reduceat(
                np.nan_to_num(values[pooled]), np.r_[0, ends[:-1] + 1]
            )
            values[pooled] = np.nan
    unknown[cell[is_pooled]] |= cases[cell[is_pooled]] < 0
    cases[unknown] = np.nan
    if counts.carried is not None:
        carried |= counts.carried.ravel() & ~unknown
    carried = carried.reshape(shape)
    if any_carried := carried.any():
        carried &= ~np.take_along_axis(unknown.reshape(shape), _closing(carried), axis=-1)
    return Counts(
        cases.reshape(shape),
        None if tests is None else tests.reshape(shape),
        carried if any_carried or counts.carried is not None else None,
    )


def _closing(carried: np.ndarray) -> np.ndarray:
    """For each day, the day of the report that holds its cases."""
    days = np.arange(carried.shape[-1], dtype=np.int32)
    own = np.where(carried, days[-1], days)
    return np.minimum.accumulate(own[..., ::-1], axis=-1)[..., ::-1]
