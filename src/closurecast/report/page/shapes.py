"""The map's outlines: US counties or states, or the user's GeoJSON, matched to the regions."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.data.datasets.download import fetch
from closurecast.data.places import gazetteer
from closurecast.data.places.gazetteer import Place, region_key
from closurecast.data.tables.cells import counted
from closurecast.data.tables.decoding import to_utf8

US_FILE = "us-10m.json"
US_CREDIT = "Boundaries: US Census Bureau, through us-atlas."
PATIENCE_SECONDS = 8
OLD_CODES = {46102: 46113, 2158: 2270}  # The file predates two renamings.
LAST_STATE_CODE = 56  # The usual map of the nation has no place for the territories.
MOST_BYTES = 200 * 1024**2
MOST_POINTS = 250_000
FINEST_GRID = 2400
ROW_COUNTERS = ("id", "fid", "objectid", "index", "cartodb_id")


@dataclass(frozen=True)
class Shape:
    """`labels` holds the feature's id and properties, and `rings` its outlines, holes and all."""

    labels: dict[str, str]
    rings: list[np.ndarray]


@dataclass(frozen=True)
class Outlines:
    """What the page draws, or None for a ranked table, and what the reader should be told."""

    drawing: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)


def outlines(panel: Panel, regions: pd.DataFrame, path: Path | str | None) -> Outlines:
    """For `regions`, which are rows of the panel's, in the page's order."""
    if path is not None:
        return _own_outlines(read_shapes(path), regions, Path(path))
    return Outlines() if panel.simulated else _us_outlines(regions)


def read_shapes(path: Path | str) -> list[Shape]:
    """The polygons of a GeoJSON file."""
    path = Path(path).expanduser()
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ClosurecastError(f"shapes={path} is over {MOST_BYTES >> 20} MB. Simplify it.")
        content = json.loads(to_utf8(path.read_bytes(), str(path), None, []))
    except OSError as error:
        raise ClosurecastError(f"Cannot read shapes={path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise ClosurecastError(f"shapes={path} is not GeoJSON: {error}.") from None
    kind = content.get("type") if isinstance(content, dict) else None
    features = [content] if kind == "Feature" else kind and content.get("features")
    if not isinstance(features, list):
        raise ClosurecastError(f"shapes={path} is not a GeoJSON FeatureCollection.")
    shapes = []
    for number, feature in enumerate(features, 1):
        try:
            given = {"id": feature.get("id"), **(feature.get("properties") or {})}
            labels = {
                k: str(v).strip() for k, v in given.items() if isinstance(v, str | int | float)
            }
            shapes.append(Shape(labels, list(_rings(feature.get("geometry")))))
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            raise ClosurecastError(
                f"shapes={path}, feature {number}: not a Feature whose rings are lists of [x, y]."
            ) from None
    if not (shapes := [shape for shape in shapes if shape.rings]):
        raise ClosurecastError(f"shapes={path} holds no Polygon or MultiPolygon.")
    return shapes


def _rings(geometry: Any) -> Iterator[np.ndarray]:
    kind = geometry["type"] if geometry else None
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _rings(part)
    elif kind in ("Polygon", "MultiPolygon"):
        polygons = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        for ring in (ring for polygon in polygons for ring in polygon if len(ring)):
            points = np.array(ring, float)[:, [0, 1]]
            if not np.isfinite(points).all():
                raise ValueError
            yield points


def _own_outlines(shapes: list[Shape], regions: pd.DataFrame, path: Path) -> Outlines:
    rows = pd.Series(range(len(regions)), regions["name"].map(region_key))
    row_of = rows[~rows.index.duplicated(keep=False)].to_dict()
    row_of |= {region_key(str(label)): row for row, label in enumerate(regions.index)}
    matches = {
        label: [row_of.get(region_key(shape.labels.get(label, ""))) for shape in shapes]
        for label in dict.fromkeys(label for shape in shapes for label in shape.labels)
    }

    def merit(label: str) -> tuple[int, bool]:
        # A row counter matches regions coded 1, 2, 3 as well as their names do, but wrongly.
        words = not all(gazetteer.digits_of(s.labels.get(label, "0")) for s in shapes)
        return len({*matches[label]} - {None}), words or label.lower() not in ROW_COUNTERS

    best = max(matches, key=merit, default=None)
    if best is None or not merit(best)[0]:
        raise ClosurecastError(
            f"No feature of shapes={path} has an id or a property that is a region's code or name, "
            f"such as '{regions.index[0]}'. The first feature has {shapes[0].labels or 'none'}."
        )
    features = [
        {"type": "Feature", "region": row, "geometry": {"type": "Polygon", "coordinates": rings}}
        for row, rings in zip(matches[best], _on_a_grid(shapes), strict=True)
    ]
    credit = f"Boundaries: {path.name}, matched by its “{best}”."
    return Outlines({"features": features}, [*_left_off(len(regions) - merit(best)[0]), credit])


def _on_a_grid(shapes: list[Shape]) -> list[list[list]]:
    """Flat whole-number outlines. Snapping to a grid simplifies them and keeps borders shared."""
    rings = [ring for shape in shapes for ring in shape.rings]
    x, y = np.concatenate(rings).T
    if np.abs(x).max() <= 360 and np.abs(y).max() <= 90:  # Degrees, and not yet projected.
        if np.ptp(x % 360) < np.ptp(x) - 90:  # Across the date line.
            x = x % 360
        x = x * np.cos(np.radians((y.min() + y.max()) / 2))
    points = np.c_[x - x.min(), y.max() - y] / (max(np.ptp(x), np.ptp(y)) or 1)
    starts = np.cumsum([0, *map(len, rings[:-1])])
    grid = FINEST_GRID
    while True:
        snapped = np.round(points * grid).astype(int)
        kept = np.r_[True, np.diff(snapped, axis=0).any(axis=1)]
        kept[starts] = True
        if kept.sum() <= MOST_POINTS or grid <= FINEST_GRID // 8:
            break
        grid //= 2
    pieces = iter(np.split(snapped[kept], kept.cumsum()[starts[1:]] - 1))
    return [[next(pieces).tolist() for _ in shape.rings] for shape in shapes]


def _us_outlines(regions: pd.DataFrame) -> Outlines:
    places = [_us_place(*facts) for facts in regions[["name", "state"]].itertuples()]
    found = [place for place in places if place]
    if len(found) < max(2, len(regions) / 2):
        return Outlines()
    if (topology := _us_topology()) is None:
        return Outlines(
            notes=[f"There is no map, since the US boundaries ({US_FILE}) could not be fetched."]
        )
    by_state = sum(place.is_state for place in found) > len(found) / 2
    layer = "states" if by_state else "counties"
    drawable = {
        shape["id"] for shape in topology["objects"][layer]["geometries"] if shape.get("arcs")
    }
    states = {int(place.fips[:2]) for place in found}
    states = {code for code in states if code <= LAST_STATE_CODE} or states
    region_of = {
        code: row
        for row, place in enumerate(places)
        if place and int(place.fips[:2]) in states
        if (code := OLD_CODES.get(int(place.fips), int(place.fips))) in drawable
    }
    if not region_of:
        return Outlines()
    drawing = {
        "topology": topology,
        "layer": layer,
        "states": sorted(states),
        "regionOf": region_of,
    }
    return Outlines(drawing, [*_left_off(len(regions) - len(region_of)), US_CREDIT])


def _us_place(label: str, name: str, state: str) -> Place | None:
    """Other countries number their regions too, so a code counts only if a name agrees."""
    digits = gazetteer.digits_of(str(label))
    place = gazetteer.place_by_code(int(digits)) if digits else None
    if place and (place.state == state or region_key(place.name) == region_key(name)):
        return place
    return gazetteer.find_county(name, state) if state else gazetteer.find_state(name)


def _us_topology() -> dict[str, Any] | None:
    """A map is not worth a long wait, so a download that hangs is left behind."""
    fetched: list[Path] = []

    def download() -> None:
        with suppress(ClosurecastError):
            fetched.append(fetch(US_FILE))

    thread = Thread(target=download, daemon=True)
    thread.start()
    thread.join(PATIENCE_SECONDS)
    return json.loads(fetched[0].read_bytes()) if fetched else None


def _left_off(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"The map has no boundaries for {counted(count, 'region')}, so look for those in the table."
    ]
