from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.cli.config import compose
from closurecast.cli.inputs import load_snapshots

REFERENCE = {
    "log_density": ("log_popdens", 3),
    "log_case_rate": ("log_case_rate", 5),
    "rt_lagged": ("prev_rt", 5),
    "rt_trend": ("rt_trend", 5),
    "closure": ("order_closure", 9),
    "closure_change": ("del_order_closure", 9),
    "delta_rt": ("del_rt", 4),
}


@pytest.fixture(scope="module")
def california(mirror):
    config = compose("train", ["data=california"])
    settings = cc.SnapshotSettings(**config["snapshots"])
    return cc.make_snapshots(cc.load_california(), settings), cc.Split(**config["split"])


def test_california_equals_the_papers_rows(california, mirror):
    reference = pd.read_csv(mirror / "CA_training_df.csv", parse_dates=["date"])
    reference = reference.set_index(["county", "date"]).sort_index()
    ours = california[0].labelled().table.set_index(["name", "date"]).sort_index()
    assert list(ours.index) == list(reference.index)
    for column, (theirs, decimals) in REFERENCE.items():
        np.testing.assert_allclose(
            ours[column], reference[theirs], rtol=0, atol=0.501 * 10**-decimals
        )


def test_large_panels_are_thinned_by_whole_weeks_and_say_so(capsys):
    panel = cc.simulate_panel(counties=2, days=365, seed=1)
    every, thinned = (
        load_snapshots(panel, cc.SnapshotSettings(max_fits=most), cc.RtSettings()).table
        for most in (None, 1)
    )
    assert capsys.readouterr().out.count("one week in 3") == 1
    kept = every[every["date"].isin(pd.date_range("2020-04-04", periods=16, freq="21D"))]
    pd.testing.assert_frame_equal(thinned, kept.reset_index(drop=True))


@pytest.mark.slow
def test_the_default_network_matches_the_paper_on_its_split(california):
    models = [cc.Umnn(week_effects=False, seed=seed) for seed in range(5)]
    metrics = pd.concat(cc.cross_validate([m], *california, m.seed).metrics for m in models)
    mean = metrics.groupby("split").mean(numeric_only=True)
    assert (mean.loc["train", "n"], mean.loc["test", "n"]) == (943, 444)
    assert mean.loc["cv", "rmse"] <= 0.043
    assert mean.loc["test", "rmse"] <= 0.068
    assert mean.loc["test", "pearson_r2"] >= 0.757


def test_lags_and_windows_follow_the_settings(panel):
    day = np.arange(len(panel.dates))
    ramp = replace(
        panel, rt=np.tile(1 + day / 1000, (14, 1)), cases=np.full(panel.cases.shape, 50.0)
    )
    lengths = {
        "rt_lag": 10,
        "trend_window": 4,
        "case_window": 5,
        "change_window": 3,
        "target_window": 6,
    }
    rows = cc.make_snapshots(ramp, cc.SnapshotSettings(**lengths, weekday="monday")).labelled()
    region, today = (
        panel.regions.index.get_indexer(rows["region"]),
        panel.dates.get_indexer(rows["date"]),
    )

    assert set(rows.table["date"].dt.day_name()) == {"Monday"}
    np.testing.assert_allclose(rows["rt_lagged"], 1 + (today - 10) / 1000)
    np.testing.assert_allclose(
        rows.matrix(("rt_trend", "delta_rt")) - [0.004, 0.006], 0, atol=1e-12
    )
    np.testing.assert_allclose(
        10 ** rows["log_case_rate"], 250 / panel.regions["population"].iloc[region]
    )
    expected = panel.closure[region, today] - panel.closure[region, today - 3]
    np.testing.assert_array_equal(rows["closure_change"], expected)


def test_a_week_with_a_missing_day_is_no_outcome(panel, snapshots):
    row = snapshots.table.iloc[40]
    region, day = panel.regions.index.get_loc(row["region"]), panel.day_index(row["date"])
    assert row["cases_2"] == panel.cases[region, day + 8 : day + 15].sum()
    cases = panel.cases.copy()
    cases[region, day + 10] = np.nan
    table = cc.make_snapshots(replace(panel, cases=cases), cc.SnapshotSettings(as_of=False)).table
    holed = table.set_index(["region", "date"]).loc[row["region"], row["date"]]
    assert np.isnan(holed["cases_2"])
    assert holed["cases_1"] == row["cases_1"]


def test_the_simulator_repeats_and_its_orders_follow_cases():
    first, again, other = (cc.simulate_panel(seed=seed) for seed in (0, 0, 1))
    assert first.fingerprint() == again.fingerprint() != other.fingerprint()
    statewide = np.log(
        np.convolve(first.cases.sum(axis=0) / first.tests.sum(axis=0), np.ones(14), "valid")
    )
    assert np.corrcoef(statewide, first.closure.mean(axis=0)[13:])[0, 1] > 0.5
