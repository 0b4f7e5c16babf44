"""Side tables, such as ages or mobility, from which one region at a time is looked up."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.ingest.layouts import PLAIN_COLUMNS
from closurecast.data.ingest.roles import REGION_ROLES
from closurecast.data.places.directory import Directory
from closurecast.data.places.regions import find_regions, identify, read_mentions
from closurecast.data.tables.periods import with_joined_date
from closurecast.data.tables.remarks import without_totals
from closurecast.data.tables.table import Table, read_table

REGION_HEADERS = [name for role in REGION_ROLES for name in PLAIN_COLUMNS[role]]
_WHOEVER_ASKS = ""


@dataclass(frozen=True, eq=False)
class ByRegion:
    """`values` is indexed by region and a key. `regions` is laid out as a panel's."""

    label: str
    values: pd.DataFrame
    regions: pd.DataFrame
    notes: list[str]

    def find(self, *names: str) -> pd.DataFrame | None:
        """The rows of the region that the first known of these codes or names stands for."""
        if _WHOEVER_ASKS in self.regions.index:
            return self.values.loc[_WHOEVER_ASKS]
        for name in names:
            try:
                return self.values.loc[find_regions(self.regions, [name])[0]]
            except ClosurecastError:
                continue
        return None


def by_region(
    table: Table,
    key: pd.Series,
    values: Mapping[str, pd.Series],
    region_columns: dict[str, str] | None = None,
) -> ByRegion:
    """Index the values by region and `key`. A table that names no region holds for any."""
    columns = _region_columns(table) if region_columns is None else region_columns
    ids, facts = np.full(len(table), _WHOEVER_ASKS), {_WHOEVER_ASKS: ("", "")}
    if columns:
        positions, mentions = read_mentions(table, columns)
        found = identify(table, positions, mentions, Directory([], [mentions]))
        ids = np.array([region.id for region in found])[positions]
        facts = {r.id: (r.name, "" if r.place and r.place.is_state else r.state) for r in found}
    else:
        table.note("with no column for the region, the rows hold for whichever is asked for")

    arrays = {name: series.to_numpy() for name, series in values.items()}
    rows = pd.DataFrame({"region": ids, "key": key.to_numpy(), **arrays})
    filled = rows[[*arrays]].notna().any(axis=1)
    if (undefined := filled & rows["key"].isna()).any():
        table.refuse(undefined, f"the {key.name} is blank")
    distinct = filled & ~rows.duplicated()
    if (clash := distinct & rows.where(distinct).duplicated(["region", "key"])).any():
        table.refuse(clash, f"an earlier row has other values for the same region and {key.name}")
    if not distinct.any():
        raise ClosurecastError(f"{table.label} holds no number.")
    kept = rows[distinct].set_index(["region", "key"]).sort_index()
    regions = pd.DataFrame.from_dict(facts, orient="index", columns=["name", "state"])
    return ByRegion(table.label, kept, regions.loc[kept.index.unique("region")], table.notes)


def read_side_table(path: str | Path, headers: list[str], sheet: str, **reading: Any) -> Table:
    table = read_table(path, [*REGION_HEADERS, *headers], sheet=sheet, **reading)
    return without_totals(table, table.columns[:3])


def dated(table: Table) -> pd.Series:
    """Each row's day, from a column of dates or from `year`, `month` and `day`."""
    if (joined := with_joined_date(table)) is not None:
        table = joined
    return table.dates(table.require(*PLAIN_COLUMNS["date"])).rename("date")


def _region_columns(table: Table) -> dict[str, str]:
    columns: dict[str, str] = {}
    for role, field in REGION_ROLES.items():
        if (found := table.find(*PLAIN_COLUMNS[role])) and found not in columns.values():
            columns[field] = found
    return columns
