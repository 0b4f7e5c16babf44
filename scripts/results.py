"""Measure the figures of docs/results.md again, and write them into it.

With no argument every section runs, which takes about an hour on two cores.
"""

import argparse
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import measure_accuracy as accuracy

SCRIPTS = Path(__file__).parent
DOCS = SCRIPTS.parent / "docs"


def benchmark(name: str) -> str:
    command = [sys.executable, SCRIPTS / f"benchmark_{name}.py"]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    return printed if printed.startswith("|") else f"```text\n{printed}\n```"


def picture() -> None:
    """The README's picture: one county of the demo's report."""
    from playwright.sync_api import sync_playwright

    with TemporaryDirectory() as out, sync_playwright() as playwright:
        subprocess.run([sys.executable, "-m", "closurecast", "train", f"out={out}"], check=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        page.goto(Path(out, "report.html").as_uri())
        page.add_style_tag(content=".charts { padding: 20px; margin-top: 20px }")
        page.select_option("#change", "3")
        page.locator(".charts").screenshot(path=DOCS / "report.png")


SECTIONS = {
    "california": partial(
        accuracy.backtest, "data=california_tests", "start=2020-08-01", "end=2021-01-03"
    ),
    "us_states": partial(accuracy.backtest, "data=us_states", "start=2020-08-01"),
    "model_choice": accuracy.model_choice,
    "paper": accuracy.paper,
    "audit": accuracy.audit,
    "recovery": accuracy.recovery,
    "rtlive": accuracy.rtlive,
    "rt_coverage": accuracy.rt_coverage,
    **{f"{name}_speed": partial(benchmark, name) for name in ("training", "rt", "sir", "scale")},
    "picture": picture,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    names = parser.parse_args().sections or list(SECTIONS)
    if unknown := set(names) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in names:
        if (measured := SECTIONS[name]()) is None:
            continue
        print(f"\n{name}\n{measured}", flush=True)
        page = (DOCS / "results.md").read_text(encoding="utf-8")
        before, after = re.split(f"(?s)<!-- {name} -->.*?<!-- end -->", page)
        section = f"<!-- {name} -->\n{measured}\n<!-- end -->"
        (DOCS / "results.md").write_text(before + section + after, encoding="utf-8")


if __name__ == "__main__":
    main()
