"""Measure the figures in docs/ again, and write each between its markers there.

With no section named, all run whose inputs were given, which takes about an hour on two cores.
"""

import argparse
import re
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import measure_accuracy as accuracy
import measure_effects as effects

SCRIPTS = Path(__file__).parent
DOCS = SCRIPTS.parent / "docs"


def benchmark(name: str, *words: object) -> str:
    command = [sys.executable, SCRIPTS / f"benchmark_{name}.py", *map(str, words)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()
    return printed if "\n| ---" in printed else f"```text\n{printed}\n```"


def rivals(hubs: Path, python: str) -> str:
    with TemporaryDirectory() as out:
        return benchmark("rivals", hubs, out, "--python", python)


def sections(given: argparse.Namespace) -> dict[str, Callable[[], str]]:
    california = ["data=california_tests", "start=2020-08-01", "end=2021-01-03"]
    known = {
        "california": partial(accuracy.backtest, *california),
        "california_reported": accuracy.california_as_reported,
        "us_states": partial(accuracy.backtest, "data=us_states", "start=2020-08-01"),
        "europe_backtest": partial(accuracy.backtest, "data=europe"),
        **{f.__name__: f for f in (accuracy.paper, accuracy.rtlive, accuracy.rt_coverage)},
        **{f.__name__: f for f in (effects.europe, effects.audit, effects.recovery)},
        "response": accuracy.response,
        **{
            f"{name}_speed": partial(benchmark, name) for name in ("training", "rt", "sir", "scale")
        },
    }
    if given.hubs:
        known["hubs"] = partial(accuracy.hubs, given.hubs)
    if given.hubs and given.rivals_python:
        known["rivals"] = partial(rivals, given.hubs, given.rivals_python)
    if given.release_python:
        known["backtest_speed"] = partial(benchmark, "backtest", given.release_python)
    return known


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="the names in the pages' <!-- markers -->")
    parser.add_argument("--hubs", type=Path, help="the hubs' tables, as docs/results.md describes")
    parser.add_argument("--rivals-python", help="a Python with statsforecast and chronos")
    parser.add_argument("--release-python", help="a Python with the first release installed")
    given = parser.parse_args()
    known = sections(given)
    if unknown := set(given.sections) - set(known):
        parser.error(f"unknown, or its input was not given: {', '.join(unknown)}")
    for name in given.sections or known:
        measured, marker = known[name](), f"<!-- {name} -->"
        print(f"\n{name}\n{measured}", flush=True)
        (page,) = (path for path in DOCS.glob("*.md") if marker in path.read_text("utf-8"))
        before, after = re.split(f"(?s){marker}.*?<!-- end -->", page.read_text("utf-8"))
        page.write_text(f"{before}{marker}\n{measured}\n<!-- end -->{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
