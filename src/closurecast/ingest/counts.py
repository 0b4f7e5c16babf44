"""From rows of cases, tests and R_t to a panel's arrays."""

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.ingest.records import Records
from closurecast.ingest.rows import Rows, day_text
from closurecast.tables.cells import counted, header_key, some_of
from closurecast.tables.limits import MAX_DAYS, MAX_REGION_DAYS, MAX_YEARS
from closurecast.tables.periods import are_weekly
from closurecast.tables.table import Table

MAX_FIRST_CASES = 20  # A file that opens with more in any region opens mid-epidemic.
MAX_FIRST_REPORT = 500  # A region that joins later with more had cases before.
LONG_SILENCE_DAYS = 60


def parse_counts(table: Table, columns: dict[str, str]) -> dict[str, pd.Series]:
    values: dict[str, pd.Series] = {
        role: table.numbers(columns[role], whole=role != "rt")
        for role in ("cases", "tests", "rt")
        if role in columns
    }
    if "rt" in values and (values["rt"] < 0).any():
        table.refuse(values["rt"] < 0, "R_t cannot be negative")
    return values


def calendar(rows: Rows, notes: list[str]) -> np.ndarray:
    """Every day from the first row to the last, once it is sure that no year is mistyped."""
    day = rows.frame["day"]
    days = np.sort(day.unique())
    steps = np.diff(days, append=days[-1])
    before = int(steps.argmax()) + 1
    too_long = days[-1] - days[0] >= MAX_DAYS
    if too_long or (steps.max() > 366 and min(before, len(days) - before) <= 3):
        stray = days[0] if (day <= days[before - 1]).mean() < 0.5 else days[-1]
        limit = f", and the limit is {MAX_YEARS} years" if too_long else ""
        rows.refuse(
            day == stray,
            f"{day_text(stray)} is far from the other dates. Is its year mistyped? The data would "
            f"run from {day_text(days[0])} to {day_text(days[-1])}{limit}",
        )
    if (size := len(rows.regions) * (days[-1] - days[0] + 1)) > MAX_REGION_DAYS:
        raise ClosurecastError(
            f"The cases cover {size:,} region-days, and the limit is {MAX_REGION_DAYS:,}. "
            "Choose some regions or states with data.only=[...]."
        )
    if steps.max() > LONG_SILENCE_DAYS:
        notes.append(
            f"No region has a row between {day_text(days[before - 1])} and "
            f"{day_text(days[before])}; check the years."
        )
    return np.arange(days[0], days[-1] + 1)


def count_arrays(
    rows: Rows, days: np.ndarray, cumulative: bool | None, notes: list[str]
) -> dict[str, np.ndarray]:
    """`cases`, and whichever of `tests`, `carried` and `rt` the rows bring."""
    arrays, spans = {}, {}
    for role in ("cases", "tests", "rt"):
        if role not in rows.frame:
            continue
        if rows.frame[role].isna().all():
            if role == "cases":
                raise ClosurecastError(
                    f"{rows.files[0].table.label} has no number in its column of cases."
                )
            notes.append(f"The column of {role} is empty.")
            continue
        values = np.full((len(rows.regions), len(days)), np.nan)
        values[rows.frame["region"], rows.frame["day"] - days[0]] = rows.frame[role]
        if role != "rt":
            is_total = _is_cumulative(rows, role) if cumulative is None else cumulative
            if cumulative is None:
                _check_shape(rows, role, values, is_total)
            if is_total:
                values, spans[role] = _new_counts(rows, role, values, notes)
        arrays[role] = values

    if "cases" in spans and (carried := np.isnan(arrays["cases"]) & (spans["cases"] > 0)).any():
        arrays["carried"] = carried
        notes.append(
            f"The cumulative cases lack {counted(int(carried.sum()), 'region-day')}; "
            "the next report holds the counts of a gap."
        )
    if "tests" in spans:
        unmatched = (spans["tests"] != spans.get("cases", 1)) & ~np.isnan(arrays["tests"])
        if unmatched.any():
            arrays["tests"][unmatched] = np.nan
            notes.append(
                f"Left out {counted(int(unmatched.sum()), 'count')} of tests that cover other "
                "days than the cases reported with them."
            )
    _note_oddities(rows, arrays, notes)
    return arrays


def _is_cumulative(rows: Rows, role: str) -> bool:
    def in_file(records: Records) -> bool:
        name = header_key(records.columns[role])
        if "new" in name or "daily" in name:
            return False
        if (
            name == "totaltests" and not records.layout.name
        ):  # Daily in some public files, so it follows the cases.
            name = header_key(records.columns["cases"])
        return bool(records.layout.cumulative) or name.startswith(("cum", "totalcases"))

    kinds = {
        in_file(records): records.table.label for records in rows.files if role in records.columns
    }
    if len(kinds) > 1:
        raise ClosurecastError(
            f"{kinds[True]} has cumulative {role} and {kinds[False]} daily ones. "
            "Files that are read together must count in the same way."
        )
    return True in kinds


def _previous(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each day, the last value before it, and how many days ago that was (0 if none)."""
    columns = np.arange(values.shape[1], dtype=np.int32)
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, columns), axis=1)
    earlier = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    previous = np.where(earlier >= 0, np.take_along_axis(values, earlier, axis=1), np.nan)
    return previous, np.where(earlier >= 0, columns - earlier, 0)


def _check_shape(rows: Rows, role: str, values: np.ndarray, is_total: bool) -> None:
    """Daily counts fall about as often as they rise. Totals hardly ever fall."""
    change = values - _previous(values)[0]
    rises, falls = (change > 0).sum(axis=1), (change < 0).sum(axis=1)
    if is_total:
        worst = int(falls.argmax())
        if falls.sum() < 10 or falls.sum() < 0.5 * rises.sum():
            return
        cause = "should be cumulative, but look like daily counts"
    else:
        suspect = (rises >= 60) & (falls <= 0.02 * rises)
        if rises.max() >= 7 and rises.sum() >= 14 and falls.sum() <= 0.05 * rises.sum():
            suspect = rises == rises.max()
        if role == "tests":  # Testing can grow steadily, but not by a day's worth every day.
            suspect &= np.nansum(change, axis=1) > 3 * np.fmin.reduce(values, axis=1)
        if not suspect.any():
            return
        worst = int(suspect.argmax())
        cause = "should be new each day, but look cumulative"
    rows.refuse(
        rows.frame["region"] == worst,
        f"the {role} {cause}: those of {rows.regions[worst]} rise {counted(rises[worst], 'time')} "
        f"and fall {counted(falls[worst], 'time')}. Set data.cumulative=true if they are running "
        "totals, or data.cumulative=false if they are daily",
    )


def _new_counts(
    rows: Rows, role: str, totals: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The differences of running totals, and the number of days that each covers."""
    if (negative := rows.frame[role] < 0).any():
        rows.refuse(negative, f"a running total of {role} cannot be negative")
    previous, span = _previous(totals)
    counts = totals - previous
    region = np.flatnonzero(~np.isnan(totals).all(axis=1))
    start = np.isnan(totals).argmin(axis=1)[region]
    opening = totals[region, start]
    is_new = opening == 0
    if role == "cases" and all(records.layout.from_first_case for records in rows.files):
        opens_early = opening[start == start.min()].max() <= MAX_FIRST_CASES
        is_new |= np.where(start == start.min(), opens_early, opening <= MAX_FIRST_REPORT)
        earlier = np.arange(totals.shape[1]) < start[is_new, None]
        counts[region[is_new]] = np.where(earlier, 0, counts[region[is_new]])
        if earlier.any():
            notes.append(
                f"The {counted(int(earlier.sum()), 'region-day')} "
                "before a region's first case are zeros."
            )
    counts[region[is_new], start[is_new]] = opening[is_new]
    span[region[is_new], start[is_new]] = 1
    notes.append(f"The {role} are cumulative, and were turned into daily counts.")
    if late := int((~is_new).sum()):
        notes.append(
            f"The opening total of {role} in {counted(late, 'region')} is no single day's "
            "count, so that day is unknown."
        )
    return counts, span


def _note_oddities(rows: Rows, arrays: dict[str, np.ndarray], notes: list[str]) -> None:
    if are_weekly(rows.frame["day"].to_numpy()):  # The days between reports are no gaps.
        arrays = {name: values[:, ::7] for name, values in arrays.items()}
    cases, tests = arrays["cases"], arrays.get("tests")
    findings = {
        "Cases are unknown on {}.": np.isnan(cases) & ~arrays.get("carried", np.False_),
        "Cases are negative (revised down) on {}; they are kept so.": cases < 0,
        "Cases are not whole numbers on {}.": cases % 1 > 0,
    }
    if tests is not None:
        findings["Tests are unknown on {}."] = np.isnan(tests)
        findings["Tests are negative on {}; they are kept so."] = tests < 0
        findings["Cases exceed tests on {}."] = cases > tests
    if "rt" in arrays:
        findings["R_t is not given on {}."] = np.isnan(arrays["rt"])
    notes += [
        sentence.format(counted(int(found.sum()), "region-day"))
        for sentence, found in findings.items()
        if found.any()
    ]
    if silent := [str(rows.regions[row]) for row in np.where(np.isnan(cases).all(axis=1))[0]]:
        notes.append(
            f"No daily count is known for {counted(len(silent), 'region')}: "
            f"{some_of(silent, separator='; ')}."
        )
