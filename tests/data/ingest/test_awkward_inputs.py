"""Made-up files, each of a kind that public files or bug reports show. The true R_t is 1."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import closurecast as cc

INPUTS = Path(__file__).parents[2] / "fixtures" / "inputs"


def read(name, **options):
    return cc.read_files(INPUTS / f"{name}.csv", **options)


@pytest.mark.parametrize(
    ("name", "options", "cases"),
    [
        ("line_list", {}, 544),
        ("line_list", {"rows": "add"}, 544),
        ("one_row_a_case", {"rows": "add"}, 544),
        ("by_age_and_sex", {}, 3981),
        ("by_age_with_totals", {}, 3981),
        ("by_age_with_totals", {"rows": "add"}, 3981),
        ("daily_cases_total_tests", {"cumulative": ["tests"]}, 3300),
        ("suppressed", {}, 856 + 2 * 47),
    ],
)
def test_every_case_counts_once_and_no_day_is_unknown(name, options, cases):
    assert read(name, **options).cases.sum() == cases


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("one_row_a_case", "data.rows=add"),
        ("totals_under_cases", "data.cumulative=true"),
        ("daily_cases_total_tests", r"data.cumulative=\[tests\]"),
        ("one_region_not_totals", "those of Elm look daily"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_way_out(name, message):
    with pytest.raises(cc.ClosurecastError, match=message):
        read(name)


@pytest.mark.parametrize("name", ["mmwr_two_columns", "epiweek", "mmwr_w"])
def test_week_53(name):
    panel = read(name)
    assert panel.cases[0, panel.day_index("2026-01-03")] == 311
    assert np.isfinite(panel.cases[0, ::7]).all()


def test_one_late_week_does_not_unsettle_the_others():
    panel = read("week_start_one_late")
    assert panel.dates[-1] == pd.Timestamp("2021-11-27")
    assert np.isfinite(panel.cases[0, ::7]).all()


def test_totals_under_an_option():
    assert np.nanmedian(read("totals_under_cases", cumulative=True).cases) == pytest.approx(
        40, abs=3
    )
    tests = read("daily_cases_total_tests", cumulative=["tests"]).tests
    assert np.nanmean(tests) == pytest.approx(800, abs=10)


def test_what_was_assumed_is_noted():
    assert "47 suppressed counts; took '<5' as 2, for 1 to 4" in str(read("suppressed").notes)
    assert "data.absent=zero" in str(read("no_row_for_zero").notes)
    assert np.isfinite(read("no_row_for_zero", absent="zero").cases).all()
    counties = read("codes_that_are_no_county")
    assert len(counties.regions) == 9
    assert "80001, 99999" in str(counties.notes)


def test_usafacts():
    panel = read("usafacts_layout")
    assert list(panel.regions.index) == ["01001", "01003"]
    assert_array_equal(panel.cases.sum(axis=1), [167, 213])


def test_orders_with_ends():
    panel = read("flat_cases", policy=INPUTS / "orders_with_ends.csv")
    levels = pd.Series(panel.closure[0], panel.dates.strftime("%m-%d"))
    changes = levels[levels.diff() != 0].to_dict()
    assert changes == {"09-05": 0, "09-15": 2, "09-25": 4, "10-05": 2, "10-25": 0}
    assert panel.closure[1, -1] == 3


@pytest.mark.parametrize(
    ("name", "options", "days"),
    [
        ("dip_and_rebound", [], "2021-11-25 to 2021-11-27"),
        ("daily_then_weekly", [], "2021-10-31 to 2021-11-27"),
        ("backlog", [], "2021-11-25 to 2021-11-27"),
        ("backlog", ["data.mask=[2021-11-25..2021-11-27]", "rt.clean=false"], "data.mask hides"),
        ("total_frozen_at_the_end", [], "2021-12-14 to 2022-01-22"),
        ("total_frozen_then_caught_up", [], "2021-11-14 to 2022-01-13"),
        ("total_drops_to_zero", [], "2021-11-04 to 2022-01-22"),
        ("negative_tests_stop", [], "2022-01-09 to 2022-01-22"),
        ("only_positives_on_some_days", [], "2021-12-30 to 2022-01-01"),
    ],
)
def test_a_fault_is_no_epidemic_and_its_days_are_named(cli, tmp_path, name, options, days):
    for command in ("data", "rt"):
        result = cli(
            command, f"data.cases={INPUTS / name}.csv", *options, f"out={tmp_path / command}"
        )
        assert days in result.out
        assert days in (tmp_path / command / "faults.csv").read_text()
    estimates = pd.read_csv(tmp_path / "rt" / "rt.csv")
    assert estimates["rt"].between(0.85, 1.15).all()
    assert (estimates["status"] == "ok").sum() > 40
