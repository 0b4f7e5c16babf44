"""Rows with an `as_of` day: the table as it stood on each such day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from closurecast.core.panel import Versions
from closurecast.ingest.counts import Counting
from closurecast.ingest.rows import Rows, day_text
from closurecast.tables.cells import counted


def checked_versions(rows: Rows, notes: list[str]) -> Rows:
    """The rows in order of publication, or without `as_of` if it is only the day of a download."""
    frame = rows.frame
    if "as_of" not in frame:
        return rows
    if (undated := frame["as_of"].isna()).any():
        notes.append(
            f"The {counted(int(undated.sum()), 'row')} of files without as_of are taken as "
            "published on their own date."
        )
    frame = frame.assign(as_of=frame["as_of"].fillna(frame["day"]).astype(np.int64))
    if (early := frame["as_of"] < frame["day"] - 6).any():  # A week may be out before it ends.
        rows.refuse(early, "as_of, the day of publication, is before the date of the count")
    if frame["as_of"].nunique() == 1:
        notes.append(f"Every row is as of {day_text(frame['as_of'].max())}: there is one version.")
        return replace(rows, frame=frame.drop(columns="as_of"))
    return replace(rows, frame=frame.sort_values("as_of", kind="stable", ignore_index=True))


def last_version(rows: Rows) -> Rows:
    if "as_of" not in rows.frame:
        return rows
    frame = rows.frame.sort_values("as_of", kind="stable")
    return replace(rows, frame=frame.drop_duplicates(["region", "day"], keep="last"))


def daily_versions(
    rows: Rows, days: np.ndarray, counting: Counting, notes: list[str]
) -> Versions | None:
    """An entry for each daily count that a version first gave or changed.

    Each version is turned into daily counts as a whole, since a revised total changes two days.
    """
    if "as_of" not in rows.frame:
        return None
    shape = (len(rows.regions), len(days))
    written = {role: np.full(shape, np.nan) for role in counting.roles}
    has_row = np.zeros(shape, dtype=bool)
    standing = {role: np.full(shape, np.nan) for role in counting.roles}
    standing["carried"] = np.zeros(shape, dtype=bool)
    entries, end = [], 0
    for as_of, version in rows.frame.groupby("as_of"):
        cells = version["region"].to_numpy(), version["day"].to_numpy() - days[0]
        has_row[cells], end = True, max(end, cells[1].max() + 1)
        for role, values in written.items():
            values[cells] = version[role]
        so_far = {role: values[:, :end] for role, values in written.items()}
        counts = counting.daily(so_far, has_row[:, :end], notes=[])
        changed = np.zeros((shape[0], end), dtype=bool)
        for name, new in counts.items():
            old = standing[name][:, :end]
            changed |= (new != old) & ~(np.isnan(new) & np.isnan(old))
            old[:] = new
        row, day = np.nonzero(changed)
        news = {name: values[row, day] for name, values in standing.items()}
        entries.append(pd.DataFrame({"row": row, "day": day, "as_of": as_of - days[0], **news}))
    table = pd.concat(entries)
    if not table["carried"].any():
        del table["carried"]
    first, last = (day_text(day) for day in rows.frame["as_of"].agg(["min", "max"]))
    revisions = int(table.duplicated(["row", "day"]).sum())
    notes.append(
        f"The counts come in {len(entries):,} versions, published from {first} to {last}, with "
        f"{counted(revisions, 'revision')}. The last stands, and backtests use the earlier ones."
    )
    return Versions(**{str(name): values.to_numpy() for name, values in table.items()})
