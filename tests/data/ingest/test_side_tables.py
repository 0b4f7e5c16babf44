"""Ages, mobility and indices, from made-up files in the layouts that users bring."""

import numpy as np
import pandas as pd
import pytest

from closurecast.core.errors import ClosurecastError
from closurecast.data.ingest.side_tables.ages import people_by_year, read_ages
from closurecast.data.ingest.side_tables.mobility import read_index, read_mobility
from closurecast.scenarios.distancing.schema import IndexSource
from closurecast.scenarios.sources import Sources


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return save


def test_age_bands_are_spread_over_their_years(saved):
    table = read_ages(
        saved(
            "region,age,population", "A,0-19,200", "A,20,1300", "A,85+,7", "A,90,3", "Total,,1510"
        )
    )
    people = people_by_year(table.find("A"), table.label)
    np.testing.assert_allclose(people, [10] * 20 + [20] * 65 + [10])


def test_census_state_layout_leaves_out_totals_and_single_sexes(saved):
    path = saved(
        "STATE,NAME,SEX,AGE,POPEST2018_CIV,POPEST2019_CIV",
        "39,Ohio,0,0,1,30",
        "39,Ohio,0,1,1,70",
        "39,Ohio,1,0,1,15",
        "39,Ohio,0,999,2,100",
    )
    assert read_ages(path).find("OH")["population"].to_dict() == {0: 30, 1: 70}


def test_census_county_layout_takes_the_latest_year(saved):
    bands = [f"AGE{age}{age + 4}_TOT" for age in range(0, 85, 5)]
    path = saved(
        f"STATE,COUNTY,STNAME,CTYNAME,YEAR,{','.join(bands)},AGE85PLUS_TOT",
        "39,1,Ohio,Adams County,11" + ",1" * 18,
        "39,1,Ohio,Adams County,12" + ",5" * 18,
    )
    assert read_ages(path).find("39001")["population"].sum() == 90


def test_google_layout_tells_country_state_and_county_apart(saved):
    table = read_mobility(
        saved(
            "country_region,sub_region_1,sub_region_2,metro_area,iso_3166_2_code,date,"
            "workplaces_percent_change_from_baseline",
            "United States,,,,,2020-04-01,-10",
            "United States,New York,,,US-NY,2020-04-01,-20",
            "United States,New York,New York County,,,2020-04-01,-30",
            "United States,,,Some Metro,,2020-04-01,-40",
        )
    )
    levels = [table.find(name)["workplaces"].item() for name in ("United States", "36", "36061")]
    assert levels == pytest.approx([0.9, 0.8, 0.7])


def test_tracker_layout_has_fractions_and_a_date_in_three_columns(saved):
    path = saved("year,month,day,statefips,gps_workplaces,gps_parks", "2020,4,1,6,-.25,.")
    day = read_mobility(path).find("California").loc["2020-04-01"]
    assert day["workplaces"] == 0.75
    assert np.isnan(day["parks"])


def test_index_with_a_column_a_day(saved):
    table = read_index(saved(",STATE,NAME,01/12/2020,01/13/2020", "0,01,Alabama,52,27"))
    assert table.find("01")["index"].to_dict() == {
        pd.Timestamp("2020-01-12"): 52,
        pd.Timestamp("2020-01-13"): 27,
    }
    assert table.find("Ohio") is None


@pytest.mark.parametrize(
    ("read", "lines", "message"),
    [
        (read_ages, ["age,population", "0,-5"], "row 2: population must be a number of people"),
        (read_ages, ["age,population", "0,5", "0,6"], "row 3: an earlier row has other values"),
        (read_mobility, ["date,parks", "2020-04-01,-120"], "cannot fall by more than 100%"),
        (read_mobility, ["date,parks", "2020-04-01,-0.3"], "looks like fractions"),
        (read_mobility, ["date,beaches", "2020-04-01,3"], "no column of mobility"),
        (read_index, ["region,date,index", "A,2020-04-01,3", "A,,4"], "row 3: the date is blank"),
    ],
)
def test_bad_tables_are_refused(saved, read, lines, message):
    with pytest.raises(ClosurecastError, match=message):
        read(saved(*lines))


def test_census_files_give_states_and_counties_their_people(mirror):
    sources = Sources()
    for region, millions in [("TX", 28.9), ("Alameda", 1.7), ("US", 327.1)]:
        people = sources.ages(sources.place(region, None), None)
        assert people.sum() / 1e6 == pytest.approx(millions, abs=0.06)


def test_the_national_index_weights_states_by_population(mirror, saved):
    path = saved("state,date,index", "California,2020-04-01,60", "Wyoming,2020-04-01,20")
    sources = Sources()
    index = sources.index(sources.place("US", None), IndexSource(file=str(path)))
    assert index.item() == pytest.approx(59.4, abs=0.1)


def test_a_county_without_an_index_takes_its_states(mirror):
    sources = Sources()
    county, state = (sources.index(sources.place(r, None), IndexSource()) for r in ("Mono", "CA"))
    assert county.equals(state)
    assert "The index of California stands for that of Mono." in sources.notes
