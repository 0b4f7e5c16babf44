"""A forecast's move since an earlier run is put down to the right cause."""

import numpy as np
import pandas as pd
import pytest

import closurecast as cc
from closurecast.decisions.changes import changes_since

SATURDAYS = pd.date_range("2030-05-04", periods=20, freq="7D")


def model(values):
    rows = pd.DataFrame({"date": SATURDAYS[: len(values)], "steady": 800, "place": values})
    rows = rows.melt("date", var_name="region", value_name="cases")
    return cc.pretrained_model(cc.read_files(rows, cumulative=False))


@pytest.mark.parametrize(
    ("then", "now", "cause", "other"),
    [
        ([1000], [1500, 1800], "by_revisions", "by_new_data"),
        ([1500], [1500, 3000], "by_new_data", "by_revisions"),
        ([np.nan], [1800, 2300], "by_new_data", "by_revisions"),
    ],
    ids=["revised", "unrevised", "late"],
)
def test_a_move_is_put_down_to_its_cause(then, now, cause, other):
    steady = [1000, 1020, 990] * 5
    before = model([*steady, 1000, 1000, 1200, *then])
    after = model([*steady, 1000, 1001, 1200, *now])
    moved = changes_since(after, before).query("name == 'place' and kind == 'moved'").iloc[0]
    assert moved[cause] + moved[other] == pytest.approx(moved["now"] - moved["before"])
    assert abs(moved[other]) < 0.5 * moved[cause]


def test_a_revision_that_was_expected_moves_nothing():
    """Every week is first reported at 60%, and then new data bring a rise."""
    weeks = pd.date_range("2030-05-04", periods=30, freq="7D")
    final = np.r_[np.random.default_rng(0).poisson(1000, 29), 1250]
    rows = pd.concat(
        pd.DataFrame({"date": weeks, "cases": (share * final).round(), "as_of": weeks + late})
        for share, late in ((0.6, pd.Timedelta(days=4)), (1, pd.Timedelta(days=11)))
    )
    before, after = (
        cc.pretrained_model(cc.read_files(rows[rows["as_of"] <= day + pd.Timedelta(days=4)]))
        for day in weeks[-2:]
    )
    moved = changes_since(after, before).query("kind == 'moved'").iloc[0]
    assert moved["by_new_data"] > 50 and abs(moved["by_revisions"]) < 0.4 * moved["by_new_data"]
