"""The hubs' current files, made up, from a loopback server or a mirror."""

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.core.measure import Measure

WEEKS = pd.date_range("2024-12-07", periods=4, freq="7D")
REGIONS = pd.DataFrame({"location": ["06", "41", "US"], "population": [39e6, 4e6, 43e6]})


def time_series(disease, days_later):
    rows = [
        (as_of + pd.Timedelta(days=days_later), f"wk inc {disease} {target}", week, place, value)
        for as_of in WEEKS[2:]
        for week in WEEKS[as_of >= WEEKS]
        for place, count in (("06", 300), ("41", 50), ("US", 350))
        for target, value in (("hosp", count), ("prop ed visits", 0.02))
    ]
    columns = ["as_of", "target", "target_end_date", "location", "observation"]
    return pd.DataFrame(rows, columns=columns)


@pytest.fixture
def flusight(loopback, monkeypatch):
    monkeypatch.setattr("closurecast.data.datasets.cdc.HOST", loopback.address)
    loopback.body = time_series("flu", 0).assign(weekly_rate="NA").to_csv(index=False).encode()
    return loopback


def test_flusights_versions_come_out_on_the_wednesday_after_their_as_of(flusight):
    flusight.busy_for = 2
    panel = cc.load_cdc("influenza", regions=REGIONS)
    assert panel.measure == Measure("count", "flu", "admissions")
    assert panel.totals == {"US": ("06", "41")}
    for day, cases, visits in (("2024-12-31", np.nan, np.nan), ("2025-01-01", 300, 0.02)):
        known = panel.published_by(day)
        (signal,) = known.signals.values()
        np.testing.assert_equal([known.cases[0, -1], signal.cases[0, -1]], [cases, visits])
    days = (pd.Timestamp.now() - WEEKS[-1]).days
    assert f"ended on 2024-12-28, {days:,} days ago" in panel.source


def test_a_download_is_used_again_until_it_is_old(flusight):
    for hours, requests in ((3, 1), (3, 1), (0, 2)):
        cc.load_cdc("flu", regions=REGIONS, cache_hours=hours)
        assert flusight.requests == requests


@pytest.mark.parametrize(("status", "cause"), [(503, "answered 503"), (200, "is no table")])
def test_a_failed_download_leaves_the_older_copy(flusight, status, cause):
    good = cc.load_cdc("flu", regions=REGIONS)
    flusight.status, flusight.body = status, b"<html>\nSign in\n</html>"
    again = cc.load_cdc("flu", regions=REGIONS, cache_hours=0)
    assert again.fingerprint() == good.fingerprint()
    assert cause in again.notes[-2]
    assert "downloaded 0.0 hours ago" in again.notes[-1]
    with pytest.raises(cc.ClosurecastError, match=cause):
        cc.load_cdc("rsv")


def test_a_mirror_opens_no_connection(flusight, tmp_path, monkeypatch):
    monkeypatch.setenv("CLOSURECAST_DATA_MIRROR", str(tmp_path))
    (folder := tmp_path / "rsv-forecast-hub" / "target-data").mkdir(parents=True)
    time_series("rsv", 4).to_parquet(folder / "time-series.parquet")
    assert "No populations were read" in cc.load_cdc("rsv").notes[-1]
    REGIONS.to_csv(tmp_path / "flu-locations.csv")
    panel = cc.load_cdc("rsv", "visits")
    assert (panel.measure.unit, panel.regions.loc["41", "population"]) == ("proportion", 4e6)
    assert panel.published_by("2025-01-01").cases[0, -1] == 0.02
    with pytest.raises(cc.ClosurecastError, match=r"no .*covid-time-series.parquet"):
        cc.load_cdc("covid")
    with pytest.raises(cc.ClosurecastError, match=r"needs data\.disease"):
        cc.load_cdc()
    assert flusight.requests == 0
