"""Time the reader and the search for faults on made-up files the size of the United States.

Each file is read in a process of its own, beside plain `pandas.read_csv`. Times are of the
processor, and memory is the process's peak.

Usage: .venv/bin/python scripts/benchmark_reading.py
"""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from closurecast.faults.screening import screen
from closurecast.ingest.files import read_files

REGIONS = [f"Region {number}" for number in range(3143)]
DATES = pd.date_range("2020-03-01", periods=365).strftime("%Y-%m-%d")
LINE_LISTS = (500_000, 5_000_000)
CHUNK = 250_000


def write_panel(folder: Path) -> None:
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([REGIONS, DATES], names=["region", "date"])
    cases = pd.Series(random.poisson(80, len(index)), index)
    tests = random.poisson(2000, len(index))
    pd.DataFrame({"cases": cases, "tests": tests}).to_csv(folder / "cases.csv")
    cases.unstack().to_csv(folder / "wide.csv")
    levels = pd.DataFrame({"closure": random.integers(0, 11, len(index))}, index)
    levels.to_csv(folder / "policy.csv")
    facts = pd.DataFrame({"region": REGIONS, "population": 100_000, "density": 250.0})
    facts.to_csv(folder / "regions.csv", index=False)


def write_line_list(path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    choices = {
        "county": REGIONS,
        "report_date": DATES,
        "onset_date": DATES,
        "age_group": ["0-19", "20-59", "60+"],
        "sex": ["Female", "Male"],
        "status": ["Confirmed", "Probable"],
        "hospitalized": ["Yes", "No", "Unknown"],
    }
    for start in range(0, rows, CHUNK):
        columns = {name: random.choice(values, CHUNK) for name, values in choices.items()}
        chunk = pd.DataFrame(columns, pd.RangeIndex(start, start + CHUNK, name="case_id"))
        chunk.to_csv(path, mode="a", header=start == 0)


def timed(work: Callable, *arguments: object) -> tuple:
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def measure(paths: list[Path]) -> str:
    panel, ours = timed(read_files, *paths)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    screening = timed(screen, panel)[1]
    plain = sum(timed(pd.read_csv, path)[1] for path in paths)
    return (
        f"{ours:5.2f} s ({ours / plain:.1f} times read_csv), {gigabytes:.2f} GB; "
        f"faults {screening:.2f} s"
    )


def jobs(folder: Path, apart: ProcessPoolExecutor) -> Iterator[tuple[str, list[Path]]]:
    apart.submit(write_panel, folder).result()
    for cases in ("cases.csv", "wide.csv"):
        paths = [folder / name for name in (cases, "policy.csv", "regions.csv")]
        yield f"{len(REGIONS):,} x {len(DATES)}, {cases}", paths
    for rows in LINE_LISTS:
        apart.submit(write_line_list, folder / f"{rows}.csv", rows).result()
        yield f"line list of {rows:,}", [folder / f"{rows}.csv"]


def main() -> None:
    apart = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as name, apart:
        for label, paths in jobs(Path(name), apart):
            print(f"{label:<25} {apart.submit(measure, paths).result()}")


if __name__ == "__main__":
    main()
