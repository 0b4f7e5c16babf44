"""Regions that hold others: a nation beside its states, or a state beside its counties."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from closurecast.data.places.directory import Region, state_key
from closurecast.data.places.gazetteer import names_the_nation
from closurecast.data.tables.cells import counted, some_of

SLACK = 0.1  # Cases of no county, and territories, keep parts from adding up exactly.
LEAST_VALUES = 5  # An unnamed total must equal its parts at this many different values.


def members(whole: Region, regions: Sequence[Region]) -> list[int]:
    """The positions of the regions that the US, or one of its states, is known to hold."""
    if whole.place and whole.place.is_state:
        return [row for row, r in enumerate(regions) if r.state == whole.state and r is not whole]
    if not names_the_nation(whole.id):
        return []
    others = [row for row, region in enumerate(regions) if region is not whole]
    return others if 2 * sum(regions[row].is_fips for row in others) >= len(others) else []


def find_totals(
    regions: Sequence[Region], named: Collection[str], counts: np.ndarray | None, notes: list[str]
) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """A panel's `totals` and `overlaps`. Only `counts` can show whether parts add up."""
    held = {row: rows for row, region in enumerate(regions) if (rows := members(region, regions))}
    for row, region in enumerate(regions):
        if region.id in named and row not in held:
            held[row] = _members_by_name(row, regions)
    if not held and counts is not None:
        held = _unnamed_total(regions, counts)

    totals: dict[str, tuple[str, ...]] = {}
    overlaps: list[int] = []
    for row, rows in held.items():
        whole, parts = regions[row], [each for each in rows if each not in held]
        if not parts:
            continue
        if counts is not None and _share(counts, row, parts) > 1 + SLACK:
            fitting = [s for s in _sets(whole, parts, regions) if _fits(counts, row, s)]
            if fitting:
                rest = sorted(set(parts) - set(fitting[0]))
                parts, overlaps = fitting[0], overlaps + rest
                notes.append(
                    f"{counted(len(rest), 'region')} split {whole.name} in another way, and will "
                    f"be in no sum: {some_of([regions[each].name for each in rest])}."
                )
        if counts is None or _fits(counts, row, parts):
            totals[whole.id] = tuple(regions[each].id for each in parts)
        else:
            overlaps.append(row)
            notes.append(
                f"The {counted(len(parts), 'region')} within {whole.name} add up to "
                f"{_share(counts, row, parts):.0%} of it, so it is no total of them. It stands "
                "alone, and will be in no sum."
            )
    if totals:
        names = {region.id: region.name for region in regions}
        each = [f"{names[key]} ({counted(len(parts), 'region')})" for key, parts in totals.items()]
        notes.append(f"Totals of other regions, which are not counted twice: {some_of(each)}.")
    return totals, tuple(dict.fromkeys(regions[row].id for row in overlaps))


def _members_by_name(row: int, regions: Sequence[Region]) -> list[int]:
    """Those that have the region as their state, or else all others."""
    keys = {state_key(regions[row].id), state_key(regions[row].name)}
    others = [each for each in range(len(regions)) if each != row]
    return [each for each in others if state_key(regions[each].state) in keys] or others


def _unnamed_total(regions: Sequence[Region], counts: np.ndarray) -> dict[int, list[int]]:
    """The largest region, if day after day it is exactly the sum of others."""
    row = int(np.nansum(counts, axis=1).argmax())
    others = [each for each in range(len(regions)) if each != row]
    for parts in [others, *_sets(regions[row], others, regions)]:
        added = counts[parts].sum(axis=0)
        telling = (counts[row] > 0) & np.isfinite(added)
        own = counts[row, telling]
        is_equal = np.abs(added[telling] - own) <= 0.002 * own
        if len(parts) > 1 and len(set(own[is_equal])) >= LEAST_VALUES and is_equal.mean() >= 0.8:
            return {row: others}
    return {}


def _sets(whole: Region, rows: list[int], regions: Sequence[Region]) -> list[list[int]]:
    """The regions by how their identifiers begin. Those that begin as the whole's come first."""

    def opening(region: Region) -> str:
        return re.split(r"[\W\d_]", region.id.casefold())[0]

    alike, coded = defaultdict(list), [row for row in rows if regions[row].is_fips]
    for row in rows:
        alike[opening(regions[row])].append(row)
    order = sorted(alike, key=lambda key: (key != opening(whole), -len(alike[key])))
    sets = [alike[key] for key in order[:4] if len(alike[key]) > 1]
    # Places with names of their own begin in every way, but are what the other set leaves.
    rests = [sorted(set(rows) - set(each)) for each in sets]
    sets = [coded, *sets, *rests] if opening(whole) in alike else [coded, *rests, *sets]
    return [each for each in sets if len(each) > 1]


def _share(counts: np.ndarray, row: int, parts: list[int]) -> float:
    """The parts' sum over the whole's, on the days on which it and most of them are known."""
    known = np.isfinite(counts[parts]).sum(axis=0)
    days = np.isfinite(counts[row]) & (known >= max(0.9 * known.max(), 1))
    whole = counts[row, days].sum()
    return float(np.nansum(counts[parts][:, days]) / whole) if whole > 0 else 1.0


def _fits(counts: np.ndarray, row: int, parts: list[int]) -> bool:
    return abs(_share(counts, row, parts) - 1) <= SLACK
