"""Time and memory from the file to the page: benchmark_scale.py FOLDER, which holds hubs/."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import seconds_and_gigabytes, table

from closurecast.data.datasets.download import fetch

REPEATS, LONG_SECONDS = 3, 50  # A long run varies little, and is made once.
IMPORT_TORCH = [sys.executable, "-c", "import torch"]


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
    imports, best = [], {}
    for name, words in runs.items():
        # The unit is timed all through the run, so that a slow spell cannot flatter the ratios.
        imports += [seconds_and_gigabytes(IMPORT_TORCH)[0] for _ in range(2)]
        costs = [cost(*words)]
        costs += [cost(*words) for _ in range(REPEATS - 1) if costs[0][0] < LONG_SECONDS]
        best[name] = min(costs)
    torch = min(imports)
    rows = [
        [name, f"{time:.1f} s", f"{time / torch:.1f}", f"{memory:.2f} GB", f"{page:.1f} MB"]
        for name, (time, memory, page) in best.items()
    ]
    print(table(["Command", "Time", "Times `import torch`", "Memory", "Page"], rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
