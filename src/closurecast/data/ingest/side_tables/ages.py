"""People by age, from the Census Bureau's files or a plain table."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.ingest.layouts import PLAIN_COLUMNS
from closurecast.data.ingest.side_tables.by_region import ByRegion, by_region, read_side_table
from closurecast.data.tables.table import Table

OLDEST = 85  # The Census counts everyone older with this age.
_CENSUS_TOTAL = 999
_CENSUS_BANDS = {age: f"AGE{age}{age + 4}_TOT" for age in range(0, OLDEST, 5)} | {
    OLDEST: "AGE85PLUS_TOT"
}


def read_ages(path: str | Path, **reading: Any) -> ByRegion:
    """`population` by region and by the youngest age of each band."""
    expected = ["age", "sex", *_CENSUS_BANDS.values(), *PLAIN_COLUMNS["population"]]
    table = read_side_table(path, expected, "ages", **reading)
    if table.find(_CENSUS_BANDS[0]):
        return _census_counties(table)
    estimates = [name for name in table.columns if name.upper().startswith("POPEST")]
    if estimates and table.find("sex"):
        table = table.where((table.numbers("sex") == 0) & (table.numbers("age") != _CENSUS_TOTAL))
        return _bands(table, max(estimates), {"fips": table.require("state"), "name": "name"})
    return _bands(table, table.require(*PLAIN_COLUMNS["population"]))


def people_by_year(bands: pd.DataFrame, label: str) -> np.ndarray:
    """People at each age from 0 to 85, with each band spread evenly over its years."""
    starts = np.minimum(bands.index.to_numpy(), OLDEST).astype(int)
    if starts[0] != 0 or bands["population"].sum() <= 0:
        raise ClosurecastError(f"{label} must count the people of every age, from 0 on.")
    people = np.zeros(OLDEST + 1)
    for start, end, count in zip(
        starts, [*starts[1:], OLDEST + 1], bands["population"], strict=True
    ):
        years = max(end - start, 1)
        people[start : start + years] += count / years
    return people


def _census_counties(table: Table) -> ByRegion:
    if table.find("year"):
        table = table.where(table.numbers("year") == table.numbers("year").max())
    bands = [
        table.cells[[table.require("county"), table.require("ctyname"), table.require("stname")]]
        .set_axis(["fips", "name", "state"], axis=1)
        .assign(age=str(age), population=table.text(column))
        for age, column in _CENSUS_BANDS.items()
    ]
    return _bands(replace(table, cells=pd.concat(bands)), "population")


def _bands(table: Table, column: str, regions: dict[str, str] | None = None) -> ByRegion:
    # A band may be written 20, 20-24 or 85+.
    youngest = table.text("age").str.replace("(?<=[0-9]) *([+]|[-\u2013] *[0-9]+)$", "", regex=True)
    ages = table.with_columns(**{table.require("age"): youngest}).numbers("age").rename("age")
    people = table.numbers(column, whole=True)
    if (bad := ~(people >= 0) & ages.notna()).any():
        table.refuse(bad, f"{column} must be a number of people")
    if (bad := (ages < 0) | (ages > 150) | (ages % 1 > 0)).any():
        table.refuse(bad, "age must be a whole number of years")
    return by_region(table, ages, {"population": people}, regions)
