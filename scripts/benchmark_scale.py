"""Time and memory from raw files to the report, on simulated counties over 365 days."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import seconds_and_gigabytes, table

import closurecast as cc

COMMAND = [sys.executable, "-m", "closurecast"]


def write_files(counties: int, folder: Path) -> list[str]:
    """The three tables, and the options that name them."""
    panel = cc.simulate_panel(counties, 365, states=max(1, round(counties / 62)))
    keys = pd.MultiIndex.from_product([panel.regions.index, panel.dates], names=["region", "date"])
    daily = pd.DataFrame({name: np.ravel(v).astype(int) for name, v in panel.daily.items()}, keys)
    daily[["cases", "tests"]].to_csv(folder / "cases.csv")
    daily[["closure"]].to_csv(folder / "policy.csv")
    panel.regions.assign(data="simulated").to_csv(folder / "regions.csv")
    return [f"data.{name}={folder / name}.csv" for name in ("cases", "policy", "regions")]


def measure(counties: int) -> list[str]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run, files = folder / "run", write_files(counties, folder)
        train = seconds_and_gigabytes([*COMMAND, "train", "data=files", *files, f"out={run}"])
        projections = [
            seconds_and_gigabytes([*COMMAND, "project", f"run={run}", word, f"out={folder}/{n}"])
            for n, word in enumerate(["report=false", "report=true"])
        ]
        size = (run / "report.html").stat().st_size / 1e6
    costs = (f"{elapsed:.1f} s, {memory:.2f} GB" for elapsed, memory in (train, *projections))
    return [f"{counties:,}", *costs, f"{size:.1f} MB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counties", nargs="*", type=int, default=[58, 580, 3143])
    header = [
        "Counties",
        "`train`",
        "`project` alone",
        "With its report",
        "Report",
    ]
    print(table(header, map(measure, parser.parse_args().counties)))


if __name__ == "__main__":
    main()
