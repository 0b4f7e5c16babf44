"""Time the reader and the search for faults on made-up files the size of the United States.

Each file is read in a process of its own, beside plain `pandas.read_csv`. Times are of the
processor, and memory is the process's peak. Files with versions are also read at ten times their
usual size, as a ratio of time and of the memory that reading adds, and past a limit.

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

from closurecast.core.errors import ClosurecastError
from closurecast.data.faults.screening import screen
from closurecast.data.ingest.files import read_files
from closurecast.data.tables.limits import MAX_FILE_BYTES, MAX_REGIONS

REGIONS = [f"Region {number}" for number in range(3143)]
DATES = pd.date_range("2020-03-01", periods=365).strftime("%Y-%m-%d")
LINE_LISTS = (500_000, 5_000_000)
CHUNK = 250_000
WHERE = {"target": "wk inc flu hosp"}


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


def write_time_series(path: Path, times: int) -> None:
    """A hub's file: two targets of 53 regions by 150 weeks, whole in each of 30 versions."""
    weeks = pd.date_range("2022-02-05", periods=150, freq="7D")
    targets = [WHERE["target"], "wk inc flu prop ed visits"]
    names = ["target", "location", "target_end_date"]
    index = pd.MultiIndex.from_product([targets, REGIONS[:53], weeks], names=names)
    counts = np.random.default_rng(0).poisson(300, len(index))
    values = counts / np.where(index.get_level_values("target") == targets[0], 1, 10_000)
    version = pd.DataFrame({"observation": values}, index).reset_index()
    published = pd.date_range(weeks[-1], periods=30 * times, freq="7D")
    pd.concat(version.assign(as_of=day) for day in published).to_parquet(path)


def write_triangle(path: Path, times: int) -> None:
    """Additions to each of 365 days in 16 regions, on each of the 28 days from it."""
    days = pd.date_range("2010-01-01", periods=365 * times)
    names = ["location", "reference_date", "delay"]
    table = pd.MultiIndex.from_product([REGIONS[:16], days, range(28)], names=names).to_frame()
    delay = table.pop("delay")
    table["report_date"] = table["reference_date"] + pd.to_timedelta(delay, "D")
    table["count"] = np.random.default_rng(0).poisson(30 * 0.8**delay)
    table.to_csv(path, index=False)


def write_past_limits(folder: Path) -> None:
    with (folder / "too_large.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    regions = [f"Region {number}" for number in range(10 * MAX_REGIONS)]
    table = pd.DataFrame({"region": regions, "date": DATES[0], "cases": 1})
    table.to_csv(folder / "too_many_regions.csv", index=False)


def timed(work: Callable, *arguments: object, **options: object) -> tuple:
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e9 if sys.platform == "darwin" else 1e6)


def cost(path: Path, options: dict) -> np.ndarray:
    """The seconds, and the gigabytes that reading adds."""
    before = peak_gigabytes()
    return np.array([timed(read_files, path, **options)[1], peak_gigabytes() - before])


def refusal(path: Path) -> str:
    start = time.process_time()
    try:
        read_files(path)
    except ClosurecastError:
        return f"refused in {time.process_time() - start:.2f} s"
    return "NOT refused"


def measure(paths: list[Path]) -> str:
    panel, ours = timed(read_files, *paths)
    gigabytes = peak_gigabytes()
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


def growth(folder: Path, apart: ProcessPoolExecutor) -> Iterator[tuple[str, str]]:
    for label, write, options in (
        ("hub's time series", write_time_series, {"where": WHERE}),
        ("triangle", write_triangle, {"rows": "add"}),
    ):
        costs = []
        for times in (1, 10):
            apart.submit(write, folder / "versions", times).result()
            costs.append(apart.submit(cost, folder / "versions", options).result())
        (seconds, gigabytes), ratios = costs[0], costs[1] / costs[0]
        tenfold = f"ten times the rows: {ratios[0]:.1f} times the time, {ratios[1]:.1f} the memory"
        yield label, f"{seconds:5.2f} s, {gigabytes:.2f} GB; {tenfold}"
    apart.submit(write_past_limits, folder).result()
    for name in ("too_large.csv", "too_many_regions.csv"):
        yield name, apart.submit(refusal, folder / name).result()


def main() -> None:
    apart = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with TemporaryDirectory() as name, apart:
        for label, paths in jobs(Path(name), apart):
            print(f"{label:<25} {apart.submit(measure, paths).result()}")
        for label, result in growth(Path(name), apart):
            print(f"{label:<25} {result}")


if __name__ == "__main__":
    main()
