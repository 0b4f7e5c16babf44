import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from closurecast.epi.rt.banded import BandedRows, NormalMatrix, column_sums
from closurecast.epi.rt.renewal import COVID_GENERATION, COVID_REPORTING, delayed, renew


def test_delays_are_binned_lognormals():
    sigma = np.sqrt(np.log(1 + (6.0 / 6.8) ** 2))
    wait = stats.lognorm(sigma, scale=6.8 * np.exp(-(sigma**2) / 2))
    assert (wait.mean(), wait.std()) == pytest.approx((6.8, 6.0))
    expected = np.r_[np.zeros(6), np.diff(wait.cdf(np.arange(66))) / wait.cdf(65)]
    np.testing.assert_allclose(COVID_REPORTING.probabilities(), expected, atol=1e-12)


@pytest.mark.parametrize("growth", [-0.05, 0, 0.1])
def test_renewal_grows_at_the_euler_lotka_rate(growth):
    generation = COVID_GENERATION.probabilities()
    rt = 1 / (generation @ np.exp(-growth * np.arange(len(generation))))
    infections = renew(np.full(200, rt), generation)
    assert np.log(infections[-1] / infections[-2]) == pytest.approx(growth, abs=1e-9)


def test_delay_is_a_convolution():
    infections, delay = np.random.default_rng(0).random(90), COVID_REPORTING.probabilities()
    np.testing.assert_allclose(delayed(infections, delay), np.convolve(infections, delay)[:90])


@given(days=st.integers(1, 40), width=st.integers(1, 7), spare=st.integers(0, 3))
def test_banded_algebra_equals_dense(days, width, spare):
    random = np.random.default_rng(days)
    band, dense = np.zeros((days, width)), np.zeros((days, days))
    for day in range(days):
        reach = min(width, day + 1)
        band[day, -reach:] = dense[day, day + 1 - reach : day + 1] = random.normal(size=reach)
    rows = BandedRows(band, max(width - 1, 1) + spare)
    values = random.normal(size=(days, 2))
    normal, covariance = (
        NormalMatrix(rows, ridge=0.5),
        np.linalg.inv(dense.T @ dense + np.eye(days) / 2),
    )

    np.testing.assert_allclose(rows.times(values), dense @ values, atol=1e-10)
    np.testing.assert_allclose(rows.transposed_times(values), dense.T @ values, atol=1e-10)
    np.testing.assert_allclose(column_sums(band[days // 2 :], days), dense[days // 2 :].sum(0))
    np.testing.assert_allclose(normal.solve(values), covariance @ values, atol=1e-9)
    np.testing.assert_allclose(
        normal.variances(rows), np.diag(dense @ covariance @ dense.T), atol=1e-9
    )
