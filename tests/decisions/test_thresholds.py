import pytest

import closurecast as cc
from closurecast.decisions.thresholds import read_thresholds

PANEL = cc.simulate_winters()
MAPLE, OAK = (
    PANEL.regions.index[PANEL.regions["name"] == f"{n} County"][0] for n in ("Maple", "Oak")
)


def read(text, tmp_path):
    (tmp_path / "levels.csv").write_text(text)
    found = read_thresholds(tmp_path / "levels.csv", PANEL)
    return {name: levels.dropna().to_dict() for name, levels in found.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("region,threshold\nMaple County,90\nall,900\n", {"threshold": {MAPLE: 90, "all": 900}}),
        (
            "region,threshold\nOak County,70\nOak County,40\n",
            {"threshold 1": {OAK: 40}, "threshold 2": {OAK: 70}},
        ),
        ("Region;Level;Label\nOak County;40,5;alert\n", {"alert": {OAK: 40.5}}),
        ("threshold\n50\n", {"threshold": dict.fromkeys(PANEL.regions.index, 50)}),
        (
            "region,threshold\nOak County,70\n,50\n",
            {"threshold": dict.fromkeys(PANEL.regions.index, 50) | {OAK: 70}},
        ),
    ],
)
def test_each_form_gives_its_levels(text, expected, tmp_path):
    assert read(text, tmp_path) == expected


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("Oak County,-1,a", "row 2.*above 0"),
        ("Nowhere,5,a", "row 2.*Nowhere"),
        ("Oak County,5,a\nOak County,6,a", "row 3.*same name"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(rows, cause, tmp_path):
    with pytest.raises(cc.ClosurecastError, match=cause):
        read(f"region,threshold,name\n{rows}\n", tmp_path)
