import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from UMNN import MonotonicNN

import closurecast as cc
from closurecast.paper.ensemble import MonotonicEnsemble
from closurecast.paper.scaling import standardised


def ensemble_of(members, nodes):
    ensemble = MonotonicEnsemble(3, [6, 6, 6], len(members), nodes=nodes)
    for index, member in enumerate(members):
        ensemble.copy_member(index, member)
    return ensemble


@pytest.mark.parametrize(("nodes", "tolerance"), [(2, 2e-3), (48, 2e-5)])
def test_members_agree_with_the_umnn_package_in_values_and_gradients(nodes, tolerance):
    torch.manual_seed(0)
    members = [MonotonicNN(4, [6, 6, 6], nb_steps=800) for _ in range(3)]
    ensemble = ensemble_of(members, nodes)
    x, context = torch.arange(-4.0, 5).repeat(3), torch.randn(27, 3)
    ours = ensemble(x[None], context[None])[0]
    ours.square().mean(1).sum().backward()

    for index, member in enumerate(members):
        theirs = member(x[:, None], context)[:, 0]
        theirs.square().mean().backward()
        torch.testing.assert_close(ours[index], theirs, atol=tolerance, rtol=tolerance)
        for stack, net in (
            (ensemble.conditioner, member.net),
            (ensemble.integrand, member.integrand.net),
        ):
            for weight, bias, layer in zip(stack.weights, stack.biases, net[::2], strict=True):
                found = torch.cat([weight.grad[0, index], bias.grad[0, index]], dim=1)
                wanted = torch.cat([layer.weight.grad, layer.bias.grad[:, None]], dim=1)
                # A ReLU's kink makes the gradient's integrand jump, so it converges more slowly.
                assert (found - wanted).norm() <= (0.5 / nodes) * wanted.norm() + 1e-6


def random_ensemble(seed, size):
    torch.manual_seed(seed)
    ensemble = MonotonicEnsemble(3, [5, 5], members=4, fits=2)
    for parameter in ensemble.parameters():
        torch.nn.init.normal_(parameter, std=size)
    return ensemble.requires_grad_(False)


@given(
    seed=st.integers(0, 10_000),
    size=st.floats(0.05, 1.2),
    points=st.lists(st.floats(-10, 10), min_size=2, max_size=25),
)
def test_no_weights_make_a_curve_fall_as_an_order_loosens(seed, size, points):
    x = torch.tensor(sorted(points), dtype=torch.float64).expand(6, -1)
    _, response = random_ensemble(seed, size).curves(x, torch.randn(2, 6, 3))
    assert (response.diff(dim=-1) >= 0).all()


@given(seed=st.integers(0, 10_000), spread=st.sampled_from([0, 0.4, 3]))
def test_the_sparse_training_pass_equals_the_whole_curve(seed, spread):
    ensemble = random_ensemble(seed, 0.4)
    x, context = spread * torch.randn(2, 9) * (torch.rand(2, 9) < 0.5), torch.randn(2, 9, 3)
    for fit in range(2):
        offset, response = ensemble.curves(x[fit, :, None], context)
        whole = (offset + response[..., 0]).float()
        torch.testing.assert_close(ensemble(x, context)[fit], whole[fit], atol=1e-4, rtol=1e-4)


def test_nothing_in_the_curves_is_tied_to_one_dtype():
    ensemble = random_ensemble(0, 0.4).double()
    x = torch.tensor([[-1.5, 0, 2]] * 2, dtype=torch.float64)
    context = torch.randn(2, 3, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda values: ensemble(x, values), context)


def test_training_follows_a_plain_adam_loop_over_the_umnn_package(snapshots):
    rows = snapshots.labelled().take(slice(40))
    recipe = {"members": 1, "hidden": (6, 6), "nodes": 24, "steps": 25, "batch_size": 40}
    plain = {"anneal": False, "week_effects": False, "standardise_target": False}
    fitted = cc.Umnn(**recipe, **plain, seed=4).fit(rows)

    torch.manual_seed(4)
    network = MonotonicNN(1 + len(rows.inputs), [6, 6], nb_steps=200)
    optimiser = torch.optim.Adam(network.parameters(), 0.01, weight_decay=0.001)
    context = torch.tensor(standardised(rows.matrix(rows.inputs), fitted.learned["scaler"])).float()
    change, target = torch.tensor(rows.matrix(("closure_change", "delta_rt"))).float().split(1, 1)
    for _ in range(25):
        optimiser.zero_grad()
        (network(-change, context) - target).square().mean().backward()
        optimiser.step()
    np.testing.assert_allclose(
        fitted.predict(rows), network(-change, context).detach()[:, 0], atol=5e-3
    )
