"""Sharma et al.'s panel against the same files read by pandas alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import closurecast as cc


def test_a_region_has_its_own_counts_and_orders(mirror):
    panel = cc.load_europe()
    table = pd.read_csv(mirror / "all_merged_data_2021-01-22.csv").query("Area == 'Liguria '")[:166]
    region = panel.select(["Liguria"])
    levels = {order.name: order.levels[0] for order in region.orders}
    assert (len(panel.regions), panel.regions["state"].nunique(), len(levels)) == (114, 7, 19)
    assert_array_equal(region.cases[0], table["New Cases"])
    assert_array_equal(region.closure[0], table["Gastronomy Closed"])
    limit = table["Private Indoor Gathering Person Limit"].replace(0, np.inf)
    assert_array_equal(levels["private_gatherings_10"], limit <= 10)


def test_english_cases_end_with_the_new_variant_unless_kept(mirror):
    panel = cc.load_europe()
    assert_array_equal(np.isnan(panel.cases[:, -1]), panel.regions["state"] == "England")
    known = np.isfinite(panel.select(["Brighton and Hove"]).cases[0])
    assert panel.dates[known][-1] == pd.Timestamp("2020-11-27")
    assert np.isfinite(cc.load_europe(new_variant=True).cases).all()


def test_orders_are_chosen_by_name(mirror):
    panel = cc.load_europe(["business_closures", "curfew"])
    assert [(order.name, order.scale.max_level) for order in panel.orders] == [
        ("business_closures", 4),
        ("curfew", 1),
    ]
    with pytest.raises(cc.ClosurecastError, match="Did you mean 'retail'"):
        cc.load_europe("retial")
    with pytest.raises(cc.ClosurecastError, match="already counts"):
        cc.load_europe(["business_closures", "retail"])
