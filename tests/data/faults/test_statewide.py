import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.data.faults.screening import screen

DAY = 50


def state(change):
    """Forty counties of five cases a day, changed from DAY on."""
    random = np.random.default_rng(0)
    means = np.full((40, 70), 5.0)
    change(means)
    names = [f"c{number}" for number in range(40)]
    regions = pd.DataFrame({"name": names, "state": "Somewhere", "population": np.nan}, names)
    return cc.Panel(regions, pd.date_range("2021-03-01", periods=70), 1.0 * random.poisson(means))


def left_out(panel):
    return np.isnan(screen(panel).panel.cases[:, DAY]).mean()


@pytest.mark.parametrize("days_later", [0, 19])
def test_a_states_backlog_is_found_in_counties_too_small_to_show_it(days_later):
    panel = state(lambda means: means[:, DAY].fill(22))
    known = panel.until(panel.dates[DAY + days_later])
    assert left_out(known) > 0.8
    assert not screen(known).faults.duplicated(["region", "first"]).any()


def test_a_rise_that_lasts_is_restored():
    assert left_out(state(lambda means: means[:, DAY:].fill(22))) == 0


def test_one_countys_backlog_is_not_the_states():
    assert left_out(state(lambda means: means[:1, DAY].fill(2000))) == 1 / 40
