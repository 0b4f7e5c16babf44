"""Made-up files of the kinds that agencies publish today, each with its right value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import closurecast as cc
from closurecast.core.measure import Measure
from closurecast.data.faults.screening import screen
from closurecast.epi.rt.weeks import complete_weeks

INPUTS = Path(__file__).parents[2] / "fixtures" / "inputs"
ADMISSIONS = {"target": "wk inc flu hosp"}


def read(name, **options):
    return cc.read_files(INPUTS / f"{name}.csv", **options)


def next_week(panel):
    table = cc.forecast_quantiles(panel).query("target == 'cases' and horizon == 1")
    return table.query("quantile == 0.5")["value"].to_numpy()


@pytest.mark.parametrize(
    ("name", "options", "measure", "last"),
    [
        ("proportion", {}, Measure("proportion"), 0.04074),
        ("percent", {}, Measure("percent", outcome="visits"), 4.074),
        ("rate", {}, Measure("per_100k"), 8.1),
        ("percent", {"unit": "level", "outcome": "cases"}, Measure("level", None, "cases"), 4.074),
    ],
)
def test_a_rising_series_rises_in_any_unit(name, options, measure, last):
    panel = read(name, **options)
    assert (panel.measure, panel.cases[1, -1]) == (measure, last)
    screened = screen(panel)
    assert complete_weeks(screened.panel)[1, -1] / screened.per_unit[1] == pytest.approx(last)
    assert (cc.estimate_rt(panel).log_rt[:, -14] > 0.05).all()


def test_a_week_of_samples_is_their_mean():
    panel = read("wastewater", unit="level")
    assert complete_weeks(panel)[0, -1] == (43091 + 58954) / 2
    screened = screen(panel)
    weeks = complete_weeks(screened.panel)[0, -1:6:-7] / screened.per_unit
    assert weeks.mean() == pytest.approx(50_000, rel=0.03)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two_targets", {"where": ADMISSIONS}),
        ("rolling_sum", {"window": 7}),
        ("delphi_weeks", {}),
        ("gap_then_2", {}),
        ("low_last_week", {}),
        ("year_to_date", {"cumulative": True}),
    ],
)
def test_a_flat_thousand_stays_flat(name, options):
    assert_allclose(next_week(read(name, **options)), 1000, rtol=0.15)


@pytest.mark.parametrize(("name", "reports"), [("gap_then_1", 1), ("gap_then_2", 2)])
def test_the_reports_after_a_gap_count_as_whole_weeks(name, reports):
    panel = read(name)
    weeks = complete_weeks(screen(panel).panel)[:, ::-7]
    assert_allclose(weeks[:, :reports], 1000, rtol=0.06)
    assert np.isnan(weeks[:, reports : reports + 10]).all()
    assert_allclose(cc.estimate_rt(panel).log_rt[:, -1], 0, atol=0.1)
    assert (next_week(panel) < 1150).all()


def test_a_low_last_week_is_left_out_and_named():
    (fault,) = screen(read("low_last_week")).faults.itertuples()
    assert (fault.region, fault.cause, fault.action) == ("Alder", "under_reported", "left_out")
    assert "fell to 333 on 2025-04-26, after about 960 a week" in fault.description


@pytest.mark.parametrize("options", [{}, {"rows": "add"}])
def test_two_targets_are_never_added(options):
    with pytest.raises(
        cc.ClosurecastError, match=r"data.where.target.*flu hosp.*ed visits"
    ) as error:
        read("two_targets", **options)
    assert "rows=add" not in str(error.value)


def test_the_other_target_of_the_disease_is_a_signal():
    panel = read("two_targets", where=ADMISSIONS)
    assert panel.measure == Measure("count", "flu", "admissions")
    (visits,) = panel.signals.values()
    assert (visits.measure, visits.cases[0, -1]) == (Measure("proportion", "flu", "visits"), 0.02)
    assert not read("two_targets", where=ADMISSIONS, signals=[]).signals
    again = read("two_targets", where=ADMISSIONS, signals=INPUTS / "two_targets.csv")
    assert again.fingerprint() == panel.fingerprint()


@pytest.mark.parametrize(
    ("name", "options"),
    [("triangle", {}), ("triangle", {"rows": "add"}), ("triangle_of_additions", {"rows": "add"})],
)
def test_a_triangle_is_versions_of_each_day(name, options):
    panel = read(name, **options)
    assert panel.cases[0, :91].sum() / 13 == pytest.approx(1000, rel=0.03)
    first = [panel.published_by(f"2025-01-{day}").cases[0, 0] for day in (19, 20, 21)]
    assert first == [44, 76, 106]


@pytest.mark.parametrize("as_totals", [False, True])
@pytest.mark.parametrize("header", ["value_{}w", "{}", "Week {}"])
def test_a_wide_triangle_has_a_column_a_delay(as_totals, header):
    table = pd.read_csv(INPUTS / "triangle_wide.csv", index_col=["location", "date"])
    table = table.cumsum(axis=1) if as_totals else table
    panel = cc.read_files(table.set_axis([header.format(n) for n in range(3)], axis=1))
    assert panel.published_by("2024-10-12").cases[0, :8:7].tolist() == [684 + 185, 715]
    assert panel.cases[1, -15::7].tolist() == [702 + 184 + 111, 733 + 193, 668]


def test_a_triangle_may_be_by_onset_or_give_delays():
    by_onset = pd.read_csv(INPUTS / "triangle.csv").rename(columns={"reference_date": "onset_date"})
    assert cc.read_files(by_onset).fingerprint() == read("triangle").fingerprint()
    table = pd.read_csv(INPUTS / "triangle.csv", parse_dates=[1, 2])
    table["delay"] = (table.pop("report_date") - table["reference_date"]).dt.days
    assert cc.read_files(table).fingerprint() == read("triangle").fingerprint()


@pytest.mark.parametrize(
    ("name", "option"), [("triangle_of_additions", "rows=add"), ("year_to_date", "cumulative")]
)
def test_a_doubtful_file_is_refused_with_the_way_out(name, option):
    with pytest.raises(cc.ClosurecastError, match=f"data.{option}"):
        read(name)


def test_rolling_sums_are_noticed_and_daily_counts_are_not():
    assert any("data.window=7" in note for note in read("rolling_sum").notes)
    assert not any("data.window" in note for note in read("triangle").notes)
    table = pd.read_csv(INPUTS / "rolling_sum.csv").rename(columns={"cases": "admissions_7_days"})
    assert_array_equal(cc.read_files(table).cases, read("rolling_sum", window=7).cases)


def test_delphis_weeks_open_on_their_date_or_are_numbered():
    panel = read("delphi_weeks")
    assert (str(panel.dates[-1].date()), list(panel.regions.index)) == ("2025-04-26", ["01", "04"])
    assert np.isnan(panel.published_by("2025-05-03").cases[1, -1])
    assert panel.published_by("2025-05-04").cases[1, -1] == 1024
    table = pd.read_csv(INPUTS / "delphi_weeks.csv").tail(3)
    table = table.assign(time_value=[202515, 202516, 202517], issue=[202517, 202518, 202519])
    numbered = cc.read_files(table)
    assert numbered.dates[-1] == panel.dates[-1]
    assert np.isnan(numbered.published_by("2025-05-09").cases[0, -1])


def test_totals_start_again_each_year():
    weeks = read("year_to_date", cumulative=True).cases[:, 7::7]
    assert_allclose(weeks, 1000, rtol=0.15)


def test_states_get_their_names():
    assert list(read("state_codes").regions["name"]) == ["Alabama", "Arizona"]
