"""The same kinds of file under other headers and marks, and the odd corners of public ones."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from closurecast.core.errors import ClosurecastError

ILINET = "REGION TYPE,REGION,YEAR,WEEK,ILITOTAL,TOTAL PATIENTS"
LOOK_UP = (
    "UID,FIPS,Admin2,Province_State,Combined_Key,Population|268,,,,Georgia,4000|840,,,,US,9000|"
    '84000053,00053,,Washington,"Washington, US",700|'
    '84049053,49053,Washington,Utah,"Washington, Utah, US",20'
)


def daily(header, *columns):
    days = pd.date_range("2022-03-13", periods=len(columns[0])).date
    rows = (",".join(map(str, ["Oak", *row])) for row in zip(days, *columns, strict=True))
    return "|".join([f"region,date,{header}", *rows])


@pytest.mark.parametrize(
    "header",
    [
        "investigation_id,County of Residence,episode_date",
        "MRN,res_county,cdc_report_dt",
        "case_num,jurisdiction,Date of onset",
    ],
)
def test_a_line_list_keeps_its_regions_apart(read, header):
    panel = read(f"{header}|1,Oak,2022-03-13|2,Oak,2022-03-13|3,Pine,2022-03-14")
    assert_array_equal(panel.cases, [[2, 0], [0, 1]])


@pytest.mark.parametrize("split", ["Age group (years)", "age_bracket", "sex_at_birth", "birth_sex"])
def test_parts_add_up(read, split):
    rows = "|".join(f"Oak,2022-03-13,{part}" for part in ("a,2", "b,5", "All,7"))
    assert read(f"region,date,{split},cases|{rows}").cases.sum() == 7


@pytest.mark.parametrize(
    ("header", "week", "last_day"),
    [
        ("mmwr_yearweek", "202045", "2020-11-07"),
        ("iso_year_week", "202045", "2020-11-08"),
        ("Current MMWR Year,MMWR WEEK", "2020,45", "2020-11-07"),
        ("yr,epi_wk", "2020,45", "2020-11-07"),
        ("year,iso_week_no", "2020,45", "2020-11-08"),
    ],
)
def test_numbered_weeks(read, header, week, last_day):
    assert read(f"{header},cases|{week},9").dates[-1] == pd.Timestamp(last_day)


@pytest.mark.parametrize("mark", ["1..4", "†", "(S)", "LNE", "-999"])
def test_marks_of_suppression(read, mark):
    assert_array_equal(read(daily("cases", [mark, 5, mark, 9, mark])).cases, [[2, 5, 2, 9, 2]])


def test_a_single_revision_by_999_is_a_revision(read):
    assert read(daily("cases", [2000, -999, 1500])).cases[0, 1] == -999


@pytest.mark.parametrize("form", ["cum_{}", "{} (cumulative)", "{}_to_date"])
def test_headers_of_totals(read, form):
    header = f"{form.format('cases')},{form.format('tests')}"
    panel = read(daily(header, [0, 4, 7], [0, 50, 90]))
    assert_array_equal([panel.cases[0], panel.tests[0]], [[0, 4, 3], [0, 50, 40]])


def test_two_weeks_of_totals_are_not_taken_for_growth(read):
    rng = np.random.default_rng(0)
    with pytest.raises(ClosurecastError, match=r"data\.cumulative=true"):
        read(daily("cases", 900 + rng.poisson(40, 14).cumsum()))
    growth = np.sort(rng.poisson(100 * 1.4 ** np.arange(14)))
    assert_array_equal(read(daily("cases", growth)).cases[0], growth)


@pytest.mark.parametrize(
    "dates", ["effective_date,expiration_date", "start_date,stop_date", "date_issued,date_lifted"]
)
def test_an_order_ends(read, dates):
    orders = f"region,closure,{dates}|Oak,3,2022-03-14,2022-03-15"
    assert_array_equal(read(daily("cases", [3, 1, 4, 1]), orders).closure, [[0, 3, 3, 0]])


def test_keystones_earlier_header(read):
    orders = (
        "fip_code,county,state,npi,start_date,end_date|39,,Ohio,lockdown,,|"
        "39,,Ohio,non-essential_services_closure,3/4/2020 0:00,"
    )
    cases = "fips,date,cases|39001,2020-03-03,1|39001,2020-03-04,2"
    assert_array_equal(read(cases, orders).closure, [[0, 1]])


def test_ilinet_since_1997_with_summers_that_nobody_counted(read):
    weeks = [(year, 20, 150, 9000) for year in range(1997, 2025)] + [(1997, 21, 0, 0.0)]
    rows = "|".join(f"National,X,{','.join(map(str, week))}" for week in weeks)
    panel = read(f"{ILINET}|{rows}", [], LOOK_UP)
    assert_array_equal(panel.cases[0, [0, 7, -1]], [150, nan, 150])
    assert panel.regions["population"].tolist() == [9000]


def test_ilinets_washington_is_the_state(read):
    panel = read(f"{ILINET}|States,Washington,2020,5,40,900", [], LOOK_UP)
    assert panel.regions["population"].to_dict() == {"53": 700}


def test_null_chooses_no_region(cli, tmp_path):
    (path := tmp_path / "a.csv").write_text(daily("cases", [3, 1]).replace("|", "\n"))
    result = cli("data", "data=files", f"data.cases={path}", "data.only=null", "data.exclude=null")
    assert result.code == 0
