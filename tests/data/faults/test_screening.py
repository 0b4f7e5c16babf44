from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

import closurecast as cc
from closurecast.core.arrays import trailing_sum
from closurecast.data.faults.screening import screen
from closurecast.epi.rt.series import region_series

DAYS = 112
DAY = np.arange(DAYS)


def panel_of(*cases, tests=None, names=None, population=nan):
    names = names or [f"r{number}" for number in range(len(cases))]
    facts = {"name": names, "state": "S", "population": population, "density": nan}
    dates = pd.date_range("2021-01-03", periods=len(cases[0]))
    tests = None if tests is None else np.array(tests, float)
    return cc.Panel(pd.DataFrame(facts, names), dates, np.array(cases, float), tests)


def with_totals(cases, days, values):
    """The daily counts of a running total that is wrong on some days."""
    totals = cases.cumsum()
    totals[days] = values(totals)
    return np.diff(totals, prepend=0)


def weekly_from(cases, day, filler):
    return np.where(day > DAY, cases, np.where(DAY % 7 == 6, trailing_sum(cases, 7), filler))


FAULTS = {
    "frozen": lambda c: (with_totals(c, slice(80, None), lambda t: t[79]), 80, 111),
    "caught_up": lambda c: (with_totals(c, slice(60, 71), lambda t: t[59]), 60, 71),
    "dropped_to_zero": lambda c: (with_totals(c, slice(70, None), lambda t: 0), 70, 111),
    "dip_and_rebound": lambda c: (with_totals(c, slice(90, 94), lambda t: t[90:94] / 2), 90, 94),
    "spike_taken_back": lambda c: (with_totals(c, 88, lambda t: 10 * t[88]), 88, 89),
    "revised_down": lambda c: (np.where(DAY == 50, -4 * c, c), 50, 50),
    "backlog": lambda c: (np.where((DAY >= 95) & (DAY < 99), 9 * c.mean(), c), 95, 98),
    "turned_weekly": lambda c: (weekly_from(c, 84, nan), 84, 111),
    "turned_weekly with zeros": lambda c: (weekly_from(c, 91, 0), 91, 111),
}


@pytest.mark.parametrize("level", [12, 3000])
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_with_its_days_and_is_no_epidemic(name, level):
    cases, first, last = FAULTS[name](np.random.default_rng(1).poisson(level, DAYS).astype(float))
    panel = panel_of(cases)
    (fault,) = screen(panel).faults.itertuples()
    assert (fault.cause, fault.days) == (name.split()[0], last + 1 - first)
    assert (fault.first, fault.last) == (panel.dates[first], panel.dates[last])
    assert str(fault.last.date()) in fault.description
    assert np.abs(cc.estimate_rt(panel).log_rt).max() < 0.12
    assert_array_equal(panel.cases, [cases])


def test_a_pool_keeps_its_cases_and_tests():
    cases = np.r_[np.full(20, 40.0), -60, 40, 140, 40]
    mended = screen(panel_of(cases, tests=[np.full(24, 500)])).panel
    assert_array_equal(mended.cases[0, -5:], [40, nan, nan, 120, 40])
    assert_array_equal(mended.tests[0, -5:], [500, nan, nan, 1500, 500])
    assert_array_equal(mended.carried[0, -5:], [0, 1, 1, 0, 0])


def test_a_jump_is_left_out_until_it_has_lasted_a_week():
    panel = panel_of(np.where(DAY < 100, 40, 400))
    early, late = screen(panel.until(panel.dates[103])), screen(panel)
    assert (list(early.faults["cause"]), list(late.faults["cause"])) == (["backlog"], ["jump"])
    assert np.isnan(early.panel.cases[0, 100:]).all()
    assert_array_equal(late.panel.cases, panel.cases)


@pytest.mark.parametrize("tests_a_case", [1, 1.3])
def test_a_surge_shows_although_negative_tests_have_stopped(tests_a_case):
    cases = 100 * np.exp(0.04 * (DAY - 80).clip(min=0))
    panel = panel_of(cases, tests=[np.where(DAY < 75, 4000, tests_a_case * cases)])
    assert list(screen(panel).faults["cause"]) == ["only_positives"]
    assert np.exp(cc.estimate_rt(panel).log_rt[0, 90]) == pytest.approx(1.2, abs=0.05)


def test_zeros_are_suspect_beside_a_district_or_in_a_large_population():
    busy, none = np.full(DAYS, 3), np.zeros(DAYS)
    counties = ["49001", "49003", "49005"]
    assert screen(panel_of(none, busy, busy, names=counties)).faults.empty
    for panel in (
        panel_of(none, busy, busy, busy, names=[*counties, "Bear River"]),
        panel_of(none, busy, busy, names=counties, population=[9e4, 5e4, 5e4]),
    ):
        faults = screen(panel).faults
        assert faults[["region", "cause"]].to_numpy().tolist() == [["49001", "counted_elsewhere"]]


def test_without_cleaning_only_the_mask_applies():
    cases = np.where(DAY == 50, 5000, 40)
    panel = replace(panel_of(cases), masked=(DAY == 70)[None])
    screened = screen(panel, clean=False)
    assert list(screened.faults["cause"]) == ["masked"]
    assert_array_equal(screened.panel.cases[0, [50, 70]], [5000, nan])
    reports = region_series(panel)[0].reports(cc.RtSettings(clean=False))[0]
    assert_array_equal(reports.counts[[50, 70]], [5000, 0])


@given(seed=st.integers(0, 10_000))
def test_a_window_of_r_t_sees_what_screening_on_its_last_day_would(seed):
    random = np.random.default_rng(seed)
    cases = random.poisson(random.choice([0.3, 8, 200], (6, 1)), (6, DAYS)).astype(float)
    for row in range(5):
        for name in random.choice(list(FAULTS), 2):
            cases[row] = np.roll(FAULTS[name](np.nan_to_num(cases[row]))[0], random.integers(50))
    cases[5, : random.integers(DAYS)] = 0
    cases[random.random(cases.shape) < 0.02] = nan
    tests = np.where(random.random(cases.shape) < 0.1, cases, 5000)
    panel = panel_of(*cases, tests=tests, population=1e5)
    panel = replace(panel, carried=np.isnan(cases) & (random.random(cases.shape) < 0.5))
    whole, settings = region_series(panel), cc.RtSettings()
    for day in random.integers(0, DAYS, 5):
        known = panel.until(panel.dates[day])
        for long, short in zip(whole, region_series(known), strict=True):
            one, other = long.between(0, day + 1).reports(settings)[0], short.reports(settings)[0]
            assert_array_equal(one.counts, other.counts)
            assert_array_equal(one.span, other.span)
            np.testing.assert_allclose(one.exposure, other.exposure)


def flagged_share(panel):
    faults = screen(panel).faults
    first, last = ((faults[end] - panel.dates[0]).dt.days // 7 for end in ("first", "last"))
    return (last + 1 - first).sum() / (panel.cases.size / 7)


@pytest.mark.parametrize("reported", ["daily", "weekdays", "weekly"])
def test_real_surges_collapses_and_small_counts_are_left_alone(reported):
    random = np.random.default_rng(0)
    day = np.arange(210)
    rise, fall = random.uniform(0.03, 0.25, (2, 600, 1))
    since_peak = day - random.integers(40, 170, (600, 1))
    peak, floor = 10 ** random.uniform(0, 4, (600, 1)), random.choice([0, 0.3, 5], (600, 1))
    mean = floor + 2 * peak / (np.exp(-rise * since_peak) + np.exp(fall * since_peak))
    mean *= np.array([0.6, 1.3, 1.2, 1.1, 1.1, 1, 0.7])[day % 7]
    cases = random.negative_binomial(10, 10 / (10 + mean)).astype(float)
    if reported == "weekdays":
        cases = np.select([day % 7 < 2, day % 7 == 2], [0, trailing_sum(cases, 3)], cases)
    if reported == "weekly":
        cases = np.where(day % 7 == 6, trailing_sum(cases, 7), nan)
    assert flagged_share(panel_of(*cases)) < 0.003


def test_a_series_that_opens_on_a_quiet_sunday_has_no_backlog():
    weeks = np.tile([30.0, 120, 130, 125, 120, 115, 25], 8)
    assert screen(panel_of(weeks)).faults.empty


def test_the_demo_is_left_alone():
    assert flagged_share(cc.simulate_panel(counties=300, states=10)) < 0.005


def test_four_days_are_too_few():
    estimates = cc.estimate_rt(panel_of([300, 320, 290, 310]))
    assert estimates.regions["status"].item() == "few_days"
    assert "ok" not in set(estimates.table()["status"])


def test_utahs_counties_are_found_in_the_johns_hopkins_file(mirror):
    panel = cc.read_files(mirror / "time_series_covid19_confirmed_US.csv")
    screened = screen(panel)
    assert np.nanmin(screened.panel.cases) == 0
    faults = screened.faults
    elsewhere = set(faults.loc[faults["cause"] == "counted_elsewhere", "region"])
    assert {"49003", "49053", "49057", "25007"} <= elsewhere
    assert {region[:2] for region in elsewhere} == {"25", "49"}


@pytest.mark.parametrize("positivity", [(0.2, 0.05), (0.03, 0.15), (0.45, 0.45)])
def test_a_large_region_whose_negatives_stop_keeps_its_rt(positivity):
    rng = np.random.default_rng(0)
    cases = rng.poisson(200, (2, DAYS))
    tests = cases + rng.poisson(200 / np.array(positivity)[:, None] - 200, cases.shape)
    tests[0, -25:] = cases[0, -25:]
    rt = np.exp(cc.estimate_rt(panel_of(*cases, tests=tests)).log_rt[:, 30:])
    assert np.abs(rt - 1).max() < 0.12
