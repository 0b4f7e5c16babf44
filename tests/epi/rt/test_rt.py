from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closurecast as cc
from closurecast.cli.config import compose
from closurecast.core.arrays import trailing_sum
from closurecast.epi.rt.fit import fit_rt
from closurecast.epi.rt.renewal import COVID_GENERATION, COVID_REPORTING, delayed, renew
from closurecast.epi.rt.reports import read_reports
from closurecast.epi.simulation.demo import simulate

DAYS = 140
DAY = np.arange(DAYS)
GENERATION = COVID_GENERATION.probabilities()
GROWING = 200 * np.exp(0.02 * DAY)
ITS_RT = 1 / (GENERATION @ np.exp(-0.02 * np.arange(len(GENERATION))))


def panel_of(*cases, tests=None):
    names = [f"r{number}" for number in range(len(cases))]
    regions = pd.DataFrame({"name": names, "state": "", "population": 1e6, "density": 1.0}, names)
    dates = pd.date_range("2021-01-04", periods=len(cases[0]))
    return cc.Panel(
        regions, dates, np.array(cases, float), None if tests is None else np.array(tests)
    )


def rt_of(cases, tests=None, **settings):
    panel = panel_of(cases, tests=None if tests is None else [tests])
    return np.exp(cc.estimate_rt(panel, cc.RtSettings(**settings)).log_rt[0])


def changed(days, values):
    cases = GROWING.copy()
    cases[days] = values
    return cases


WEEKLY = trailing_sum(200 * np.exp(0.02 * np.arange(-6, DAYS)), 7)[6:]
MESSY = {
    "clean, opening mid-wave": GROWING,
    "weekday effects": GROWING * np.array([1.4, 1.2, 1.1, 1, 1, 0.7, 0.4])[DAY % 7],
    "missing days": changed([30, 31, 32, 33, 34, 70, 101], np.nan),
    "weekly, with blanks": np.where(DAY % 7 == 0, WEEKLY, np.nan),
    "weekly, with zeros": np.where(DAY % 7 == 6, WEEKLY, 0),
    "a holiday made up later": changed([60, 61, 62], [0, 0, GROWING[60:63].sum()]),
    "a downward revision": changed(80, -900),
    "a backlog": changed(90, 30_000),
    "unfinished last days": changed(slice(-3, None), GROWING[-3:] * [0.7, 0.4, 0.1]),
}


@pytest.mark.parametrize("name", MESSY)
def test_steady_growth_gives_the_euler_lotka_rt_however_it_is_reported(name):
    np.testing.assert_allclose(rt_of(MESSY[name])[7:], ITS_RT, atol=0.01)


@pytest.mark.parametrize("name", ["a backlog", "unfinished last days", "a holiday made up later"])
def test_those_faults_would_mislead_without_cleaning(name):
    assert np.abs(rt_of(MESSY[name], clean=False) - ITS_RT).max() > 0.01


def test_known_incomplete_days_can_be_declared():
    slightly_short = changed(slice(-5, None), GROWING[-5:] * 0.75)
    assert rt_of(slightly_short)[-1] < ITS_RT - 0.02
    assert rt_of(slightly_short, incomplete_days=5)[-1] == pytest.approx(ITS_RT, abs=0.005)


def test_more_testing_is_not_more_spread():
    tests = 5000 * np.exp(0.012 * DAY)
    assert rt_of(0.05 * tests, tests)[20:] == pytest.approx(1, abs=0.005)
    assert rt_of(0.05 * tests, tests, use_tests=False)[20:].min() > 1.05


def test_the_states_positivity_stands_in_for_missing_tests():
    tests = np.tile(5000 * np.exp(0.012 * DAY), (5, 1))
    cases = 0.05 * tests
    tests[0, 60:110] = np.nan
    estimates = cc.estimate_rt(panel_of(*cases, tests=tests))
    assert np.abs(estimates.log_rt[0, 20:]).max() < 0.02
    assert "positivity stood in for tests on 50 days" in estimates.regions["reason"].iloc[0]


def test_the_published_form_moves_about_five_days_early():
    truth = np.where(np.arange(-60, DAYS) < 70, 1.15, 0.85)
    cases = 100 * delayed(renew(truth, GENERATION), COVID_REPORTING.probabilities())[60:]
    crossing = {
        form: np.argmax(rt_of(cases, form=form) < 1) for form in ("instantaneous", "rtlive")
    }
    assert abs(crossing["instantaneous"] - 70) <= 1
    assert 4 <= crossing["instantaneous"] - crossing["rtlive"] <= 6


def test_the_linear_response_predicts_how_a_step_is_smoothed():
    def fitted(step):
        rt = np.exp(step * (np.arange(-60, DAYS) >= 70))
        cases = 300 * delayed(renew(rt, GENERATION), COVID_REPORTING.probabilities())[70:]
        return fit_rt(read_reports(cases), cc.RtSettings(dispersion_log_sd=0.01))

    level, stepped = fitted(0), fitted(-0.05)
    steps = -0.05 * (np.arange(10, DAYS) == 70)[:, None]
    predicted = level.resolved(steps)[:, 0]
    np.testing.assert_allclose(np.diff(stepped.log_rt - level.log_rt), predicted[1:], atol=1e-4)


def test_each_region_gets_its_own_dispersion():
    random = np.random.default_rng(0)
    cases = [random.negative_binomial(size, size / (size + 400), 400) for size in (3, 60)]
    found = cc.estimate_rt(panel_of(*cases)).regions["dispersion"].to_numpy()
    np.testing.assert_allclose(found, [3, 60], rtol=0.3)


def test_bad_regions_get_a_reason_and_stop_nothing():
    quiet_middle = np.where((DAY < 25) | (DAY > 115), 4, 0)
    regions = [GROWING, 0 * DAY, np.full(DAYS, np.nan), DAY % 30 == 0, quiet_middle]
    estimates = cc.estimate_rt(panel_of(*regions))
    assert list(estimates.regions["status"]) == [
        "ok",
        "no_estimate",
        "no_estimate",
        "few_cases",
        "ok",
    ]
    assert estimates.regions.loc["r1", "reason"] == "no cases were reported"
    status = estimates.table().groupby("region")["status"].agg(list)
    assert set(status["r0"][:-16]) == {"ok"}
    assert set(status["r0"][-10:]) == set(status["r4"][40:80]) == {"mostly_prior"}
    assert set(status["r1"]) == {"no_estimate"}


@given(st.lists(st.sampled_from([np.nan, -5, 0, 0, 1, 3, 40, 1e6]), min_size=1, max_size=120))
def test_any_series_gets_an_ordered_interval_or_a_reason(cases):
    estimates = cc.estimate_rt(panel_of(cases))
    table = estimates.table()
    assert estimates.regions["reason"].iloc[0]
    assert ((table["lower"] < table["upper"]) | (table["status"] == "no_estimate")).all()


@pytest.mark.parametrize("weekly", [False, True])
def test_the_80_percent_interval_holds_the_truth_in_large_and_small_epidemics(weekly):
    simulation = simulate(counties=40, days=280, states=8, seed=11)
    panel = simulation.panel
    small = panel.cases.mean(axis=1) < np.median(panel.cases.mean(axis=1))
    if weekly:
        saturday = panel.dates.day_of_week == 5
        cases, tests = (
            np.where(saturday, trailing_sum(v, 7), np.nan) for v in (panel.cases, panel.tests)
        )
        panel = replace(panel, cases=cases, tests=tests)
    estimates = cc.estimate_rt(panel)
    distance = np.abs(estimates.log_rt - np.log(simulation.true_rt)) / estimates.log_rt_sd
    for group in (distance[small], distance[~small]):
        assert 0.72 <= np.mean(group[np.isfinite(group)] < 1.2816) <= 0.90


def test_rtlive_is_reproduced(mirror):
    published = pd.read_csv(mirror / "State_Rt_vals.csv")
    settings = cc.RtSettings(**compose("rt", ["rt=rtlive"])["rt"])
    pieces = []
    for _, state in published.groupby("region"):
        ours = cc.estimate_rt(panel_of(state["positive"], tests=[state["tests"]]), settings).table()
        pieces.append(ours.drop(columns=["region", "date"]).set_axis(state.index[-len(ours) :]))
    both = published.join(pd.concat(pieces)).query("date >= '2020-04-15'")
    assert both["region"].nunique() == 51
    assert (both["rt"] - both["median"]).abs().mean(skipna=False) <= 0.01
    width = (both["upper"] - both["lower"]).mean() / (both["upper_80"] - both["lower_80"]).mean()
    assert 0.9 <= width <= 1.15
