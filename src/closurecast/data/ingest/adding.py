"""Several rows for one region and day: line lists, and counts split by age, sex and the like."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.ingest.records import Records
from closurecast.data.ingest.rows import Rows, keys_of
from closurecast.data.tables.cells import counted, header_key
from closurecast.data.tables.table import Table

MOST_GROUPS = 300  # A column with more values than this splits nothing.
_EVERYONE = r"(grand |sub)?totals?\b.*|all\b.*|both( sexes)?|overall|persons|sum|0+ ?\+"
_BAND = re.compile(r"\D*(\d+)\D*?(?:(?:[-_\u2013]|to)\D*(\d+)|(\+)).*")
_FIRST_ROW = ["file", "row"]


def add_within(records: Records, table: Table, frame: pd.DataFrame, asked: bool) -> pd.DataFrame:
    """One file's rows with the parts of each count added up, if `asked` or if the file shows it.

    `frame` has a row for each of `table`. What is not added up is left for `merge_duplicates`.
    """
    keys = keys_of(frame)
    if records.is_line_list:
        counts = _count_cases(frame, keys)
        if not asked and len(counts) == len(frame) >= 10:
            raise ClosurecastError(
                f"{table.label} has no column 'cases', and one row for each region and day. Name "
                "the counts with data.columns.cases=NAME, or set data.rows=add if a row is a case."
            )
        return counts
    if not (repeated := frame.duplicated(keys)).any():
        return frame
    if not asked and (frame["cases"] == 1).all() and frame["day"].nunique() > 1:
        table.refuse(
            repeated,
            "every row has one case, and rows repeat a region and day. Set data.rows=add if each "
            "is a case of its own, or else remove the repeats",
        )
    if "rt" in frame or not (asked or records.splits):
        return frame
    groups = {column: _labels(table, column) for column in records.splits}
    if not asked:
        codes = {f"by {column}": labels.codes for column, labels in groups.items()}
        parts = frame.drop(columns=_FIRST_ROW).assign(**codes)
        is_copy = parts.duplicated().to_numpy()
        if parts[~is_copy].drop(columns=["cases", "tests"], errors="ignore").duplicated().any():
            return frame
        table, frame = table.without(is_copy, "repeating another"), frame[~is_copy]
        groups = {column: labels[~is_copy] for column, labels in groups.items()}
    added = _add_groups(table, frame, groups | (_other_groups(records, table) if asked else {}))
    split_by = f", split by {' and '.join(records.splits)}" if records.splits else ""
    table.note(f"added up the rows of each region and day{split_by}")
    return added


def everyone_only(records: Records, table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Shares, rates and levels of groups do not add up, so the row for everyone is taken."""
    keep = np.ones(len(frame), dtype=bool)
    for labels in (_labels(table, column) for column in records.splits):
        if (is_everyone := _is_everyone(labels)).any():
            keep &= is_everyone[labels.codes]
    table.without(~keep & keep.any(), "of groups, for which the row for everyone stands")
    return frame[keep] if keep.any() else frame


def add_across(rows: Rows) -> Rows:
    """The rows of several files, added up."""
    if "rt" in rows.frame:
        raise ClosurecastError("data.rows=add cannot add up R_t. Remove that column.")
    if len(rows.files) == 1:
        return rows
    return replace(rows, frame=_sums(rows.frame, keys_of(rows.frame)))


def _count_cases(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    counts = frame.groupby(keys, as_index=False).agg(
        file=("file", "first"), row=("row", "first"), cases=("row", "size")
    )
    if "as_of" in keys:  # A case stays on the list once it is published.
        counts["cases"] = counts.groupby(["region", "day"])["cases"].cumsum()
    return counts.astype({"cases": float})


def _sums(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """A blank part makes its sum unknown."""
    grouped = frame.groupby(keys, dropna=False)
    counts = [role for role in ("cases", "tests") if role in frame]
    return grouped[_FIRST_ROW].first().join(grouped[counts].sum(skipna=False)).reset_index()


def _labels(table: Table, column: str) -> pd.Categorical:
    codes, texts = table.distinct(column)
    return pd.Categorical(texts.str.casefold()).take(codes)


def _is_everyone(labels: pd.Categorical) -> np.ndarray:
    return np.asarray(labels.categories.str.replace("_", " ").str.fullmatch(_EVERYONE))


def _other_groups(records: Records, table: Table) -> dict[str, pd.Categorical]:
    """Columns that are not known to split the counts, but have a row for everyone."""
    others = [name for name in table.columns if name not in records.columns.values()]
    few = [name for name in others if table.cells[name].nunique(dropna=False) <= MOST_GROUPS]
    groups = {name: _labels(table, name) for name in few if name not in records.splits}
    return {name: labels for name, labels in groups.items() if _is_everyone(labels).any()}


def _add_groups(
    table: Table, frame: pd.DataFrame, groups: dict[str, pd.Categorical]
) -> pd.DataFrame:
    """Rows by age, rows by sex and a row for everyone each hold all cases, so one set is taken."""
    keys = keys_of(frame)
    breakdown, is_grand = np.zeros(len(frame), dtype=np.int64), np.ones(len(frame), dtype=bool)
    overlaps = []
    for column, labels in groups.items():
        if re.search("(demographic|stratification|group)(category|type)", header_key(column)):
            breakdown = breakdown * len(labels.categories) + labels.codes
            continue
        is_total = _is_everyone(labels)
        if not is_total.any():
            is_total = _sums_the_others(frame, keys, labels)
        breakdown = 2 * breakdown + is_total[labels.codes]
        is_grand &= is_total[labels.codes] | (len(labels.categories) == 1)
        if "age" in header_key(column):
            overlaps += _overlapping(labels.categories[~is_total])
    sums = _sums(frame.assign(breakdown=breakdown, grand=is_grand), [*keys, "breakdown", "grand"])
    sums["grand"] &= sums["cases"].notna()
    chosen = sums.sort_values(["grand", "cases"], ascending=False).drop_duplicates(keys)
    if overlaps and not chosen["grand"].all():
        raise ClosurecastError(
            f"{table.label}: the age groups {overlaps[0]} overlap, so they cannot be added up. "
            "Keep one set of groups."
        )
    if len(sums) > len(chosen):
        differing = int((sums.groupby(keys)["cases"].nunique() > 1).sum())
        table.note(
            "rows of totals are not added to their parts"
            + (
                f"; they differ on {counted(differing, 'region-day')}, where the total stands"
                if differing
                else ""
            )
        )
    return chosen.drop(columns=["breakdown", "grand"]).sort_values("row", ignore_index=True)


def _sums_the_others(frame: pd.DataFrame, keys: list[str], labels: pd.Categorical) -> np.ndarray:
    """Which label, in whatever language, nearly always has as many cases as the rest together."""
    number = len(labels.categories)
    if not 3 <= number <= MOST_GROUPS:
        return np.zeros(number, dtype=bool)
    own = frame.assign(label=labels.codes).groupby([*keys, "label"])["cases"].sum()
    everyone = own.groupby(keys).transform("sum")
    agrees = (2 * own == everyone)[everyone > 0].groupby("label").agg(["mean", "sum"])
    agrees = agrees.reindex(range(number))
    is_total = ((agrees["mean"] >= 0.9) & (agrees["sum"] >= 5)).to_numpy()
    return is_total & (is_total.sum() == 1)


def _overlapping(labels: pd.Index) -> list[str]:
    """Pairs of age bands, such as 0-17 and 5-9, of which one starts inside the other."""
    matches = filter(None, map(_BAND.fullmatch, labels))
    in_years = (band for band in matches if not re.search("mo|week|day", band[0]))
    bands = sorted((int(band[1]), float(band[2] or "inf"), band[0]) for band in in_years)
    return [f"'{one[2]}' and '{other[2]}'" for one, other in pairwise(bands) if other[0] < one[1]]
