import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.core.versions import usual_lag
from closurecast.network.features import daily_reports

SATURDAYS = pd.date_range("2021-01-02", periods=34, freq="7D")
ORIGIN = SATURDAYS[28]


def published(first_share=0.8):
    """Weekly counts that come out on Wednesday, incomplete, and are whole a week later."""
    wave = 400 * np.exp(np.sin(np.arange(len(SATURDAYS)) / 4))
    rows = []
    for region, counts in enumerate(np.random.default_rng(0).poisson(wave, (5, len(wave)))):
        for date, cases in zip(SATURDAYS, counts, strict=True):
            rows.append(
                (f"r{region}", date, round(first_share * cases), date + pd.Timedelta(days=4))
            )
            if date < SATURDAYS[-1]:
                rows.append((f"r{region}", date, cases, date + pd.Timedelta(days=11)))
    return pd.DataFrame(rows, columns=["region", "date", "cases", "as_of"])


@pytest.fixture
def read(tmp_path):
    def read_rows(rows):
        rows.to_csv(tmp_path / "cases.csv", index=False)
        return cc.read_files(tmp_path / "cases.csv")

    return read_rows


def test_a_revision_published_after_a_forecast_was_due_does_not_change_it(read):
    def forecasts(days_after):
        rows = published()
        if days_after:
            revised = rows[rows["date"].isin(SATURDAYS[20:29])].drop_duplicates(["region", "date"])
            revised = revised.assign(
                cases=revised["cases"] * 3, as_of=ORIGIN + pd.Timedelta(days=days_after)
            )
            rows = pd.concat([rows, revised]).drop_duplicates(
                ["region", "date", "as_of"], keep="last"
            )
        table = cc.run_backtest(
            read(rows), [cc.Umnn(), cc.Ridge()], ORIGIN, ORIGIN, known_after=4
        ).forecasts
        return table.query("model != 'umnn_hindsight'")["value"].to_numpy()

    unrevised = forecasts(None)
    np.testing.assert_array_equal(forecasts(5), unrevised)
    assert not np.allclose(forecasts(4), unrevised)


def test_the_usual_shortfall_is_learnt_and_made_up(read):
    short, whole = read(published(0.8)), read(published(1))
    assert usual_lag(short, ORIGIN) == 4
    ours, ideal = cc.forecast(short), cc.forecast(whole)
    np.testing.assert_allclose(np.median(ours.nowcasts, axis=2), ideal.history.last(4), rtol=0.06)
    # A correction made twice would be a quarter too high.
    next_week = [np.median(made.paths[:, 0], axis=1) for made in (ours, ideal)]
    np.testing.assert_allclose(*next_week, rtol=0.08)


def test_versions_survive_a_checkpoint_and_an_earlier_date_sees_its_own(read, tmp_path):
    rows = published()
    cc.save_model(cc.pretrained_model(read(rows)), tmp_path / "model.ckpt")
    then = cc.pretrained_model(read(rows[rows["as_of"] <= ORIGIN + pd.Timedelta(days=4)]))
    pd.testing.assert_frame_equal(cc.load_model(tmp_path).at(ORIGIN).project(), then.project())


def test_a_backtest_that_never_waits_for_the_counts_is_told_how_long_to(read):
    with pytest.raises(cc.ClosurecastError, match="known_after=4"):
        cc.run_backtest(read(published()), [cc.Umnn()], ORIGIN, ORIGIN)


def test_a_missing_weekly_report_is_unknown_and_not_zero(read):
    rows = published(1).drop_duplicates(["region", "date"]).drop(columns="as_of")
    panel = read(rows[~(rows["region"].eq("r0") & rows["date"].eq(SATURDAYS[-3]))])
    weeks = daily_reports(panel)[0].reshape(5, -1, 7).sum(axis=2)
    assert np.argwhere(np.isnan(weeks)).tolist() == [[0, len(SATURDAYS) - 3]]
    np.testing.assert_array_equal(weeks[1], rows.query("region == 'r1'")["cases"])
