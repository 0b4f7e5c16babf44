"""Time and memory from raw files to the report, on the real county file and simulated ones."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import seconds_and_gigabytes, table

import closurecast as cc
from closurecast.datasets.download import fetch

COMMAND = [sys.executable, "-m", "closurecast"]


def write_files(counties: int, days: int, folder: Path) -> list[str]:
    """The three tables, and the options that name them."""
    panel = cc.simulate_panel(counties, days, states=max(1, round(counties / 62)))
    keys = pd.MultiIndex.from_product([panel.regions.index, panel.dates], names=["region", "date"])
    daily = pd.DataFrame({name: np.ravel(v).astype(int) for name, v in panel.daily.items()}, keys)
    daily[["cases", "tests"]].to_csv(folder / "cases.csv")
    daily[["closure"]].to_csv(folder / "policy.csv")
    panel.regions.assign(data="simulated").to_csv(folder / "regions.csv")
    return [f"data.{name}={folder / name}.csv" for name in ("cases", "policy", "regions")]


def cost(*words: str) -> tuple[float, float, str]:
    """Seconds, gigabytes, and the size of any page."""
    with TemporaryDirectory() as out:
        elapsed, memory = seconds_and_gigabytes([*COMMAND, *words, f"out={out}"])
        page = Path(out, "report.html")
        return elapsed, memory, f"{page.stat().st_size / 1e6:.1f} MB" if page.exists() else ""


def train(counties: int, days: int) -> tuple[float, float, str]:
    with TemporaryDirectory() as folder:
        return cost("train", *write_files(counties, days, Path(folder)))


def main() -> None:
    real = f"data.cases={fetch('time_series_covid19_confirmed_US.csv')}"
    rows = []
    for label, words in (("with its page", []), ("`report=false`", ["report=false"])):
        elapsed, memory, page = cost("project", real, *words)
        name = f"`project` on Johns Hopkins' counties, {label}"
        rows.append([name, f"{elapsed:.0f} s", f"{memory:.2f} GB", page, ""])
    for sizes in ([(314, 365), (3143, 365)], [(58, 180), (58, 1800)]):
        costs = [train(*size) for size in sizes]
        for (counties, days), (elapsed, memory, page) in zip(sizes, costs, strict=True):
            name = f"`train` on {counties:,} simulated counties by {days:,} days"
            ratio = f"{elapsed / costs[0][0]:.1f}"
            rows.append([name, f"{elapsed:.0f} s", f"{memory:.2f} GB", page, ratio])
    print(table(["From the files", "Time", "Memory", "Page", "Times the smaller"], rows))


if __name__ == "__main__":
    main()
