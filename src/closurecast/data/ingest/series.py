"""The files of one series as arrays by region and day, with its versions and its measure."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from closurecast.core.errors import ClosurecastError
from closurecast.core.measure import Measure
from closurecast.core.naming import Named
from closurecast.core.panel import Versions
from closurecast.data.ingest.adding import add_across, add_within, everyone_only
from closurecast.data.ingest.counts import calendar, count_arrays, parse_counts
from closurecast.data.ingest.measures import measure_of
from closurecast.data.ingest.records import Records
from closurecast.data.ingest.rows import Rows, gather, merge_duplicates
from closurecast.data.ingest.totals import Cumulative
from closurecast.data.ingest.versions import (
    accumulated,
    checked_versions,
    daily_versions,
    last_version,
)
from closurecast.data.ingest.windows import look_rolling, one_a_week, window_named
from closurecast.data.places.directory import Directory, Region


@dataclass(frozen=True)
class Rules:
    """The options that say what the values of a series mean."""

    given: Named = field(default_factory=Named)
    cumulative: Cumulative = None
    add_rows: bool = False
    absent_is_zero: bool = False
    window: int | None = None
    later_file_wins: bool = False


@dataclass(frozen=True, eq=False)
class Series:
    """`arrays` has `cases`, and any of `tests`, `carried` and `rt`. `days` count from 1970."""

    measure: Measure
    days: np.ndarray
    arrays: dict[str, np.ndarray]
    versions: Versions | None
    rows: Rows  # Of the last version.


def read_series(
    files: Sequence[Records],
    directory: Directory,
    regions: Sequence[Region],
    rules: Rules,
    notes: list[str],
) -> Series:
    measure = measure_of(files, rules.given, rules.cumulative is True, notes)
    _check_rules(rules, measure)
    combine = partial(add_within, asked=rules.add_rows) if measure.is_count else everyone_only
    published = gather(files, directory, regions, partial(parse_counts, measure=measure), combine)
    if rules.add_rows and not rules.later_file_wins:
        published = add_across(published)
    published = checked_versions(published, notes)
    published = merge_duplicates(published, rules.later_file_wins, notes, measure.is_count)
    if measure.adds_over_days:
        published = accumulated(published, rules.add_rows, notes)
    if window := rules.window or window_named(files, notes):
        published = one_a_week(published, window, measure, notes)

    rows = last_version(published)
    days = calendar(rows, notes)
    cumulative = rules.cumulative if measure.adds_over_days and (window or 1) == 1 else False
    arrays, counting = count_arrays(rows, days, measure, cumulative, rules.absent_is_zero, notes)
    is_whole = not (arrays["cases"] % 1 > 0).any()
    may_roll = is_whole if measure.is_count else measure.adds_over_days
    if not (window or counting.totals) and may_roll and look_rolling(arrays["cases"]):
        notes.append(
            "The values look like rolling seven-day sums, which would make each week seven times "
            "too high. If they are, set data.window=7. data.window=1 says that they are daily."
        )
    return Series(measure, days, arrays, daily_versions(published, days, counting, notes), rows)


def _check_rules(rules: Rules, measure: Measure) -> None:
    if rules.add_rows and not measure.is_count:
        raise ClosurecastError(
            f"data.rows=add adds up counts, and the unit here is {measure.unit}. Choose one row "
            "of each region and day with data.where.COLUMN=VALUE, or set data.unit=count."
        )
    if rules.cumulative is True and not measure.adds_over_days:
        raise ClosurecastError(f"data.cumulative=true: a {measure.unit} has no running total.")
    if rules.cumulative is True and (rules.window or 1) > 1:
        raise ClosurecastError("A value is a running total or a data.window of days, not both.")
