"""Google's mobility series, and any daily index of distancing."""

from pathlib import Path
from typing import Any, Literal, get_args

import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.ingest.layouts import PLAIN_COLUMNS
from closurecast.data.ingest.side_tables.by_region import (
    ByRegion,
    by_region,
    dated,
    read_side_table,
)
from closurecast.data.tables.table import Table

Category = Literal[
    "retail_and_recreation",
    "grocery_and_pharmacy",
    "parks",
    "transit_stations",
    "workplaces",
    "residential",
]
# Each spelling of a category's header, and what its values are divided by to give a fraction.
_SPELLINGS = {"{}_percent_change_from_baseline": 100, "gps_{}": 1, "{}": 100}
_INDEX_HEADERS = ("index", "distancing_index", "social_distancing_index", "distancing")


def read_mobility(path: str | Path, **reading: Any) -> ByRegion:
    """Activity in each kind of place by region and day, where 1 is the usual level."""
    spellings = {
        form.format(place): (place, unit)
        for form, unit in _SPELLINGS.items()
        for place in get_args(Category)
    }
    table = read_side_table(path, [*PLAIN_COLUMNS["date"], *spellings], "mobility", **reading)
    table, regions = _with_regions(table)
    activity = {}
    for header in filter(table.find, spellings):
        place, unit = spellings[header]
        change = table.numbers(header)
        if (change < -unit).any():
            table.refuse(change < -unit, f"{header} cannot fall by more than 100%")
        if unit == 100 and change.abs().max() <= 1 and (change % 1 > 0).any():
            raise ClosurecastError(
                f"{table.label}: {header} looks like fractions. Give percent, such as -35."
            )
        activity[place] = 1 + change / unit
    if not activity:
        raise ClosurecastError(
            f"{table.label} has no column of mobility. It needs the percent change in any of "
            f"{', '.join(get_args(Category))}."
        )
    return by_region(table, dated(table), activity, regions)


def read_index(path: str | Path, column: str | None = None, **reading: Any) -> ByRegion:
    """`index` by region and day, from a long table or one with a column a day."""
    headers = (column,) if column else _INDEX_HEADERS
    table = read_side_table(path, [*PLAIN_COLUMNS["date"], *headers], "index", **reading)
    if not table.find(*PLAIN_COLUMNS["date"]):
        table = table.melt_days(headers[0])
    table, regions = _with_regions(table)
    return by_region(
        table, dated(table), {"index": table.numbers(table.require(*headers))}, regions
    )


def _with_regions(table: Table) -> tuple[Table, dict[str, str] | None]:
    """The columns that name the region, in the public layouts where they are not the plain ones."""
    if table.find("sub_region_1") and table.find("sub_region_2"):
        return _google(table), {"label": "region", "state": "state"}
    for header in ("statefips", "countyfips"):
        if table.find(header):
            return table, {"fips": header}
    if table.find("state") and table.find("name") and table.text("state").str.isdigit().all():
        return table, {"fips": "state", "name": "name"}
    return table, None


def _google(table: Table) -> Table:
    if table.find("metro_area"):
        table = table.without(table.text("metro_area") != "", "for metropolitan areas")
    county, state, country = map(table.text, ("sub_region_2", "sub_region_1", "country_region"))
    region: pd.Series = county.mask(county == "", state)
    if table.find("iso_3166_2_code"):
        code = table.text("iso_3166_2_code")
        region = region.mask(code.str.startswith("US-") & (county == ""), code)
    return table.with_columns(
        region=region.mask(region == "", country), state=state.mask(county == "", "")
    )
