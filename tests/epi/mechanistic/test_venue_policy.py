import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import linprog

from closurecast.epi.mechanistic.venue_calibration import solve_size_exponent
from closurecast.epi.mechanistic.venue_optimum import most_open
from closurecast.epi.mechanistic.venue_policy import (
    CLOSED,
    FULLY_OPEN,
    NORMAL_LIFE,
    Policy,
    domain_terms,
    hours_kept,
    limited,
    reopened,
    tau_eq,
)
from closurecast.epi.mechanistic.venues import default_town

TOWN = default_town()
COSTS = {"work": 5.0, "school": 3.0, "commercial": 2.0}


def open_to(*shares):
    return Policy({name: reopened(CLOSED, x) for name, x in zip(TOWN.domains, shares, strict=True)})


STRICT = open_to(0.5, 0, 0.5)


def tau(policy, exponent=1.1):
    return float(tau_eq(TOWN, policy, exponent))


def test_open_shares_give_the_same_tau_by_either_route():
    shares = torch.tensor([0.5, 0, 0.5], dtype=torch.float64)
    assert tau(STRICT) == pytest.approx(float(TOWN.tau_eq(shares, 1.1)))


@pytest.mark.parametrize(
    ("close_above", "cap"), [(50, math.inf), (math.inf, 50), (300, 20), (20, 300)]
)
def test_limits_equal_their_integrals(close_above, cap):
    law, power = TOWN.sizes["work"], 2 - 1.1

    def expectation(of):
        def weighted(size):
            return size**-law.exponent * of(size)

        total = quad(lambda size: size**-law.exponent, 2, 1000)[0]
        return quad(weighted, 2, min(close_above, 1000), points=[min(cap, close_above)])[0] / total

    policy = Policy({"work": reopened(CLOSED, 0.8, 0.75, close_above, cap)})
    kept = 0.6 * expectation(lambda size: min(1, cap / size))
    risk = 0.6 * expectation(lambda size: min(1, cap / size) * min(size, cap) ** power)
    work_share = domain_terms(TOWN, policy, 1.1)[1] / domain_terms(TOWN, NORMAL_LIFE, 1.1)[1]
    assert float(hours_kept(TOWN, policy)[0]) == pytest.approx(kept)
    assert float(work_share) == pytest.approx(risk / float(law.moment(torch.tensor(power))), 1e-5)


shares = st.floats(0, 1)
# A venue smaller than a household is safer than staying home, so limits start above that size.
limits = st.floats(8, 2000) | st.just(math.inf)
reopenings = st.tuples(st.sampled_from(TOWN.domains), shares, shares, limits, limits)


@given(st.lists(reopenings, min_size=1, max_size=4), st.floats(0, 2))
def test_every_reopening_lies_between_strict_distancing_and_none(steps, exponent):
    policy = STRICT
    for domain, *rule in steps:
        before = tau(policy, exponent)
        policy = policy.with_openings({domain: reopened(policy.opening(domain), *rule)})
        assert before - 1e-9 <= tau(policy, exponent) <= tau(NORMAL_LIFE, exponent) + 1e-9


def test_venues_closed_for_their_size_can_reopen_later():
    small_first = reopened(reopened(CLOSED, 0.5), 1, close_above=50)
    assert tau(Policy({"work": small_first})) < tau(NORMAL_LIFE)
    assert tau(Policy({"work": reopened(small_first, 1)})) == pytest.approx(tau(NORMAL_LIFE))


def test_a_looser_limit_does_not_lift_a_stricter_one():
    strict = limited(FULLY_OPEN, 0.5, 100, 20)
    assert tau(Policy({"work": strict})) == pytest.approx(
        tau(Policy({"work": reopened(CLOSED, 1, 0.5, 100, 20)}))
    )
    assert tau(Policy({"work": limited(strict, 0.9, 500, 80)})) == tau(Policy({"work": strict}))


@pytest.mark.parametrize(("exponent", "roots"), [(1.4, 1), (0.9, 1), (0.25, 2), (0.6, 2)])
def test_the_ratio_of_two_policies_gives_back_m(exponent, roots):
    ratio = tau(NORMAL_LIFE, exponent) / tau(STRICT, exponent)
    search = solve_size_exponent(TOWN, NORMAL_LIFE, STRICT, ratio)
    assert len(search.roots) == roots
    assert min(abs(root - exponent) for root in search.roots) < 1e-8


def test_a_fall_beyond_what_closures_explain_has_no_root():
    search = solve_size_exponent(TOWN, NORMAL_LIFE, STRICT, 3)
    assert search.roots == ()
    assert tau(NORMAL_LIFE, search.best) / tau(STRICT, search.best) == pytest.approx(
        search.reach[1]
    )


@pytest.mark.parametrize("part_of_normal", [0.45, 0.6, 0.95, 1.2])
def test_most_open_policy_equals_the_linear_programme(part_of_normal):
    ceiling, closed = part_of_normal * tau(NORMAL_LIFE), tau(open_to(0, 0, 0))
    risks = [tau(open_to(*row)) - closed for row in np.eye(3).tolist()]
    bounds = [(0.2, 1), (0, 1), (0, 1)]
    expected = linprog([-c for c in COSTS.values()], [risks], [ceiling - closed], bounds=bounds).x
    best = most_open(TOWN, STRICT, 1.1, ceiling, COSTS, {"work": 0.2})
    np.testing.assert_allclose(hours_kept(TOWN, best), expected, atol=1e-6)


def test_rising_costs_spread_the_closures_until_the_margins_are_equal():
    ceiling, closed = 0.7 * tau(NORMAL_LIFE), tau(open_to(0, 0, 0))
    risks = np.array([tau(open_to(*row)) - closed for row in np.eye(3).tolist()])
    best = most_open(TOWN, STRICT, 1.1, ceiling, COSTS, {}, cost_power=2)
    margins = np.array([*COSTS.values()]) * (1 - hours_kept(TOWN, best).numpy()) / risks
    np.testing.assert_allclose(margins, margins[0], rtol=1e-3)
    assert tau(best) == pytest.approx(ceiling)


def test_an_unreachable_ceiling_gives_the_safest_policy():
    best = most_open(TOWN, STRICT, 1.1, 1e-3, {"work": 1.0}, {"work": 0.1})
    np.testing.assert_allclose(hours_kept(TOWN, best), [0.1, 0, 0.5])
