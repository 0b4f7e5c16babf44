import numpy as np
import pytest

from closurecast.epi.simulation.reporting import _held_over, publish
from closurecast.epi.simulation.transmission import _Waits, spread
from closurecast.epi.simulation.worlds import FLOAT, Worlds
from closurecast.network.corpus import make_examples
from closurecast.network.targets import PAST_WEEKS, RT, TARGETS


@pytest.fixture(scope="module")
def examples():
    return make_examples(160, [5])


def test_a_seed_gives_the_same_finite_examples_and_another_does_not():
    first, again, other = (make_examples(4, [seed]) for seed in (1, 1, 2))
    for own, repeated in zip(first, again, strict=True):
        np.testing.assert_array_equal(own, repeated)
        assert own is first.targets or np.isfinite(own).all()
    assert np.isfinite(first.targets[..., :TARGETS]).all()
    assert not np.array_equal(first.targets[:20], other.targets[:20])


def test_waits_have_their_mean_and_lose_nobody():
    waits = _Waits(np.zeros(1), np.array([9.0]), 6)
    arrivals = np.array([waits.step(np.array([day == 0], float)).item() for day in range(200)])
    assert arrivals.sum() == pytest.approx(1)
    assert arrivals @ np.arange(200) == pytest.approx(9)


def test_drift_has_its_spread_and_memory():
    drift = Worlds(np.random.default_rng(0), 4000, 1, 60).drift(FLOAT(2), FLOAT(20))[..., 0]
    assert drift[40].std() == pytest.approx(2, rel=0.05)
    assert np.corrcoef(drift[20], drift[40])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_a_silent_days_counts_come_with_the_next_report():
    (counts,) = _held_over(np.array([0, 1, 1, 0, 0], bool), np.arange(1.0, 6))
    assert counts.tolist() == [1, 0, 0, 9, 5]


def test_the_worlds_are_varied():
    worlds = Worlds(np.random.default_rng(0), 120, 2, 730)
    epidemics = spread(worlds)
    published = publish(worlds, epidemics)
    for trait in (published.rare, published.weekly, np.isnan(published.tests[0])):
        assert 0.1 < trait.mean() < 0.9
    daily = published.cases.mean(axis=0)
    assert daily.min() < 1 and daily.max() > 1000
    assert (epidemics.announced != epidemics.planned).any()


def test_planned_orders_push_on_r_and_owe_nothing_to_the_past(examples):
    first = examples.pushes[:, 0, PAST_WEEKS : PAST_WEEKS + 2].mean(axis=1)
    planned = (first != 0) & ~examples.pushes[:, 0, :PAST_WEEKS].any(axis=1)
    slope = np.polyfit(first[planned], examples.targets[planned, 0, RT + 1], 1)[0]
    assert slope == pytest.approx(1, abs=0.3)
    growth = examples.inputs[planned, 0, 0].astype(float)
    assert abs(np.corrcoef(first[planned], growth)[0, 1]) < 0.2
