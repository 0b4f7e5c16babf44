import math

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp

from closurecast.epi.mechanistic.sir import SIRLayer

STRUCTURES = ["sir", "seir", "sis"]
COMPARTMENTS = ["susceptible", "exposed", "infectious", "recovered", "quarantined"]
BEFORE, AFTER, CHANGE_DAY, DAYS = 0.6, 0.25, 15, 40
GAMMA, SIGMA, C1, TESTING = 0.2, 0.4, 0.3, 0.05


def double(values):
    return torch.tensor(values, dtype=torch.float64)


def run_layer(structure, steps_per_day):
    return SIRLayer(structure, steps_per_day)(
        double([BEFORE] * CHANGE_DAY + [AFTER] * (DAYS - CHANGE_DAY)),
        GAMMA,
        0.01,
        transition_rate=C1,
        onset_rate=SIGMA,
        testing_rate=double([TESTING] * DAYS),
    )


def published_rate(t):
    ratio = AFTER / BEFORE
    return BEFORE * (ratio + (1 - ratio) * math.exp(-C1 * max(t - CHANGE_DAY, 0)))


def run_scipy(structure):
    def slope(t, state):
        s, e, i, _, q, _ = state
        infection, recovery, found = published_rate(t) * s * i, GAMMA * i, TESTING * i
        onset = SIGMA * e if structure == "seir" else infection
        change = onset - recovery - found
        if structure == "sis":
            return [recovery + GAMMA * q - infection, 0, change, 0, found - GAMMA * q, onset]
        return [-infection, infection - onset, change, recovery, found, onset]

    start, days = [0.99, 0, 0.01, 0, 0, 0.01], np.arange(DAYS + 1)
    return solve_ivp(slope, (0, DAYS), start, "DOP853", days, rtol=1e-13, atol=1e-15).y


def worst_error(structure, steps_per_day):
    path = run_layer(structure, steps_per_day)
    ours = np.stack([getattr(path, name) for name in [*COMPARTMENTS, "cumulative"]])
    return np.abs(ours - run_scipy(structure)).max()


@pytest.mark.parametrize("structure", STRUCTURES)
def test_agrees_with_scipy_and_converges_at_fourth_order(structure):
    coarse, fine = worst_error(structure, 4), worst_error(structure, 8)
    assert fine < 1e-7
    assert math.log2(coarse / fine) == pytest.approx(4, abs=0.25)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_conserves_people(structure):
    path = run_layer(structure, 1)
    np.testing.assert_allclose(sum(getattr(path, name) for name in COMPARTMENTS), 1, rtol=1e-13)


def test_rate_follows_the_published_transition():
    expected = [published_rate(day) for day in range(DAYS + 1)]
    np.testing.assert_allclose(run_layer("sir", 2).transmission_rate, expected, rtol=1e-12)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_gradients(structure):
    def outcome(target, gamma, infectious, initial, c1, testing):
        path = SIRLayer(structure)(
            target,
            gamma,
            infectious,
            initial_rate=initial,
            transition_rate=c1,
            testing_rate=testing,
        )
        return path.cumulative, path.transmission_rate

    inputs = ([0.5, 0.3, 0.2], [0.2, 0.3], 0.05, 0.6, 0.4, [0.0, 0.1, 0.1])
    assert torch.autograd.gradcheck(outcome, [double(x).requires_grad_() for x in inputs])


@pytest.mark.parametrize("interval", [7, 35])
def test_testing_adds_its_frequency_to_the_removal_rate(interval):
    layer, target = SIRLayer(), double([0.4] * 30)
    tested = layer(target, GAMMA, 1e-3, testing_rate=double([1 / interval] * 30))
    faster = layer(target, GAMMA + 1 / interval, 1e-3)
    torch.testing.assert_close(tested.infectious, faster.infectious)
    torch.testing.assert_close(tested.recovered + tested.quarantined, faster.recovered)


def test_batch_shapes_broadcast():
    targets, gammas = torch.linspace(0.1, 0.6, 15).reshape(3, 1, 5), torch.tensor([0.1, 0.2])
    together = SIRLayer()(targets, gammas, 1e-3).cumulative
    assert together.shape == (3, 2, 6)
    torch.testing.assert_close(together[2, 1], SIRLayer()(targets[2, 0], 0.2, 1e-3).cumulative)


def test_single_precision_keeps_a_tiny_outbreak():
    single = SIRLayer()(torch.full((20,), 0.4), GAMMA, 1e-9).cumulative
    assert single.dtype == torch.float32
    assert float(single[-1]) == pytest.approx(1e-9 * (2 * math.exp(4) - 1), rel=1e-3, abs=0)


def test_runs_on_the_device_of_its_input():
    path = SIRLayer("seir")(torch.ones(2, 3, device="meta"), GAMMA, 1e-3, transition_rate=C1)
    assert path.cumulative.device.type == "meta"
