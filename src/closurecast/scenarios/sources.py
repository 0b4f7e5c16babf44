"""Where a study's data come from: the file that it names, or else the public one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.core.settings import Settings
from closurecast.data.datasets.download import fetch
from closurecast.data.ingest.files import read_files
from closurecast.data.ingest.side_tables.ages import people_by_year, read_ages
from closurecast.data.ingest.side_tables.by_region import ByRegion
from closurecast.data.ingest.side_tables.mobility import read_index, read_mobility
from closurecast.data.places import gazetteer
from closurecast.data.places.regions import find_regions
from closurecast.data.tables.dates import DateOrder
from closurecast.data.tables.numbers import DecimalMark
from closurecast.scenarios.fields import IndexSource

NATION = "United States"
USUAL_INDEX = 20  # Where the Maryland index stood before the pandemic.
_NATION_KEYS = ("us", "usa", "unitedstates")
_STATE_CASES = "us-states.csv"
_STATE_AGES = "sc-est2019-agesex-civ.csv"


class ReadOptions(Settings):
    """For the user's own files. The last three bear on the cases alone."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    cumulative: bool | None = None
    state: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Place:
    """`cumulative` has a row a day, and NaN on days without a report."""

    code: str
    name: str
    state: str
    cumulative: pd.Series

    @property
    def is_nation(self) -> bool:
        return gazetteer.region_key(self.name) in _NATION_KEYS

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.state}" if self.state else self.name


class Sources:
    """Reads each file once. `notes` say what was assumed in the user's files, and give credit."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.notes: list[str] = []
        self.simulated = False
        self._panels: dict[str, Panel] = {}
        self._tables: dict[tuple[str, str], ByRegion] = {}

    def place(self, region: str, path: str | None) -> Place:
        is_nation = gazetteer.region_key(region) in _NATION_KEYS
        public = _STATE_CASES if gazetteer.find_state(region) else "CA_unified_df.csv"
        panel = self._panel(path, "us.csv" if is_nation else public)
        try:
            name = NATION if is_nation and NATION in panel.regions.index else region
            place = _place(panel, find_regions(panel.regions, [name])[0])
        except ClosurecastError as error:
            way_out = " Beyond US states and California's counties, give `cases: PATH`."
            raise ClosurecastError(f"region: {error}{'' if path else way_out}") from None
        if np.isnan(place.cumulative.iloc[0]):
            self.notes.append(f"Cases of {place.name} are counted from its first daily count on.")
        return place

    def places(self, path: str | None) -> list[Place]:
        """Every region of the user's cases, or else every state."""
        panel = self._panel(path, _STATE_CASES)
        return [_place(panel, code) for code in panel.regions.index]

    def ages(self, place: Place, path: str | None) -> np.ndarray:
        """People at each year of age."""
        public = "cc-est2019-agesex-06.csv" if place.state else _STATE_AGES
        way_out = "Give `ages: PATH`, or `population` and a share for each of the `groups`."
        if path is None and not (place.is_nation or place.code.isdigit()):
            raise ClosurecastError(f"There are no Census ages for {place.name}. {way_out}")
        table = self._table(read_ages, "ages", path, public, "the US Census Bureau")
        if (bands := table.find(place.code, place.full_name)) is None:
            raise ClosurecastError(f"{table.label} has no ages for {place.name}. {way_out}")
        return people_by_year(bands, table.label)

    def mobility(self, place: Place, path: str | None) -> pd.DataFrame:
        """Activity by day and kind of place, where 1 is the usual level."""
        credit = "Google, processed by Opportunity Insights"
        table = self._table(read_mobility, "mobility", path, "google_mobility_states.csv", credit)
        return self._daily(table, place, "mobility")

    def index(self, place: Place, options: IndexSource) -> pd.Series:
        """A daily index that rises with distancing. From mobility it is 20 over the activity."""
        if options.kind == "mobility":
            activity = self.mobility(place, options.file).filter(options.places).mean(axis=1)
            if activity.isna().all():
                raise ClosurecastError("index.places: the mobility data have none of these.")
            return (USUAL_INDEX / activity).where(activity != 0, 0)
        read, public = (
            partial(read_index, column=options.column),
            "social_distancing_index_states.csv",
        )
        table = self._table(read, "index", options.file, public, "the University of Maryland")
        return self._daily(table, place, "index")["index"]

    def _panel(self, path: str | None, public: str) -> Panel:
        if (key := path or public) not in self._panels:
            options = self.options.model_dump() if path else {}
            panel = self._panels[key] = read_files(path or fetch(public), **options)
            self.notes += panel.notes if path else ["Cases: The New York Times (non-commercial)."]
            self.simulated |= panel.simulated
        return self._panels[key]

    def _table(
        self, read: Callable[..., ByRegion], kind: str, path: str | None, public: str, credit: str
    ) -> ByRegion:
        if (key := (kind, path or public)) not in self._tables:
            options = self.options.model_dump(include={"encoding", "date_order", "decimal"})
            table = self._tables[key] = read(Path(path), **options) if path else read(fetch(public))
            self.notes += table.notes if path else [f"{kind.capitalize()}: {credit}."]
        return self._tables[key]

    def _daily(self, table: ByRegion, place: Place, kind: str) -> pd.DataFrame:
        days = table.find(place.code, place.full_name, *([NATION] if place.is_nation else []))
        if days is None and place.is_nation:
            days = self._mean_of_states(table)
        if days is None and place.state and (days := table.find(place.state)) is not None:
            self.notes.append(f"The {kind} of {place.state} stands for that of {place.name}.")
        if days is None:
            raise ClosurecastError(
                f"{table.label} has no {kind} for {place.name}. Name a file that has."
            )
        return days.asfreq("D")

    def _mean_of_states(self, table: ByRegion) -> pd.DataFrame | None:
        census = self._table(read_ages, "ages", None, _STATE_AGES, "the US Census Bureau")
        people = census.values["population"].groupby("region").sum()
        values = table.values[table.values.index.isin(people.index, level="region")]
        if values.empty:
            return None
        weights = values.notna().mul(
            people[values.index.get_level_values("region")].to_numpy(), axis=0
        )
        self.notes.append(
            f"{table.label} has no national row, so its states are averaged by population."
        )
        return (values * weights).groupby("key").sum() / weights.groupby("key").sum()


def _place(panel: Panel, code: str) -> Place:
    cases = panel.cases[panel.regions.index.get_loc(code)]
    cumulative = pd.Series(cases, panel.dates).cumsum()
    return Place(code, panel.regions.at[code, "name"], panel.regions.at[code, "state"], cumulative)
