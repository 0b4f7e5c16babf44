import json
from dataclasses import replace
from threading import Event

import numpy as np
import pandas as pd
import pytest

from closurecast import ClosurecastError
from closurecast.report.page import shapes
from closurecast.report.page.shapes import outlines, read_shapes


def regions_of(*rows):
    return pd.DataFrame(rows, columns=["region", "name", "state"]).set_index("region")


def polygon(*points):
    geometry = {"type": "Polygon", "coordinates": [list(points)]}
    return {"type": "Feature", "id": "a", "geometry": geometry}


@pytest.fixture
def real(panel):
    return replace(panel, simulated=False)


COUNTIES = regions_of(
    ("06037", "Los Angeles", "California"),
    ("46102", "Oglala Lakota", "South Dakota"),
    ("72001", "Adjuntas", "Puerto Rico"),
)


def test_us_places_are_found_by_todays_codes_and_the_rest_are_counted(real, mirror):
    drawn = outlines(real, COUNTIES, None)
    assert drawn.drawing["regionOf"] == {6037: 0, 46113: 1}
    assert "1 region" in drawn.notes[0]
    states = outlines(real, regions_of(("06", "California", ""), ("TX", "Texas", "")), None)
    assert (states.drawing["layer"], states.drawing["regionOf"]) == ("states", {6: 0, 48: 1})


def test_another_countrys_codes_get_no_us_map(real):
    german = regions_of(("01001", "Flensburg", "SH"), ("01003", "Lübeck", "SH"))
    assert outlines(real, german, None) == shapes.Outlines()


def test_without_the_boundaries_there_is_a_note_and_no_wait(real, tmp_path, monkeypatch):
    monkeypatch.setenv("CLOSURECAST_DATA_MIRROR", str(tmp_path))
    assert "could not be fetched" in outlines(real, COUNTIES, None).notes[0]
    released = Event()
    monkeypatch.setattr(shapes, "fetch", lambda name: released.wait(30))
    monkeypatch.setattr(shapes, "PATIENCE_SECONDS", 0.01)
    assert outlines(real, COUNTIES, None).drawing is None
    released.set()


def test_names_win_over_a_row_counter(real, write_squares, tmp_path):
    given = [{"OBJECTID": 1, "name": "SOUTH"}, {"OBJECTID": 2, "name": "North"}]
    regions = regions_of(("1", "North", ""), ("2", "South", ""))
    drawn = outlines(real, regions, write_squares(tmp_path / "map.json", given))
    assert [feature["region"] for feature in drawn.drawing["features"]] == [1, 0]
    with pytest.raises(ClosurecastError, match=r"such as '06037'.*OBJECTID"):
        outlines(real, COUNTIES, tmp_path / "map.json")


@pytest.mark.parametrize(
    "corners",
    [
        [(10, 59), (14, 59), (14, 61), (10, 61)],  # A degree of longitude is half as long here.
        [(179, -1), (-179, -1), (-179, 1), (179, 1)],
        [(5e5, 4e6), (6e5, 4e6), (6e5, 4.1e6), (5e5, 4.1e6)],
    ],
    ids=["far north", "across the date line", "in metres"],
)
def test_a_square_on_the_ground_is_drawn_square_with_north_up(corners, real, tmp_path):
    (tmp_path / "map.json").write_text(json.dumps(polygon(*corners)), encoding="utf-16")
    drawn = outlines(real, regions_of(("a", "a", "")), tmp_path / "map.json")
    (ring,) = drawn.drawing["features"][0]["geometry"]["coordinates"]
    np.testing.assert_allclose(
        np.divide(ring, shapes.FINEST_GRID), [[0, 1], [1, 1], [1, 0], [0, 0]]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("region,name", "is not GeoJSON.*line 1"),
        ("[]", "not a GeoJSON FeatureCollection"),
        ('{"type": "Topology"}', "not a GeoJSON FeatureCollection"),
        ('{"type": "FeatureCollection", "features": []}', "no Polygon"),
        (json.dumps(polygon([0, 0], [1], [1, 1])), "feature 1"),
        (json.dumps(polygon([0, 0], [1, None], [1, 1])), "feature 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, message, tmp_path):
    (tmp_path / "map.json").write_text(content)
    with pytest.raises(ClosurecastError, match=message):
        read_shapes(tmp_path / "map.json")
