from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.evaluation import backtest
from closurecast.forecasts.scores import QUANTILES, score_forecasts, weighted_interval_score

ORIGIN = "2020-07-18"
MODELS = [cc.Umnn(members=2, steps=20), cc.Ridge(), cc.Boosting(trees=10), cc.VenueSir(steps=2)]


def test_nothing_after_an_origin_moves_its_forecasts(panel):
    random, later = np.random.default_rng(0), panel.dates > ORIGIN
    holed = panel.tests.copy()
    holed[0, 120:150] = np.nan  # A gap across the origin, which filling could reach over.
    panel = replace(panel, tests=holed)
    rewritten = replace(
        panel,
        cases=np.where(later, random.poisson(900, panel.cases.shape), panel.cases),
        tests=np.where(later, random.poisson(1e6, panel.cases.shape), panel.tests),
        closure=np.where(later, random.integers(0, 11, panel.cases.shape), panel.closure),
    )
    real, other = (
        cc.run_backtest(data, MODELS, ORIGIN, ORIGIN).forecasts for data in (panel, rewritten)
    )
    assert real["model"].nunique() == 9
    np.testing.assert_array_equal(real["value"], other["value"])
    real, other = (
        cc.run_backtest(data, [cc.Ridge()], ORIGIN, ORIGIN).forecasts for data in (panel, rewritten)
    )
    hindsight = real["model"] == "ridge_hindsight"
    assert not np.allclose(real["value"][hindsight], other["value"][hindsight])


@pytest.mark.slow
def test_a_backtest_forecasts_what_training_on_that_day_would_project(panel):
    known = panel.until(ORIGIN)
    projected = (
        cc.fit_model(cc.Ridge(), cc.make_snapshots(known), known).project().query("change == 0")
    )
    forecasts = cc.run_backtest(panel, [cc.Ridge()], ORIGIN, ORIGIN).forecasts
    upper = forecasts.query(
        "model == 'ridge' and target == 'cases' and horizon == 3 and quantile == 0.9"
    )
    np.testing.assert_allclose(
        upper["value"], projected.set_index("region").loc[upper["region"], "cases_3_upper"]
    )


def test_an_interrupted_backtest_resumes_where_it_stopped(cli, quick, tmp_path, monkeypatch):
    words = [
        "backtest",
        *quick,
        "data.counties=5",
        "baselines=[]",
        "start=2020-07-04",
        "end=2020-07-18",
    ]
    assert cli(*words, f"out={tmp_path / 'whole'}").code == 0
    forecast, seen = backtest.forecast_origin, []

    def interrupted_once(contest, given):
        seen.append(given.panel.dates[-1].day)
        if len(seen) == 3:
            raise KeyboardInterrupt
        return forecast(contest, given)

    monkeypatch.setattr(backtest, "forecast_origin", interrupted_once)
    assert cli(*words, f"out={tmp_path / 'resumed'}").code == 130
    assert not (tmp_path / "resumed").exists()
    assert "Resuming: 2 origins" in cli(*words, f"out={tmp_path / 'resumed'}").out
    assert seen == [4, 11, 18, 18]
    whole, resumed = (
        (tmp_path / name / "forecasts.csv").read_text() for name in ("whole", "resumed")
    )
    assert whole == resumed
    assert sorted(path.name for path in tmp_path.iterdir()) == ["resumed", "whole"]

    scores = pd.read_csv(tmp_path / "whole" / "scores.csv")
    assert scores.groupby(["target", "horizon"])["n"].nunique().eq(1).all()
    hub = tmp_path / "whole" / "hub" / "model-output"
    assert {path.name for path in hub.iterdir()} == {
        "simulated-umnn",
        "simulated-umnn_no_orders",
        "simulated-no_change",
        "simulated-flat_line",
    }
    rows = pd.read_csv(
        hub / "simulated-umnn" / "2020-07-11-simulated-umnn.csv", parse_dates=["target_end_date"]
    )
    assert list(rows.columns[-3:]) == ["output_type", "output_type_id", "value"]
    assert set(rows["target_end_date"].dt.day_name()) == {"Saturday"}


def test_wis_equals_its_definition_by_intervals():
    random = np.random.default_rng(0)
    values, observed = np.sort(random.normal(size=(50, 7))), random.normal(size=50)
    total = np.abs(observed - values[:, 3]) / 2
    for index, alpha in enumerate([0.05, 0.2, 0.5]):
        low, high = values[:, index], values[:, -1 - index]
        missed_by = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
        total += alpha / 2 * (high - low + 2 / alpha * missed_by)
    np.testing.assert_allclose(weighted_interval_score(values, observed), total / 3.5)


def test_cases_are_scored_on_logs_and_against_the_flat_line():
    logs = np.array([2, 4, 6, 9, 12, 15, 20])
    task = {"target": "cases", "horizon": 1, "region": "a", "origin": ORIGIN, "quantile": QUANTILES}
    forecasts = pd.concat(
        pd.DataFrame({"model": name, **task, "value": np.expm1(values), "observed": np.expm1(14)})
        for name, values in {"umnn": logs, "flat_line": np.full(7, 4)}.items()
    )
    scores = score_forecasts(forecasts).set_index("model").loc["umnn"]
    assert scores["wis"] == pytest.approx(2.157142857)
    assert scores["relative_wis"] == pytest.approx(0.2157142857)
    assert scores["relative_rmse"] == pytest.approx(0.5)
    assert list(scores[["coverage_50", "coverage_80", "coverage_95"]]) == [0, 1, 1]


@pytest.mark.slow
def test_on_simulated_counties_the_model_beats_no_change_and_its_intervals_hold():
    panel = cc.simulate_panel(counties=24, days=280, states=4, seed=7)
    scores = cc.run_backtest(panel, MODELS[:1], "2020-08-01", "2020-10-31").scores.query(
        "model == 'umnn'"
    )
    assert (scores["relative_wis"] < 1).all()
    assert scores["coverage_80"].between(0.7, 0.92).all()
