"""Shares, rates and levels on their way to the checks and to R_t, and weeks that fall."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import closurecast as cc
from closurecast.core.measure import Measure
from closurecast.data.faults.screening import screen
from closurecast.epi.rt.recent import recent_rt
from closurecast.epi.rt.weeks import complete_weeks

DAY = np.arange(211)
RANDOM = np.random.default_rng(0)
WAVE = RANDOM.poisson(500 + 400 * np.sin(DAY / 30)) / 1000


def panel_of(values, unit="count"):
    regions = pd.DataFrame({"name": "North", "state": "", "population": np.nan}, ["North"])
    dates = pd.date_range("2024-10-05", periods=len(values))
    return cc.Panel(regions, dates, np.array([values], float), measure=Measure(unit))


def weekly(weeks):
    values = np.full(7 * len(weeks) - 6, np.nan)
    values[::7] = weeks
    return values


@pytest.mark.parametrize("unit", ["percent", "per_100k", "level"])
@pytest.mark.parametrize("every", [1, 7])
def test_the_size_of_the_numbers_changes_neither_r_t_nor_faults(unit, every):
    values = np.where(DAY % every, np.nan, WAVE * np.where(DAY == 140, 20, 1)) / 30
    small, large = panel_of(values, unit), panel_of(100 * values, unit)
    assert_allclose(cc.estimate_rt(small).log_rt, cc.estimate_rt(large).log_rt, atol=1e-6)
    for panel in (small, large):
        (fault,) = screen(panel).faults.itertuples()
        assert (fault.cause, fault.first) == ("backlog", panel.dates[140])
        assert f"to {panel.measure.amount(panel.cases[0, 140], 3)} on" in fault.description


def test_a_flat_level_stays_flat_however_it_is_sampled():
    sampled = np.isin(DAY, np.random.default_rng(1).integers(1, 8, 60).cumsum())
    values = np.where(sampled, np.random.default_rng(2).normal(80, 4, len(DAY)), np.nan)
    panel = panel_of(values, "level")
    assert np.abs(cc.estimate_rt(panel).log_rt[0, 10:]).max() < 0.08
    screened, days = screen(panel), np.flatnonzero(sampled)[-1] + 1
    a_week = 7 * np.nansum(screened.panel.cases) / days / screened.per_unit
    assert_allclose(a_week, 80, rtol=0.02)


def test_a_low_week_is_restored_if_the_next_is_low_too():
    flat = np.random.default_rng(0).poisson(1000, 20)
    for after, is_left_out in (([], True), ([990], True), ([300], False)):
        weeks = complete_weeks(screen(panel_of(weekly([*flat, 330, *after]))).panel)[0, ::7]
        assert np.isnan(weeks[20]) == is_left_out


def test_a_wave_may_collapse():
    wave = [50, 55, 70, 100, 160, 260, 420, 700, 1100, 1500, 1600, 600]
    assert screen(panel_of(weekly(wave))).faults.empty


def test_a_panel_is_screened_once_and_then_let_go():
    panel = panel_of(WAVE, "level")
    mended = screen(panel).panel.cases
    assert screen(panel.noting(["A note."])).panel.cases is mended
    assert_allclose(
        screen(replace(panel, cases=2 * panel.cases)).per_unit, screen(panel).per_unit / 2
    )
    gc.disable()
    alive = weakref.ref(panel)
    del panel
    gc.enable()
    assert alive() is None


def test_recent_r_t_agrees_with_the_whole_fit():
    panel = panel_of(1000 * WAVE)
    log_rt, spread, is_prior = recent_rt(panel, cc.RtSettings())
    whole = cc.estimate_rt(panel)
    assert np.isnan(log_rt[0, :-98]).all()
    assert_allclose(log_rt[0, -70:], whole.log_rt[0, -70:], atol=0.02)
    assert_allclose(spread[0, -70:], whole.log_rt_sd[0, -70:], rtol=0.15)
    assert (is_prior[0, -70:] == whole.mostly_prior[0, -70:]).all()
