"""Dates that take several columns, or that stand for a whole week."""

import re

import numpy as np
import pandas as pd

from closurecast.data.tables.cells import counted, header_key
from closurecast.data.tables.table import Table

_OPENS_A_WEEK = re.compile("start|begin|commenc|weekof")
_FIRST_DAYS = {"mmwr": 3, "iso": 4}  # Sunday and Monday, since 1970 began on a Thursday.


def with_joined_date(table: Table) -> Table | None:
    """The table with a `date` made from its `year`, `month` and `day`, if that is how it dates."""
    if table.find("date") or not all(map(table.find, ("year", "month", "day"))):
        return None
    year, month, day = (table.text(part) for part in ("year", "month", "day"))
    if not day.str.fullmatch(r"\d{0,2}").all():
        return None
    return table.with_columns(date=year + "-" + month + "-" + day)


def day_numbers(table: Table, column: str) -> np.ndarray:
    """Each row's day, counted from 1970. NaN where it is blank."""
    days = table.dates(column).to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.int64))


def are_weekly(days: np.ndarray) -> bool:
    steps = np.diff(np.sort(pd.unique(days)))
    return len(steps) > 1 and steps.min() == 7 and not (steps % 7).any()


def week_ends(table: Table, column: str, days: np.ndarray, system: str | None) -> np.ndarray:
    """The last day of each row's week, if the counts are weekly. Other days are unchanged."""
    if not are_weekly(days):
        return days
    if _OPENS_A_WEEK.search(header_key(column)) or days[0] % 7 == _FIRST_DAYS.get(system or ""):
        table.note(f"counts are weekly, and each is dated six days after its {column}")
        return days + 6
    table.note(
        "counts are weekly, and each is read as the seven days up to its date "
        "(if the dates open their weeks, name the column week_start or set data.weeks)"
    )
    return days


def on_one_weekday(table: Table, days: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Weekly dates with the few that a holiday moved put back. `series` numbers the regions."""
    weekdays = np.bincount(days % 7, minlength=7)
    if not 2 / 3 <= weekdays.max() / len(days) < 1:
        return days
    moved = days + (weekdays.argmax() - days + 3) % 7 - 3
    dates = pd.DataFrame({"series": series, "day": days, "moved": moved}).drop_duplicates()
    if not are_weekly(moved) or dates.duplicated(["series", "moved"]).any():
        return days
    odd = moved != days
    table.note(
        f"moved the date of {counted(int(odd.sum()), 'row')} to the usual day of the week, "
        f"first in row {table.cells.index[odd.argmax()]}"
    )
    return moved
