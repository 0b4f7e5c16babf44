"""One region's counts, cut loose from the Panel so that a worker can fit them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from closurecast.core.arrays import group_totals, mean_steps, trailing_sum, wave_groups
from closurecast.core.panel import Panel
from closurecast.core.parallel import run_each
from closurecast.data.faults.absences import only_positives
from closurecast.data.faults.findings import Findings
from closurecast.data.faults.mending import Counts, mend
from closurecast.data.faults.screening import examine, screen
from closurecast.data.faults.wording import fault_notes
from closurecast.epi.rt.fit import RtSettings
from closurecast.epi.rt.reports import Reports, days_set_aside, read_reports

Result = TypeVar("Result")
LEAST_TESTED_SHARE = 0.25
LARGE_SHARE, MANY_TESTS = 0.2, 300  # Of a state's cases or tests, and a region's tests in a week.
FITS_A_TASK = 150  # Enough to outweigh the cost of sending a task, and of starting workers.


@dataclass(frozen=True)
class RegionSeries:
    """The series as counts, less the user's mask. `reports` mends the `faults`."""

    cases: np.ndarray
    tests: np.ndarray | None = None
    carried: np.ndarray | None = None
    closure: np.ndarray | None = None
    state_positivity: np.ndarray | None = None
    state_steps: np.ndarray | None = None  # The mean change of order in the state, by day.
    population: float = np.nan
    faults: Findings | None = None

    def between(self, start: int, stop: int) -> "RegionSeries":
        """These days, with only the faults that could be seen before `stop`."""
        fields = vars(self).items()
        cut: dict = {name: v[start:stop] for name, v in fields if isinstance(v, np.ndarray)}
        cut["faults"] = self.faults.between(start, stop) if self.faults else None
        return RegionSeries(**vars(self) | cut)

    def reports(self, settings: RtSettings) -> tuple[Reports, str]:
        """The reports from the first case on, and a remark if tests were lacking."""
        counts = Counts(self.cases, self.tests, self.carried)
        if settings.clean and self.faults:
            counts = mend(counts, self.faults.between(0, len(self.cases)))
        tests, remark = self._tests(counts, settings)
        reports = read_reports(
            counts.cases,
            tests,
            counts.carried,
            clean=settings.clean,
            test_floor=settings.test_floor,
            incomplete_days=settings.incomplete_days,
        )
        first = int((reports.counts > 0).argmax())
        opening = max(first - max(reports.span[first] - 1, 0), 0)
        return reports.last(len(self.cases) - opening), remark

    def _tests(self, counts: Counts, settings: RtSettings) -> tuple[np.ndarray | None, str]:
        """Tests by day, with gaps filled so that positivity follows the state's."""
        cases, tests = counts.cases, counts.tests
        if tests is None or self.state_positivity is None or not settings.use_tests:
            return None, ""
        reported, positive = ~np.isnan(cases), cases > 0
        lacking = reported & np.isnan(tests)
        if settings.clean:
            lacking |= positive & (tests < cases)
        known = reported & ~lacking & (tests > 0)
        tested = np.count_nonzero(positive & known)
        if not tested or tested < LEAST_TESTED_SHARE * np.count_nonzero(positive):
            return None, "too few days with tests, so cases alone were used"
        if not lacking.any():
            return tests, ""

        cases = np.fmax(cases, 0)
        weekly_cases, weekly_tests, days_tested = trailing_sum(
            np.where(known, [cases, tests, known], 0), 7
        )
        # The county keeps its usual distance from the state, so that a gap brings no jump.
        has_state = np.isfinite(self.state_positivity)
        state = _interpolated(self.state_positivity, has_state)
        ratio = _interpolated((weekly_cases + 0.5) / (weekly_tests + 1) / state, known)
        nearby_cases, days = uniform_filter1d([cases, 1.0 * reported], 7)
        usual_cases = np.maximum(nearby_cases, 0) / np.maximum(days, 1 / 7)
        filled = (usual_cases + 0.07) / (ratio * state)
        if (lacking & ~has_state).any():
            # A constant positivity would hide any change in cases, so testing is held instead.
            held = _interpolated(weekly_tests / np.maximum(days_tested, 1), known)
            filled = np.where(has_state, filled, held)
        source = "the state's positivity" if (lacking & has_state).any() else "nearby days"
        return np.where(
            lacking, filled, tests
        ), f"{source} stood in for tests on {lacking.sum()} days"


def _interpolated(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    days = np.arange(len(values))
    return np.interp(days, days[known], values[known]) if known.any() else np.ones(len(values))


def region_series(panel: Panel) -> list[RegionSeries]:
    seen = examine(panel)
    counts = seen.counts
    arrays = vars(counts) | {"population": panel.regions["population"].to_numpy(float)}
    groups = wave_groups(panel.regions, panel.is_total)
    if panel.closure is not None:
        arrays |= {"closure": panel.closure, "state_steps": mean_steps(panel.closure, groups)}
    if counts.tests is not None:
        arrays["state_positivity"] = _state_positivity(counts, counts.tests, groups)
    arrays = {name: values for name, values in arrays.items() if values is not None}
    faults = seen.findings.by_region(len(panel.regions))
    return [
        RegionSeries(**{name: values[row] for name, values in arrays.items()}, faults=own)
        for row, own in enumerate(faults)
    ]


def _state_positivity(counts: Counts, tests: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Over the last week. A region that has its group to itself has no state to go by."""
    stopped = only_positives(counts.cases, tests)
    usable = (counts.cases >= 0) & (tests >= counts.cases) & ~stopped
    own = np.where(usable, [counts.cases, tests], 0)
    # A large region stays in at its last week's testing, or its leaving would look like a change.
    latest = np.maximum.accumulate(usable * np.arange(usable.shape[1]), axis=1)
    weeks = trailing_sum(own, 7)
    share = np.max([week / group_totals(week, groups).clip(min=1) for week in weeks], axis=0)
    held = weeks[1] / trailing_sum(usable, 7).clip(min=1)
    share, held, week = (np.take_along_axis(v, latest, axis=1) for v in (share, held, weeks[1]))
    stays = (stopped | np.isnan(tests)) & (counts.cases >= 0) & (share >= LARGE_SHARE)
    own = np.where(stays & (week >= MANY_TESTS), [counts.cases, held], own)
    positives, done = (trailing_sum(group_totals(values, groups), 7) for values in own)
    has_others = (np.bincount(groups) > 1)[groups, None]
    return (positives + 0.5) / np.where((done > 0) & has_others, done + 1, np.nan)


def reporting_notes(panel: Panel, settings: RtSettings) -> tuple[str, ...]:
    """What estimating R_t does with the days that cannot be taken at face value."""
    screened = screen(panel, settings.clean)
    mended, days, short_of_tests = screened.panel, Counter[str](), 0
    if mended.tests is None or not settings.use_tests:
        days.update(
            days_set_aside(mended.cases, mended.carried, settings.clean, settings.incomplete_days)
        )
    else:  # Gaps in tests are filled region by region.
        for series in region_series(panel):
            reports, tests_remark = series.reports(settings)
            days.update(reports.set_aside)
            short_of_tests += bool(tests_remark)
    notes = fault_notes(screened.faults)
    weekdays = panel.dates[np.isfinite(panel.cases).any(axis=0)].day_of_week.nunique()
    if (batched := days.pop("batched", 0)) and weekdays > 1:  # A weekly series has no gaps to tell.
        notes.append(f"For R_t, days without a report count with the next one: {batched:,} in all.")
    if +days:
        counts = ", ".join(f"{count:,} {why}" for why, count in (+days).items())
        notes.append(f"For R_t, some region-days are left out: {counts}.")
    if short_of_tests:
        notes.append(
            f"Regions that lack tests on some days: {short_of_tests:,}. The state's positivity "
            "or nearby days stand in, or cases alone are used where most days lack them."
        )
    return tuple(notes)


def for_each_region(
    function: Callable[[RegionSeries], Result], panel: Panel, description: str, fits: int = 1
) -> Iterator[Result]:
    """`function` of every region in order, in parallel batches. A call costs `fits` R_t fits."""
    series = region_series(panel)
    size = max(1, FITS_A_TASK // fits)
    batches = [series[start : start + size] for start in range(0, len(series), size)]
    return chain.from_iterable(run_each(partial(_map, function), batches, description))


def _map(function: Callable[[RegionSeries], Result], batch: list[RegionSeries]) -> list[Result]:
    return [function(series) for series in batch]
