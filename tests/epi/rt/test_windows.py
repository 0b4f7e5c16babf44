import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closurecast as cc
from closurecast.core.arrays import trailing_sum
from closurecast.epi.rt import fit
from closurecast.epi.rt.renewal import Delay
from closurecast.epi.rt.reports import read_reports
from closurecast.epi.rt.windows import fit_windows

SETTINGS = {
    "default": cc.RtSettings(),
    "rt.live's": cc.RtSettings(form="rtlive", weekday_effects=False),
    "a fast disease": cc.RtSettings(
        generation=Delay(mean=3, sd=1.5, max_days=10), delay=Delay(mean=4, sd=2.5, max_days=20)
    ),
}


@pytest.fixture(scope="module")
def windows():
    panel = cc.simulate_panel(4, 200)
    daily = [
        read_reports(cases[start:stop], tests[start:stop])
        for cases, tests in zip(panel.cases, panel.tests, strict=True)
        for start, stop in [(60, 158), (102, 200), (100, 141)]
    ]
    weekly = np.where(np.arange(200) % 7 == 3, trailing_sum(panel.cases, 7), np.nan)
    return [*daily, *(read_reports(cases[-98:]) for cases in weekly)]


@pytest.mark.parametrize("name", SETTINGS)
def test_the_spline_gives_the_exact_fit(windows, name):
    paths, spreads = fit_windows(windows, SETTINGS[name], 56, 14)
    for reports, path, spread in zip(windows, paths, spreads, strict=True):
        exact = fit.fit_rt(reports, SETTINGS[name])
        np.testing.assert_allclose(path[np.isfinite(path)], exact.log_rt[-56:], atol=0.01)
        assert spread == pytest.approx(exact.log_rt_sd[-15], rel=0.04)


def test_a_window_does_not_depend_on_its_batch(windows):
    paths, spreads = fit_windows(windows, cc.RtSettings(), 56, 14)
    for reports, path, spread in zip(windows, paths, spreads, strict=True):
        alone = fit_windows([reports], cc.RtSettings(), 56, 14)
        np.testing.assert_allclose(np.r_[alone[0][0], alone[1]], np.r_[path, spread], atol=1e-8)


@given(st.lists(st.sampled_from([np.nan, -5, 0, 0, 1, 3, 40, 1e6]), min_size=1, max_size=98))
def test_any_window_gets_a_whole_path_or_none(cases):
    reports = read_reports(np.array(cases, float))
    (path,), (spread,) = fit_windows([reports], cc.RtSettings(), 56, 14)
    fittable = reports.counts.any() and np.count_nonzero(reports.span) >= 3
    assert np.isfinite(path).sum() == (min(len(cases), 56) if fittable else 0)
    assert (spread > 0) == fittable


def test_cutting_the_hessians_tail_leaves_the_fit_alone(windows, monkeypatch):
    cut = [fit.fit_rt(reports, cc.RtSettings()) for reports in windows]
    monkeypatch.setattr(fit, "HESSIAN_SHARE", 1)
    for reports, short in zip(windows, cut, strict=True):
        whole = fit.fit_rt(reports, cc.RtSettings())
        np.testing.assert_allclose(short.log_rt, whole.log_rt, atol=1e-3)
        np.testing.assert_allclose(short.log_rt_sd, whole.log_rt_sd, rtol=0.02)
