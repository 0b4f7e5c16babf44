"""One region's counts, cut loose from the Panel so that a worker can fit them."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np
from scipy.ndimage import uniform_filter1d

from closurecast.core.arrays import group_totals, order_steps, trailing_sum, wave_groups
from closurecast.core.panel import Panel
from closurecast.core.parallel import run_each
from closurecast.rt.fit import RtSettings
from closurecast.rt.reports import Reports, read_reports

Result = TypeVar("Result")
LEAST_TESTED_SHARE = 0.25
FITS_A_TASK = 150  # Enough to outweigh the cost of sending a task, and of starting workers.


@dataclass(frozen=True)
class RegionSeries:
    cases: np.ndarray
    tests: np.ndarray | None = None
    carried: np.ndarray | None = None
    closure: np.ndarray | None = None
    state_positivity: np.ndarray | None = None
    state_steps: np.ndarray | None = None  # The mean change of order in the state, by day.
    population: float = np.nan

    def between(self, start: int, stop: int) -> "RegionSeries":
        fields = vars(self).items()
        cut: dict = {name: v[start:stop] for name, v in fields if isinstance(v, np.ndarray)}
        return replace(self, **cut)

    def reports(self, settings: RtSettings) -> tuple[Reports, str]:
        """The reports from the first case on, and a remark if tests were lacking."""
        tests, remark = self._tests(settings)
        reports = read_reports(
            self.cases,
            tests,
            self.carried,
            clean=settings.clean,
            test_floor=settings.test_floor,
            incomplete_days=settings.incomplete_days,
        )
        first = int((reports.counts > 0).argmax())
        opening = max(first - max(reports.span[first] - 1, 0), 0)
        return reports.last(len(self.cases) - opening), remark

    def _tests(self, settings: RtSettings) -> tuple[np.ndarray | None, str]:
        """Tests by day, with gaps filled so that positivity follows the state's."""
        if self.tests is None or self.state_positivity is None or not settings.use_tests:
            return None, ""
        reported = ~np.isnan(self.cases)
        lacking = reported & np.isnan(self.tests)
        if settings.clean:
            lacking |= (self.cases > 0) & (self.tests < self.cases)
        positive = self.cases > 0
        tested = positive & ~lacking & (self.tests > 0)
        if not tested.any() or tested.sum() < LEAST_TESTED_SHARE * positive.sum():
            return None, "too few days with tests, so cases alone were used"
        if not lacking.any():
            return self.tests, ""

        known = reported & ~lacking & (self.tests > 0)
        weekly_cases = trailing_sum(np.where(known, self.cases.clip(min=0), 0), 7)
        weekly_tests = trailing_sum(np.where(known, self.tests, 0), 7)
        # The county keeps its usual distance from the state, so that a gap brings no jump.
        state = _interpolated(self.state_positivity, np.isfinite(self.state_positivity))
        ratio = _interpolated((weekly_cases + 0.5) / (weekly_tests + 1) / state, known)
        cases, days = uniform_filter1d([np.nan_to_num(self.cases).clip(min=0), 1.0 * reported], 7)
        usual_cases = cases.clip(min=0) / days.clip(min=1 / 7)
        filled = np.where(lacking, (usual_cases + 0.07) / (ratio * state), self.tests)
        return filled, f"the state's positivity stood in for tests on {lacking.sum()} days"


def _interpolated(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    days = np.arange(len(values))
    return np.interp(days, days[known], values[known]) if known.any() else np.ones(len(values))


def region_series(panel: Panel) -> list[RegionSeries]:
    arrays = {name: values for name, values in panel.daily.items() if name != "rt"}
    groups = wave_groups(panel.regions)
    if panel.closure is not None:
        ordered = group_totals(np.isfinite(panel.closure), groups).clip(min=1)
        arrays["state_steps"] = group_totals(order_steps(panel.closure), groups) / ordered
    if panel.tests is not None:
        usable = (panel.cases >= 0) & (panel.tests >= panel.cases)
        cases, tests = (
            trailing_sum(group_totals(np.where(usable, counts, 0), groups), 7)
            for counts in (panel.cases, panel.tests)
        )
        arrays["state_positivity"] = (cases + 0.5) / np.where(tests > 0, tests + 1, np.nan)
    arrays["population"] = panel.regions["population"].to_numpy(float)
    rows = range(len(panel.regions))
    return [RegionSeries(**{name: values[row] for name, values in arrays.items()}) for row in rows]


def reporting_notes(panel: Panel, settings: RtSettings) -> tuple[str, ...]:
    """What estimating R_t does with the days that cannot be taken at face value."""
    days: Counter[str] = Counter()
    short_of_tests = 0
    for series in region_series(panel):
        reports, tests_remark = series.reports(settings)
        days.update(reports.set_aside)
        short_of_tests += bool(tests_remark)
    notes = []
    if batched := days.pop("batched", 0):
        notes.append(f"For R_t, days without a report count with the next one: {batched:,} in all.")
    if +days:
        counts = ", ".join(f"{count:,} {why}" for why, count in (+days).items())
        notes.append(f"For R_t, some region-days are left out: {counts}.")
    if short_of_tests:
        notes.append(
            f"Regions that lack tests on some days: {short_of_tests:,}. The state's positivity "
            "stands in, or cases alone are used where most days lack them."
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
