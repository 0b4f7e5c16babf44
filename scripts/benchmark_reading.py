"""Time the reader on made-up files the size of the United States, beside plain `pandas.read_csv`.

Usage: .venv/bin/python scripts/benchmark_reading.py
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from closurecast.ingest.files import read_files

SIZES = ((314, 365), (3143, 365))


def write_files(folder: Path, regions: int, days: int) -> None:
    random = np.random.default_rng(0)
    names = [f"Region {number}" for number in range(regions)]
    dates = pd.date_range("2020-03-01", periods=days).strftime("%Y-%m-%d")
    index = pd.MultiIndex.from_product([names, dates], names=["region", "date"])
    cases = pd.Series(random.poisson(80, len(index)), index)
    tests = random.poisson(2000, len(index))
    pd.DataFrame({"cases": cases, "tests": tests}).to_csv(folder / "cases.csv")
    cases.unstack().to_csv(folder / "wide.csv")
    pd.DataFrame({"closure": random.integers(0, 11, len(index))}, index).to_csv(
        folder / "policy.csv"
    )
    facts = pd.DataFrame({"region": names, "population": 100_000, "density": 250.0})
    facts.to_csv(folder / "regions.csv", index=False)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    for regions, days in SIZES:
        with TemporaryDirectory() as name:
            folder = Path(name)
            write_files(folder, regions, days)
            for cases in ("cases.csv", "wide.csv"):
                paths = [folder / file for file in (cases, "policy.csv", "regions.csv")]
                ours = seconds(partial(read_files, *paths))
                plain = sum(seconds(partial(pd.read_csv, path)) for path in paths)
                print(f"{regions:>5} x {days} {cases:<10} {ours:5.2f} s (read_csv: {plain:.2f} s)")


if __name__ == "__main__":
    main()
