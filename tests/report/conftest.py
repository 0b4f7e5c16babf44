import json
import shutil

import numpy as np
import pandas as pd
import pytest

from closurecast.forecasts.scores import QUANTILES

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    chromium = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not chromium:
        pytest.skip("needs Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a file. The test fails on any console message, error, dialog or further request."""
    page, trouble, opened = browser.new_page(), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(str(what)))
    page.on("request", lambda request: request.url in opened or trouble.append(request.url))

    def open_file(path, fragment=""):
        opened.append(path.as_uri())
        page.goto("about:blank")
        page.goto(path.as_uri() + fragment)
        page.wait_for_selector("body.ready")
        return page

    yield open_file
    page.close()
    assert trouble == []


@pytest.fixture(scope="session")
def write_squares():
    """Write GeoJSON with a square for each dict of properties, five to a row."""

    def write(path, properties):
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        features = [
            {
                "type": "Feature",
                "properties": own,
                "geometry": {
                    "type": "Polygon",
                    "coordinates": [(corners + divmod(n, 5)[::-1]).tolist()],
                },
            }
            for n, own in enumerate(properties)
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return write


@pytest.fixture(scope="session")
def replay_of():
    """Past forecasts that are right, but for week 3 after the first origin."""

    def make(model):
        origins = model.date - pd.to_timedelta([56, 49, 42, 35], "D")
        name = model.forecaster.name
        levels = [[name, "flat_line"], model.panel.regions.index, origins, [1, 2, 3, 4], QUANTILES]
        names = ["model", "region", "origin", "horizon", "quantile"]
        rows = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
        own = rows["model"] == name
        wrong = own & (rows["horizon"] == 3) & (rows["origin"] > origins[0])
        value = np.where(wrong, 400, 100) * np.exp(np.where(own, 0.5, 1) * (rows["quantile"] - 0.5))
        return rows.assign(target="cases", value=value, observed=100.0)

    return make
