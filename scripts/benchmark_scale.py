"""Time and memory from the file to the page: benchmark_scale.py FOLDER, which holds hubs/."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import seconds_and_gigabytes, table

from closurecast.data.datasets.download import fetch

REPEATS, LONG_SECONDS = 3, 60  # A long run varies little, and is made once.


def cost(*words: str) -> tuple[float, float, float]:
    """Seconds, gigabytes, and the page's megabytes."""
    with TemporaryDirectory() as out:
        command = [sys.executable, "-m", "closurecast", *words, f"out={out}"]
        return *seconds_and_gigabytes(command), Path(out, "report.html").stat().st_size / 1e6


def main(data: Path) -> None:
    california = ["data=california_tests", "date=2020-11-07"]
    nation = f"data.cases={fetch('time_series_covid19_confirmed_US.csv')}"
    runs = {
        "`project`, 52 states": ["project", f"data.cases={data / 'hubs/flu_2024_cases.csv'}"],
        "`project`, 58 counties with orders and beds": ["project", *california],
        "`decide`, the same": ["decide", *california, "limit.beds_per_100k=20"],
        "`train`, the same, with five folds": ["train", california[0]],
        "`project`, Johns Hopkins' 3,234 regions": ["project", nation],
        "`decide`, the same nation": ["decide", nation, "limit.value=200"],
    }
    torch = min(seconds_and_gigabytes([sys.executable, "-c", "import torch"])[0] for _ in range(3))
    rows = []
    for name, words in runs.items():
        costs = [cost(*words)]
        costs += [cost(*words) for _ in range(REPEATS - 1) if costs[0][0] < LONG_SECONDS]
        elapsed, memory, page = min(costs)
        sizes = f"{memory:.2f} GB", f"{page:.1f} MB"
        rows.append([name, f"{elapsed:.1f} s", f"{elapsed / torch:.1f}", *sizes])
    print(table(["Command", "Time", "Times `import torch`", "Memory", "Page"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
