"""Dates that take several columns, or that stand for a whole week."""

import re
from datetime import date

import numpy as np
import pandas as pd

from closurecast.tables.cells import BadCell, header_key
from closurecast.tables.table import Table

_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)", re.IGNORECASE)
_OPENS_A_WEEK = re.compile("start|begin|commenc|weekof")


def with_joined_date(table: Table) -> Table | None:
    """The table with a `date` made from its `year`, `month` and `day`, if that is how it dates."""
    if table.find("date") or not all(map(table.find, ("year", "month", "day"))):
        return None
    year, month, day = (table.text(part) for part in ("year", "month", "day"))
    if not day.str.fullmatch(r"\d{0,2}").all():
        return None
    return table.with_columns(date=year + "-" + month + "-" + day)


def dated_by_week_ends(table: Table, column: str) -> Table:
    """Weekly counts dated by each week's last day, as reports are. Other tables are unchanged."""
    if table.distinct(column)[1].str.fullmatch(_ISO_WEEK).any():
        ends = table.parse(column, _sundays)[0]
        table.note("each ISO week's counts are dated by its Sunday")
    elif not are_weekly((days := table.dates(column)).dropna().to_numpy("datetime64[D]")):
        return table
    elif _OPENS_A_WEEK.search(header_key(column)):
        ends = days + pd.Timedelta(days=6)
        table.note(f"counts are weekly, and each is dated six days after its {column}")
    else:
        table.note(
            "counts are weekly, and each is read as the seven days up to its date "
            "(if the dates open their weeks, name the column week_start)"
        )
        return table
    return table.with_columns(**{column: ends.dt.strftime("%Y-%m-%d")})


def are_weekly(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days).astype(int))
    return len(steps) > 1 and steps.min() == 7 and not (steps % 7).any()


def _sundays(texts: pd.Series) -> tuple[np.ndarray, None]:
    sundays = []
    for position, text in enumerate(texts):
        week = _ISO_WEEK.fullmatch(text)
        try:
            year, number = map(int, week.groups() if week else ())
            sundays.append(date.fromisocalendar(year, number, 7))
        except ValueError:
            raise BadCell(position, f"'{text[:60]}' is not a week such as 2020-W09") from None
    return np.array(sundays, dtype="datetime64[D]"), None
