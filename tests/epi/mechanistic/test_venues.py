import numpy as np
import pytest
import torch
from scipy.integrate import quad

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.venue_sizes import PowerLaw, VenueList
from closurecast.epi.mechanistic.venues import Group, Town, default_town


def double(values):
    return torch.tensor(values, dtype=torch.float64)


@pytest.mark.parametrize("exponent", [-1.5, 1, 1.2027, 2, 2.005, 5.98])
@pytest.mark.parametrize("power", [-1, 0, 0.2027, 1, 2])
@pytest.mark.parametrize("window", [(0, np.inf), (0, 50), (50, np.inf)])
def test_closed_form_equals_the_integral(exponent, power, window):
    low, high = max(window[0], 2), min(window[1], 1000)
    total = quad(lambda x: x**-exponent, 2, 1000, epsabs=0)[0]
    part = quad(lambda x: x ** (power - exponent), low, high, epsabs=0)[0]
    ours = PowerLaw(exponent, 2, 1000).moment(double(power), *window)
    assert float(ours) == pytest.approx(part / total, rel=1e-8)


@pytest.mark.parametrize("mean", [2.001, 2.49, 4.5, 6.999])
def test_law_has_the_mean_that_was_asked_for(mean):
    assert float(PowerLaw.with_mean(mean, 2, 7).moment(double(1))) == pytest.approx(mean)


@pytest.mark.parametrize("mean", [1, 2, 2 + 1e-12, 7, 8])
def test_mean_outside_its_bounds_is_refused(mean):
    with pytest.raises(ClosurecastError, match="must lie between smallest"):
        PowerLaw.with_mean(mean, 2, 7)


@pytest.mark.parametrize("offset", [0, 1e-12, 1e-6, 0.016, 0.0162])
def test_gradients_survive_where_the_integral_turns_logarithmic(offset):
    town = default_town()
    logarithmic = 3 - town.sizes["work"].exponent
    inputs = [double([0.5, 0.1, 0.9]), double(logarithmic + offset)]
    assert torch.autograd.gradcheck(town.tau_eq, [x.requires_grad_() for x in inputs])
    assert torch.autograd.gradgradcheck(town.tau_eq, inputs)


def test_listed_venues_give_the_general_sum():
    town = Town(
        groups={
            "young": Group(0.25, {"hall": 6}),
            "old": Group(0.75, {"hall": 12}, {"hall": 2, "home": 3}),
        },
        sizes={"home": VenueList((2,), (1,), (1,)), "hall": VenueList((10, 20), (1, 1), (1, 0.5))},
    )
    hall = (0.25 * 3 / 24 + 0.75 * 2 * 6 / 24) * (10**2 + 0.5 * 20**2) / 2
    home = (0.25 * 21 / 24 + 0.75 * 3 * 18 / 24) * 2**2
    assert float(town.tau_eq(double([0.5]), 0)) == pytest.approx(hall + home)


def test_hours_lost_to_a_closure_are_spent_at_home():
    # At M = 2 size is irrelevant, and tau_eq is just the share of the day that is accounted for.
    shares = double([[1, 1, 1], [0.3, 0, 0.6], [0, 0, 0]])
    np.testing.assert_allclose(default_town().tau_eq(shares, 2), 1)


def test_shares_and_exponents_broadcast():
    town, shares, exponents = default_town(), torch.rand(4, 1, 3), torch.tensor([0.5, 1.5])
    together = town.tau_eq(shares, exponents)
    assert together.shape == (4, 2)
    torch.testing.assert_close(together[3, 1], town.tau_eq(shares[3, 0], 1.5))
