"""The days that the user marks as unknown."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.places.regions import regions_named


def masked_days(
    entries: str | Sequence[str] | None,
    regions: pd.DataFrame,
    dates: pd.DatetimeIndex,
    notes: list[str],
) -> np.ndarray | None:
    """An entry is `DAY` or `FROM..TO`, with open ends allowed, and `REGION:` before it for one."""
    masked = np.zeros((len(regions), len(dates)), dtype=bool)
    for entry in map(str, entries if isinstance(entries, list | tuple) else [entries or ""]):
        if not entry:
            continue
        name, _, days = entry.rpartition(":")
        start, dots, end = (part.strip() for part in days.partition(".."))
        first = _day(start, entry) if start or not end else pd.Timestamp.min
        last = _day(end, entry) if end else pd.Timestamp.max if dots else first
        if last < first:
            raise ClosurecastError(f"data.mask: '{entry}' ends before it starts.")
        is_named = regions.index.isin(regions_named(regions, [name]) if name else regions.index)
        within = (dates >= first) & (dates <= last)
        if not within.any():
            notes.append(f"data.mask: '{entry}' is outside the data, and hides nothing.")
        masked[np.ix_(is_named, within)] = True
    return masked if masked.any() else None


def _day(text: str, entry: str) -> pd.Timestamp:
    try:
        return pd.Timestamp(date.fromisoformat(text))
    except ValueError:
        raise ClosurecastError(
            f"data.mask cannot read '{entry}'. Write 2021-11-25, 2021-11-25..2021-11-27, or "
            "Kern:2021-11-25..2021-11-27 for one region."
        ) from None
