import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from UMNN.ParallelNeuralIntegral import ParallelNeuralIntegral

from closurecast.epi.rt.renewal import COVID_GENERATION, COVID_REPORTING, delayed, renew
from closurecast.network.layers import CELL_EDGES, Architecture, EpidemicNetwork, renewal_scale
from closurecast.network.loss import pinball
from closurecast.network.prediction import at_levels
from closurecast.network.targets import LEVELS, PAST_WEEKS, PUSHES, RT, RT_CHANGE, WEEKS

ROWS, INPUTS = 5, 7
COVID = torch.tensor([[4.7, 12.0]])


def scrambled(seed, size=1.0):
    """A network with wild weights, and the state of some rows."""
    torch.manual_seed(seed)
    network = EpidemicNetwork(Architecture(width=16, depth=2), INPUTS).requires_grad_(False)
    for values in network.parameters():
        values.normal_(0, size)
    return network, network.encode(torch.randn(ROWS, INPUTS), torch.ones(1, ROWS, dtype=bool))


@given(st.integers(0, 10**6))
def test_no_weights_let_a_lower_push_raise_anything_or_quantiles_cross(seed):
    network, state = scrambled(seed)
    pushes = torch.randn(ROWS, 1, PUSHES)
    lower = pushes - torch.rand(pushes.shape) * (torch.rand(pushes.shape) < 0.3)
    response = network.response(state, COVID)
    assert (response.shift(lower) <= response.shift(pushes)).all()
    assert not response.shift(0 * pushes).any()
    assert (network.quantiles(state, COVID).diff() >= 0).all()


@pytest.mark.parametrize("edge", [edge for edge in CELL_EDGES if edge])
def test_the_integrals_equal_the_umnn_packages(edge):
    network, state = scrambled(0, 0.3)
    upper = torch.full((ROWS, 1), float(edge))
    weights = torch.cat([values.flatten() for values in network.integrand.parameters()])
    context = network.context_of(state, COVID)
    theirs = ParallelNeuralIntegral.apply(
        0 * upper, upper, network.integrand, weights, context, 100
    )
    response = network.response(state, COVID)
    expected = torch.cat(
        [
            theirs[:, :PUSHES] @ response.scale[0, :WEEKS].T,
            theirs[:, PUSHES:] @ response.scale[0, WEEKS:].T,
        ],
        dim=1,
    )
    ours = response.shift(upper[..., None].expand(-1, 1, PUSHES))[:, 0]
    expected[:, [WEEKS, WEEKS + 1, RT, RT_CHANGE]] += edge
    torch.testing.assert_close(ours, expected, rtol=1e-3, atol=1e-5)


def test_a_push_moves_no_earlier_week():
    network, state = scrambled(1)
    pushes = torch.zeros(ROWS, 1, PUSHES)
    pushes[..., PAST_WEEKS + 5 :] = -0.3
    shift = network.response(state, COVID).shift(pushes)[:, 0]
    assert not shift[:, :5].any() and not shift[:, WEEKS : WEEKS + 5].any()
    assert (shift[:, WEEKS + 5] < 0).all()


def test_the_starting_scale_is_near_the_renewal_equations_answer():
    rt = np.r_[np.ones(100), np.full(7 * WEEKS + 1, np.exp(-0.01))]
    reports = delayed(renew(rt, COVID_GENERATION.probabilities()), COVID_REPORTING.probabilities())
    exact = np.log(reports[101:].reshape(WEEKS, 7).mean(axis=1)) / -0.01
    ours = renewal_scale(torch.tensor([[5.15, 12.3]]))[0, :WEEKS, PAST_WEEKS:].sum(dim=1)
    np.testing.assert_allclose(ours, exact, rtol=0.1, atol=0.55)


def test_a_region_hears_its_own_group_in_any_order_and_no_other():
    network, _ = scrambled(2, 0.3)
    inputs, present = torch.randn(5, INPUTS), torch.tensor([[1, 1, 1], [1, 1, 0]], dtype=bool)
    state = network.encode(inputs, present)
    torch.testing.assert_close(network.encode(inputs[[0, 2, 1, 3, 4]], present)[0], state[0])
    torch.testing.assert_close(network.encode(inputs[3:], present[1:, :2]), state[3:])
    assert not torch.allclose(network.encode(inputs[:2], present[1:])[0], state[0])


def test_any_level_of_a_normal_is_recovered_from_the_nine():
    levels = np.array([0.005, 0.01, 0.05, 0.33, 0.5, 0.85, 0.99])
    np.testing.assert_allclose(norm.ppf(LEVELS, 3, 2) @ at_levels(levels), norm.ppf(levels, 3, 2))


def test_the_loss_is_least_at_the_true_quantiles():
    outcomes = torch.tensor(norm.ppf((np.arange(2000) + 0.5) / 2000))
    true = torch.tensor(norm.ppf(LEVELS))
    others = [true * 1.1, true * 0.9, true + 0.05]
    assert all(pinball(true, outcomes).mean() < pinball(q, outcomes).mean() for q in others)
