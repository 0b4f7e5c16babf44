import numpy as np
import pandas as pd
import pytest

import closurecast as cc


class Oracle(cc.Forecaster):
    """The law that the counts below follow: each week is drawn afresh."""

    name = "oracle"
    spread: float = 0.3

    def forecast(self, panel, weeks):
        shape = len(panel.regions), weeks, 1000
        return cc.Forecast.after(panel, np.random.default_rng(0).lognormal(8, self.spread, shape))


@pytest.fixture(scope="module")
def noise():
    dates = pd.date_range(end="2025-07-19", periods=70, freq="7D")
    rows = pd.DataFrame(np.random.default_rng(1).lognormal(8, 0.3, (70, 60)).round(), dates)
    rows = rows.add_prefix("Place ").reset_index(names="date")
    return cc.read_files(rows.melt("date", None, "region", "cases"))


def calibration(panel, model):
    return cc.run_backtest(panel, [model], "2024-10-05", "2025-04-26").calibration


def test_a_forecaster_that_knows_the_law_is_calibrated_in_every_claim(noise):
    table = calibration(noise, Oracle())
    kinds = {"regions", "totals", "four_weeks", "rising", "threshold", "peak_passed"}
    assert set(table["kind"]) == kinds
    many = table[table["n"] >= 150]  # The totals are only thirty weeks, each forecast four times.
    assert set(many["kind"]) == kinds - {"totals"}
    np.testing.assert_allclose(many["came_true"], many["stated"], atol=0.1)
    assert table["stated"].between(table["lowest"] - 1e-9, table["highest"] + 1e-9).all()


def test_one_with_half_the_spread_is_found_out(noise):
    table = calibration(noise, Oracle(spread=0.15)).set_index(["kind", "lowest"])["came_true"]
    assert table["regions", 0.8] == pytest.approx(0.478, abs=0.03)  # Within 0.64 normal sds.
    assert table["rising", 0.05] > 0.2


def test_backtest_writes_the_table_and_its_plot_with_nowcasts_and_beds(cli, tmp_path):
    words = ["data=example", "start=2025-10-04", "end=2025-10-18", "known_after=4", "baselines=[]"]
    words += ["model.tune=false", "score_rt=false", "parallel.jobs=1", f"out={tmp_path}"]
    result = cli("backtest", *words)
    assert result.code == 0, result.err
    assert {"nowcasts", "beds", "rising"} <= set(pd.read_csv(tmp_path / "calibration.csv")["kind"])
    assert (tmp_path / "reliability.png").stat().st_size and "came true" in result.out
