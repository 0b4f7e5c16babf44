from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge

import closurecast as cc
from closurecast.api.models import BUILT_IN, forecaster_named
from closurecast.cli.choices import chosen_model
from closurecast.cli.config import compose
from closurecast.paper.folds import county_folds, period_folds
from closurecast.paper.scaling import standardised
from closurecast.paper.venue_sir import TYPICAL_ERROR, VenueEpidemic

QUICK = {
    "umnn": cc.Umnn(members=3, steps=40),
    "umnn from scratch": cc.Umnn(pretrained=False, members=3, steps=40),
    "plain umnn": cc.Umnn(members=3, steps=40, week_effects=False),
    "venue_sir": cc.VenueSir(steps=4),
    "ridge": cc.Ridge(),
    "boosting": cc.Boosting(trees=100),
}


def with_columns(snapshots, **columns):
    return replace(snapshots, table=snapshots.table.assign(**columns))


@pytest.mark.parametrize("name", QUICK)
def test_no_curve_rises_with_a_tighter_order(name, snapshots):
    changes = np.arange(11) - snapshots["closure"][:, None]
    curves = QUICK[name].fit(snapshots).curves(snapshots, changes)
    assert (np.diff(curves) <= 0).all()
    assert (curves[:, -1] < curves[:, 0]).any()


@pytest.mark.parametrize("name", QUICK)
def test_held_out_rows_leave_no_trace_in_a_fit(name, snapshots):
    rows = snapshots.labelled()
    learnt, held = county_folds(rows, 3, seed=0)[0]
    noise = np.isin(np.arange(len(rows)), held) * 0.3
    spoilt = with_columns(rows, **{c: rows[c] + noise for c in ("delta_rt", *rows.inputs)})
    clean, dirty = (QUICK[name].fit_each(table, [learnt])[0] for table in (rows, spoilt))
    np.testing.assert_array_equal(clean.predict(rows), dirty.predict(rows))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_seed_repeats_exactly_and_another_differs(seed, snapshots):
    def predicted(seed):
        return cc.Umnn(members=2, steps=20, seed=seed).fit(snapshots).predict(snapshots, 1)

    np.testing.assert_array_equal(predicted(seed), predicted(seed))
    assert not np.array_equal(predicted(seed), predicted(seed + 1))


def test_a_fit_is_the_same_alone_or_stacked_with_a_longer_one(snapshots):
    rows = snapshots.labelled()
    model = cc.Umnn(members=2, epochs=2, batch_size=8, anneal=False, week_effects=False)
    alone = model.fit_each(rows, [np.arange(80)])[0]
    stacked = model.fit_each(rows, [np.arange(len(rows)), np.arange(80)])[1]
    np.testing.assert_allclose(alone.predict(rows), stacked.predict(rows), atol=1e-5)


def test_the_network_learns_a_bent_response(snapshots):
    rows = snapshots.labelled()
    change = np.random.default_rng(0).integers(-3, 4, len(rows)).astype(float)
    rows = with_columns(rows, closure_change=change, delta_rt=-0.1 * np.tanh(change))
    fitted = cc.Umnn(members=3, week_effects=False).fit(rows)
    straight = np.polyval(np.polyfit(change, rows["delta_rt"], 1), change)
    assert np.std(fitted.predict(rows) - rows["delta_rt"]) < 0.5 * np.std(
        straight - rows["delta_rt"]
    )


def test_week_effects_keep_a_shared_wave_out_of_the_slope(snapshots):
    rows, random = snapshots.labelled(), np.random.default_rng(0)
    wave = random.normal(size=40)[pd.factorize(rows["date"])[0]]
    change = np.round(1.5 * wave + random.normal(0, 0.8, len(rows)))
    noise = random.normal(0, 0.01, len(rows))

    def slope(true_effect, week_effects):
        outcome = -0.08 * wave + true_effect * change + noise
        table = with_columns(rows, closure_change=change, delta_rt=outcome)
        fitted = cc.Umnn(pretrained=False, members=3, steps=150, week_effects=week_effects).fit(
            table
        )
        return np.mean(fitted.predict(table, 1) - fitted.predict(table))

    assert slope(0, week_effects=False) < -0.02
    assert slope(0, week_effects=True) == pytest.approx(0, abs=0.002)
    assert slope(-0.03, week_effects=True) == pytest.approx(-0.03, rel=0.25)


def test_with_week_effects_the_networks_learn_where_orders_work(snapshots):
    rows = snapshots.labelled()
    change = np.random.default_rng(0).integers(-3, 4, len(rows)).astype(float)
    dense = rows["log_density"] > np.median(rows["log_density"])
    rows = with_columns(rows, closure_change=change, delta_rt=np.where(dense, -0.06, 0) * change)
    fitted = cc.Umnn(pretrained=False, members=3, steps=150).fit(rows)
    slopes = fitted.predict(rows, 1) - fitted.predict(rows)
    assert slopes[dense].mean() < 2 * slopes[~dense].mean()


def test_the_saved_trees_equal_scikit_learns(snapshots):
    rows = snapshots.labelled()
    fitted = cc.Boosting(trees=40).fit(rows)
    inputs = np.c_[
        standardised(rows.matrix(rows.inputs), fitted.learned["scaler"]), rows["closure_change"]
    ]
    signs = [0] * len(rows.inputs) + [-1]
    theirs = HistGradientBoostingRegressor(
        learning_rate=0.05, max_iter=40, max_depth=3, monotonic_cst=signs
    )
    np.testing.assert_allclose(
        fitted.predict(rows), theirs.fit(inputs, rows["delta_rt"]).predict(inputs)
    )


@pytest.mark.parametrize(("stride", "tolerance"), [(1, 1e-4), (5, 3e-3)])
@torch.no_grad()
def test_venue_sir_agrees_with_the_sir_layer_run_on_each_days_tau_eq(stride, tolerance):
    model = VenueEpidemic(1, 14, 5.0, stride).double()
    strictness = torch.tensor([[[0.2] * 9 + [0.6] * 12 + [1.0], [1.0] * 21 + [0.0]]]).double()
    rt, infectious = torch.tensor([[1.3, 0.9]]).double(), torch.tensor([[0.01, 0.002]]).double()
    held = torch.cat([strictness, strictness[..., -1:].expand(-1, -1, 13)], -1)
    tau = model.town.tau_eq(1 - held[..., None] * model.closed_at_top.sigmoid(), 1.0)
    rates = (rt / 5 / (1 - infectious))[..., None] * tau / tau[..., :1]
    path = model.layer(rates, 0.2, infectious, transition_rate=model.transition_rate.sigmoid())
    true_rt = (5 * path.transmission_rate * path.susceptible).numpy()
    expected = np.median(true_rt[..., -14:], -1) - np.median(true_rt[..., -28:-14], -1)
    cases = infectious / 5 / 20 / model.infections_a_case.sigmoid()
    found = TYPICAL_ERROR * model(strictness, rt, cases)[:, 0]
    np.testing.assert_allclose(found, expected, atol=tolerance)


def test_venue_sir_recovers_an_epidemic_of_its_own_kind(snapshots):
    rows, untrained = snapshots.labelled(), cc.VenueSir(steps=1, learning_rate=1e-9).fit(snapshots)
    truth = untrained.knowing(untrained.learned | {"closed_at_top": np.full((1, 1, 1, 3), 1.0)})
    rows = with_columns(rows, delta_rt=truth.predict(rows))
    before, after = (
        np.std(fit.predict(rows) - rows["delta_rt"]) for fit in (untrained, cc.VenueSir().fit(rows))
    )
    assert after < 0.15 * before


def test_no_county_is_on_both_sides_of_a_fold(snapshots):
    folds = county_folds(snapshots, 5, seed=0)
    for learnt, held in folds:
        assert not set(snapshots["region"][learnt]) & set(snapshots["region"][held])
    assert sorted(np.concatenate([held for _, held in folds])) == list(range(len(snapshots)))


def test_no_week_is_on_both_sides_of_a_period_fold(snapshots):
    for learnt, held in period_folds(snapshots):
        assert not set(snapshots["date"][learnt]) & set(snapshots["date"][held])


def test_every_model_is_scored_on_the_same_rows_and_tests_come_later(snapshots):
    rows = cc.cross_validate([cc.Ridge(), cc.NoChange()], snapshots).predictions
    first, second = (
        own[["split", "region", "date", "observed"]].to_numpy() for _, own in rows.groupby("model")
    )
    np.testing.assert_array_equal(first, second)
    dates = rows.groupby("split")["date"]
    assert dates.min()["test"] - dates.max()["train"] > pd.Timedelta(days=14)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_models_yaml_holds_the_defaults_of_its_class(name):
    configured = chosen_model(compose("train", [f"model={name}"]))
    ignored = {"trainer"}
    assert configured.model_dump(exclude=ignored) == forecaster_named(name, {}).model_dump(
        exclude=ignored
    )


def test_ridge_equals_scikit_learns(snapshots):
    rows = snapshots.labelled()
    fitted = cc.Ridge(penalties=(0.1,)).fit(rows)
    change = rows["closure_change"] / rows["closure_change"].std()
    inputs = np.c_[standardised(rows.matrix(rows.inputs), fitted.learned["scaler"]), change]
    theirs = Ridge(0.1 * len(rows)).fit(inputs, rows["delta_rt"])
    np.testing.assert_allclose(fitted.predict(rows), theirs.predict(inputs), atol=1e-10)
