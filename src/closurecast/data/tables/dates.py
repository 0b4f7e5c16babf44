"""Dates as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np
from dateutil import parser

from closurecast.data.tables.cells import MISSING, BadCell

DateOrder = Literal["day_first", "month_first", "year_first"]
ORDERS: tuple[DateOrder, ...] = ("day_first", "month_first", "year_first")

_TIME = r"(?:[T ,]+\d{1,2}:\d\d.*)?"  # The day is taken as written, whatever the time zone.
_THREE_NUMBERS = re.compile(
    rf"(\d{{1,4}})[-/. 年년]+(\d{{1,2}})[-/. 月월]+(\d{{1,4}})[.日일]?{_TIME}"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[.,]0+)?")
_SERIAL = re.compile(r"([2-6]\d{4})(?:[.,]\d+)?")  # 1954 to 2091.
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)


def is_date(text: str) -> bool:
    return bool(_readings(text))


def parse_dates(
    texts: Sequence[str], order: DateOrder | None = None
) -> tuple[np.ndarray, DateOrder | None]:
    """The days, NaT where missing, and the order of day and month if the spelling left it open.

    One order must fit all the values. `order` settles it when more than one does.

    >>> days, order = parse_dates(["1/2/2020", "13/2/2020", "2020-02-14"])
    >>> str(days[0]), order
    ('2020-02-01', 'day_first')
    """
    readings = {}
    possible = ORDERS
    witness = ""
    for position, text in enumerate(texts):
        if text.lower() in MISSING:
            continue
        readings[position] = found = _readings(text)
        if not found:
            raise BadCell(position, f"'{text[:60]}' is not a date. Write dates as 2020-03-31")
        fitting = tuple(each for each in possible if each in found)
        if not fitting:
            raise BadCell(position, f"'{text}' and '{witness}' order day and month differently")
        if fitting != possible:
            possible, witness = fitting, text

    chosen = order if order in possible else _only_order(texts, readings, possible)
    days = np.full(len(texts), np.datetime64("NaT", "D"), dtype="datetime64[D]")
    days[list(readings)] = [found[chosen] for found in readings.values()]
    was_open = any(len(set(found.values())) > 1 for found in readings.values())
    return days, chosen if was_open else None


def _only_order(
    texts: Sequence[str], readings: dict[int, dict[DateOrder, date]], possible: Sequence[DateOrder]
) -> DateOrder:
    def span(order: DateOrder) -> timedelta:
        days = [found[order] for found in readings.values()]
        return max(days) - min(days) if days else timedelta()

    # A two-digit year rarely comes first, so that counts only if it gives a closer run of days.
    if len(possible) > 1 and "year_first" in possible and span("year_first") >= span(possible[0]):
        possible = possible[:-1]
    for position, found in readings.items():
        if len({found[order] for order in possible}) > 1:
            days = " or ".join(f"{found[order].day} {found[order]:%B %Y}" for order in possible)
            options = " or ".join(f"data.date_order={order}" for order in possible)
            raise BadCell(position, f"'{texts[position]}' may be {days}. Set {options}")
    return possible[0]


def _readings(text: str) -> dict[DateOrder, date]:
    """What the text means under each order in which it is a date."""
    text = unicodedata.normalize("NFKC", text)
    if serial := _SERIAL.fullmatch(text):
        return dict.fromkeys(ORDERS, _EXCEL_EPOCH + timedelta(int(serial[1])))
    if numbers := _COMPACT.fullmatch(text) or _THREE_NUMBERS.fullmatch(text):
        first, second, third = numbers.groups()
        if len(first) == 4:
            found = dict.fromkeys(ORDERS, _day(first, second, third))
        else:
            days = (
                _day(third, second, first),
                _day(third, first, second),
                _day(first, second, third),
            )
            found = dict(zip(ORDERS, days, strict=True))
    else:
        found = dict.fromkeys(ORDERS, _day_with_month_name(text))
    return {order: day for order, day in found.items() if day}


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _day_with_month_name(text: str) -> date | None:
    if len(text) > 60 or not _MONTH_NAME.search(text):
        return None
    try:
        # The parser fills in what is absent; two different defaults expose that.
        one, other = (
            parser.parse(text, default=default, ignoretz=True).date()
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
        )
    except (ValueError, OverflowError):
        return None
    return one if one == other else None
