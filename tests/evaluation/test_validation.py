import json

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.evaluation.validation import held_out_forecasts, validation_scores
from closurecast.forecasts.scores import QUANTILES


def test_each_region_is_forecast_in_later_weeks_by_the_fold_that_left_it_out(panel, snapshots):
    network = cc.Umnn(steps=4, learning_rate=3)
    evaluation = cc.cross_validate([network], snapshots, cc.Split(folds=2))
    forecasts = held_out_forecasts(
        evaluation, [network], cc.EffectSettings(source="stated", log_rt=0)
    )
    assert forecasts["origin"].min() > evaluation.train_end + pd.Timedelta(days=14)
    assert forecasts.groupby("model").size().nunique() == 1

    division, origin = evaluation.division, forecasts["origin"].min()
    region = division.train["region"][division.folds[1][1][0]]
    own = forecasts.query("model == 'umnn' and region == @region and origin == @origin")
    other, its_own = (
        fit.outlook(panel.until(origin), cc.RtSettings()).forecast.select([region]).first(4)
        for fit in evaluation.fits["umnn"][:2]
    )
    gaps = [
        np.abs(
            np.log(made.quantiles(QUANTILES)["value"][: len(own)] / own["value"].to_numpy())
        ).mean()
        for made in (its_own, other)
    ]
    assert gaps[0] < 0.002 < gaps[1]


def test_scores_are_the_log_wis_on_what_every_model_forecast():
    rows = pd.DataFrame(
        [("a", "x", 3), ("flat_line", "x", 1), ("flat_line", "y", 99)],
        columns=["model", "region", "value"],
    ).assign(target="cases", horizon=1, origin=pd.Timestamp(0), quantile=0.5, observed=7)
    scores = validation_scores(rows, 1).set_index("model")
    assert scores["wis"].to_dict() == pytest.approx({"a": np.log(2), "flat_line": np.log(4)})
    assert scores.at["a", "relative_wis"] == pytest.approx(0.5)


def test_train_scores_the_network_beside_its_baselines(run):
    scores = pd.read_csv(run / "validation.csv").set_index("model")
    assert set(scores.index) == {"umnn", "shipped", "flat_line", "venue_sir"}
    recorded = json.loads((run / "run.json").read_text())["cv_wis"]
    assert recorded == pytest.approx(scores.at["umnn", "wis"], rel=1e-3)
    assert {"fold_1", "fold_5"} <= {path.name for path in (run / "tensorboard").iterdir()}
