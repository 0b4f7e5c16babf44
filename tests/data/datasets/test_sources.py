"""The built-in data against the same files read by pandas alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from closurecast.data.datasets.sources import load_california, load_california_tests, load_us_states


def grid(table, region, column, labels, dates):
    wide = table.pivot(index=region, columns="date", values=column)
    return wide.reindex(index=labels, columns=dates).to_numpy(float)


@pytest.mark.parametrize("policy_column", ["order_closure", "order_gath"])
def test_california_is_the_papers_panel(mirror, policy_column):
    panel = load_california(policy_column)
    table = pd.read_csv(mirror / "CA_unified_df.csv", parse_dates=["date"])
    cases, rt, closure = (
        grid(table, "fips", column, panel.regions.index.astype(float), panel.dates)
        for column in ("cases", "Reff", policy_column)
    )
    assert_array_equal(np.nancumsum(panel.cases, axis=1), np.nan_to_num(cases))
    assert_array_equal(panel.rt, rt)
    assert_array_equal(panel.closure, closure)
    assert panel.regions.loc["06059"].tolist() == ["Orange", "California", 3155816, 3807.7]


def test_california_tests_joins_names_to_orders(mirror):
    panel = load_california_tests()
    table = pd.read_csv(mirror / "covid19cases_test.csv", parse_dates=["date"])
    for values, column in ((panel.cases, "positive_tests"), (panel.tests, "total_tests")):
        assert_array_equal(values, grid(table, "area", column, panel.regions["name"], panel.dates))
    last = panel.day_index("2021-01-03")
    assert np.isfinite(panel.closure[:, last]).sum() == 58
    assert np.isnan(panel.closure[:, last + 1 :]).all()


def test_california_tests_has_the_beds_of_confirmed_patients(mirror):
    panel = load_california_tests()
    table = pd.read_csv(mirror / "covid19hospitalbycounty.csv", parse_dates=["todays_date"])
    table = table.rename(columns={"todays_date": "date"})
    column = "hospitalized_covid_confirmed_patients"
    assert_array_equal(
        panel.beds.cases, grid(table, "county", column, panel.regions["name"], panel.dates)
    )
    assert panel.capacity is None


def test_us_states_share_one_wave_and_a_short_scale(mirror):
    panel = load_us_states()
    table = pd.read_csv(mirror / "all-states-history.csv").query("state == 'DC'")
    assert panel.regions["state"].tolist() == [""] * 51
    assert np.nansum(panel.select(["11"]).cases) == table["positiveIncrease"].sum()
    assert (panel.scale.max_level, np.nanmax(panel.closure)) == (3, 3)
    assert panel.regions["population"].sum() == pytest.approx(327e6, rel=0.005)
    assert panel.regions["density"].idxmin() == "02"
