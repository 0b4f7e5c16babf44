"""Save the first screen of a report as docs/report.png: picture.py RUN/report.html.

Needs the `dev` extra, and Chromium on the PATH.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "report.png"


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1220, "height": 900})
        page.goto(Path(sys.argv[1]).resolve().as_uri())
        page.wait_for_selector("body.ready")
        bottom = page.evaluate("document.getElementById('answer').getBoundingClientRect().bottom")
        page.screenshot(path=PICTURE, clip={"x": 0, "y": 0, "width": 1220, "height": bottom + 12})


if __name__ == "__main__":
    main()
