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
