"""The figures that the README and docs/results.md lead with, on real data."""

import pandas as pd
import pytest

pytestmark = pytest.mark.slow
CALIFORNIA = ["start=2020-08-01", "end=2021-01-03"]


@pytest.fixture
def backtest(cli, mirror, tmp_path):
    def run(table, *words):
        result = cli("backtest", *words, "baselines=[]", "parallel.jobs=1", f"out={tmp_path}")
        assert result.code == 0, result.err
        return pd.read_csv(tmp_path / table)

    return run


def own(scores, target, model="umnn"):
    return scores[(scores["model"] == model) & (scores["target"] == target)]


@pytest.mark.parametrize(("hub", "days"), [("europe_2021", 2), ("flu_2023", 4)])
def test_it_beats_the_hubs_ensemble_on_every_target_that_it_forecast(hub, days, backtest, mirror):
    tables = {
        name: mirror / "hubs" / f"{hub}_{name}.csv" for name in ("cases", "regions", "rivals")
    }
    if not tables["rivals"].exists():
        pytest.skip("needs the hubs' tables, which docs/results.md describes")
    words = [f"data.cases={tables['cases']}", f"data.regions={tables['regions']}"]
    found = backtest("rivals.csv", *words, f"rivals={tables['rivals']}", f"known_after={days}")
    score = found.query("rival == 'hub_ensemble' and horizon == 'all' and phase == 'all'").iloc[0]
    assert 7 * score["n"] == (pd.read_csv(tables["rivals"])["model"] == "hub_ensemble").sum()
    assert score["relative_wis"] <= 0.9
    assert score["relative_wis_counts"] <= 1.05
    assert score["coverage_95"] >= 0.88


def test_california_in_real_time(backtest):
    scores = backtest("scores.csv", "data=california_tests", *CALIFORNIA)
    cases = own(scores, "cases")
    assert (cases["relative_wis"] <= [0.84, 0.77, 0.77, 0.77]).all()
    assert cases["coverage_80"].between(0.75, 0.87).all()
    assert cases["wis"].mean() <= 1.03 * own(scores, "cases", "umnn_no_orders")["wis"].mean()
    assert own(scores, "rt")["relative_rmse"].item() <= 0.85
    assert own(scores, "delta_rt")["relative_rmse"].item() <= 0.81


def test_the_states_in_real_time(backtest):
    scores = backtest("scores.csv", "data=us_states", "start=2020-08-01")
    assert (own(scores, "cases")["relative_wis"] <= 0.85).all()
    assert own(scores, "delta_rt")["relative_rmse"].item() <= 0.89


def test_orders_do_europes_forecasts_no_harm(backtest):
    scores = backtest("scores.csv", "data=europe")
    wis = [own(scores, "cases", name)["wis"].mean() for name in ("umnn", "umnn_no_orders")]
    assert wis[0] <= 1.03 * wis[1]
