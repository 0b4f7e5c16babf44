"""Rows that hold no data: units under the header, totals, and remarks below the table."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from closurecast.data.tables.cells import MISSING
from closurecast.data.tables.table import Table

_TOTAL = r"(?:(?:grand )?totals?|sum):?"


def without_totals(table: Table, columns: Iterable[str]) -> Table:
    return table.without(are_totals(table, columns), "of totals")


def are_totals(table: Table, columns: Iterable[str]) -> np.ndarray:
    """The rows in which one of these columns says "Total" or the like."""
    is_total = np.zeros(len(table), dtype=bool)
    for column in columns:
        codes, texts = table.distinct(column)
        is_total |= texts.str.fullmatch(_TOTAL, case=False).to_numpy()[codes]
    return is_total


def without_remarks(table: Table, labels: Collection[str], values: Collection[str]) -> Table:
    """Leave out units and footnotes. `labels` are the columns of text, `values` those of digits."""
    is_sentence = np.zeros(len(table), dtype=bool)
    filled = np.zeros(len(table), dtype=np.int8)
    top_row = {}
    for column in dict.fromkeys([*labels, *values]):
        codes, texts = table.distinct(column)
        is_sentence |= texts.str.contains(r":|^[#*]|(?:\S+ ){4}").to_numpy()[codes]
        filled += (texts != "").to_numpy()[codes]
        top_row[column] = next((t for t in texts.iloc[codes[:1]] if t.lower() not in MISSING), "")
    is_remark = (filled == 0) | ((filled == 1) & is_sentence)
    is_footer = np.logical_and.accumulate(is_remark[::-1])[::-1]

    words = [top_row[column] for column in values if top_row[column]]
    is_units = np.zeros(len(table), dtype=bool)
    if words:
        is_units[0] = not any(re.search(r"(?<![a-z])\d", text) for text in words)
    else:
        is_units[:1] = not any(top_row.values())
    table = table.without(is_units, "of units under the header")
    return table.without(is_footer[~is_units], "of remarks below the table")
