"""Training the network on the user's past."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import closurecast as cc
from closurecast.cli.main import main
from closurecast.network.check import Check, first_checked
from closurecast.network.targets import PAST_WEEKS, PUSHES, RT, WEEKS
from closurecast.network.weights import read_weights

RT_SETTINGS = cc.RtSettings()


@pytest.fixture(scope="module")
def trained(habit, tmp_path_factory):
    """The folder of a `train` on one region, less its last twelve weeks."""
    home = tmp_path_factory.mktemp("habit")
    habit.query("region == 'a'")[:-12].to_csv(home / "cases.csv", index=False)
    words = [f"data.cases={home / 'cases.csv'}", "baselines=[]", "parallel.jobs=1"]
    assert main(["train", *words, f"out={home / 'run'}"]) == 0
    return home / "run"


def stored_weights(run):
    learned = torch.load(run / "model.ckpt", weights_only=True)["forecaster"]["learned"]
    return {name.removeprefix("network."): values.numpy() for name, values in learned.items()}


def test_one_region_moves_the_stored_weights_and_they_forecast_better(trained, habit):
    shipped, stored = read_weights(), stored_weights(trained)
    for name in ("embed.weight", "blocks.3.down.weight", "cases.weight", "rt.weight"):
        assert np.abs(stored[name] - shipped[name]).max() > 1e-4
    assert json.loads((trained / "run.json").read_text())["training"]["helped"]
    model, later = cc.load_model(trained), habit.query("region == 'a'")["cases"][-12:]
    own, before = (
        np.abs(np.log(np.median(made.paths[0], axis=1) / later)).mean()
        for made in (model.forecast(), cc.forecast(model.panel))
    )
    assert own < 0.9 * before


def test_the_trained_network_is_monotone_and_a_push_means_what_it_meant(trained, panel):
    shipped, stored = read_weights(), stored_weights(trained)
    for name in ("log_scale", "context.weight", "integrand.output.weight"):
        np.testing.assert_array_equal(stored[name], shipped[name])
    own, before = (
        network.outlook(panel, RT_SETTINGS).prediction
        for network in (cc.load_model(trained).forecaster, cc.Umnn())
    )
    random, shape = np.random.default_rng(0), (len(panel.regions), 200, PUSHES)
    looser = random.normal(0, 0.3, shape)
    stricter = looser - random.exponential(0.1, shape) * (random.random(shape) < 0.3)
    assert (own.shift(stricter) <= own.shift(looser)).all()
    lasting = np.broadcast_to(-0.2 * (np.arange(PUSHES) >= PAST_WEEKS), (shape[0], 1, PUSHES))
    np.testing.assert_allclose(own.shift(lasting), before.shift(lasting), rtol=0.05)
    np.testing.assert_allclose(own.shift(lasting)[..., RT], -0.2)


def test_tensorboard_has_the_loss_the_held_out_scores_pictures_and_options(trained):
    check = EventAccumulator(str(trained / "tensorboard" / "check")).Reload()
    own, shipped = (check.Scalars(f"held_out_wis/{name}") for name in ("trained", "shipped"))
    assert len(check.Scalars("train_loss")) >= 16 and len(own) >= 4
    assert own[-1].value < shipped[-1].value == shipped[0].value
    assert set(check.Tags()["images"]) == {"forecasts", "response_curves"}
    assert len(check.Images("forecasts")) == 2
    whole = EventAccumulator(str(trained / "tensorboard")).Reload()
    assert b"model.learning_rate" in b"".join(whole.PluginTagToContent("hparams").values())
    scores = pd.read_csv(trained / "validation.csv").set_index("model")["wis"]
    assert whole.Scalars("cv_wis")[0].value == pytest.approx(scores["umnn"], rel=1e-3)


def test_training_that_does_harm_is_thrown_away_and_said(cli, habit, tmp_path):
    habit[habit["date"] > "2018"].to_csv(tmp_path / "cases.csv", index=False)
    words = [f"data.cases={tmp_path / 'cases.csv'}", "model=umnn", "model.learning_rate=20"]
    result = cli("project", *words, "parallel.jobs=1", f"out={tmp_path / 'run'}")
    assert "Training did not help, so the pretrained weights are kept" in result.out
    for name, values in read_weights().items():
        np.testing.assert_array_equal(stored_weights(tmp_path / "run")[name], values)
    assert "It was not trained" in (tmp_path / "run" / "report.html").read_text("utf-8")


def test_a_few_weeks_are_too_few_to_train_on(panel):
    short = panel.until(panel.dates[90])
    trained = cc.Umnn().train(cc.Umnn().past(short, RT_SETTINGS))
    assert trained.layers is cc.Umnn().layers and trained.check == Check(weeks=8)


def test_an_examples_targets_are_what_followed_and_none_is_later_than_the_cut(habit):
    panel = cc.read_files(habit[habit["date"] > "2019"])
    past = cc.Umnn().past(panel, RT_SETTINGS)
    weekly = habit.query("region == 'b'").set_index("date")["cases"]
    origin, features = past.origins[10], past.features[10]
    expected = np.log1p(weekly[origin:].iloc[1 : WEEKS + 1])
    np.testing.assert_allclose(past.targets[10, 1, :WEEKS] + features.anchor[1], expected, 1e-5)
    cut = past.until(origin + pd.Timedelta(weeks=3))
    assert np.isfinite(cut.targets[10, 1, :WEEKS]).sum() == 3
    assert np.isnan(cut.targets[13:]).all() and np.isnan(cut.targets[10, 1, RT])


def test_later_data_and_held_out_regions_outcomes_leave_no_trace(panel):
    network, cut = cc.Umnn(steps=4), panel.dates[150]
    past = network.past(panel, RT_SETTINGS)
    learnt = np.arange(len(panel.regions)) < 7
    spoilt = past.targets + ~learnt[:, None] + (past.origins >= cut)[:, None, None]
    clean, dirty = (
        network.fitted(each.until(cut).only(learnt)).learned
        for each in (past, replace(past, targets=spoilt.astype(np.float32)))
    )
    for name in clean:
        np.testing.assert_array_equal(clean[name], dirty[name])
    assert not np.array_equal(clean["network.cases.bias"], network.learned["network.cases.bias"])


def test_what_the_orders_in_force_did_is_not_learnt_again(panel):
    network, effect = cc.Umnn(), cc.PolicyEffect.stated(-0.1)
    blind, aware = (network.past(panel, RT_SETTINGS, each) for each in (None, effect))
    steps = np.array([each.steps[:, 0] for each in blind.features])
    tightened = (steps >= 0).all(axis=2) & steps.any(axis=2) & np.isfinite(blind.targets[..., 3])
    assert tightened.sum() > 10
    assert (aware.targets[tightened][:, 3] > blind.targets[tightened][:, 3]).all()
    same = ~steps.any(axis=2)
    np.testing.assert_array_equal(aware.targets[same], blind.targets[same])


def test_on_a_few_seasons_a_gain_must_be_clear_and_a_whole_year_is_checked():
    weeks, shipped = pd.date_range("2020-01-04", periods=200, freq="7D"), np.full(48, 0.3)
    for ratio, expected in {1.001: [0, 0, 0], 0.98: [1, 0, 1], 0.96: [1, 1, 1]}.items():
        checks = [Check.of(weeks, worth, ratio * shipped, shipped) for worth in (40, 150, 400)]
        assert [check.helped for check in checks] == expected
    checked = [(weeks[:n] >= first_checked(weeks[:n])).sum() for n in (40, 120, 200)]
    assert checked == [10, 52, 52]
