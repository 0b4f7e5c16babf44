"""Time the California backtest beside another installation's: benchmark_backtest.py PYTHON."""

import sys
from tempfile import TemporaryDirectory

from measuring import seconds_and_gigabytes, table

BACKTEST = ["backtest", "data=california_tests", "start=2020-08-01", "end=2021-01-03"]


def cost(python: str) -> tuple[float, float]:
    with TemporaryDirectory() as out:
        return seconds_and_gigabytes([python, "-m", "closurecast", *BACKTEST, f"out={out}"])


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    costs = {"Release 0.1.0": cost(sys.argv[1]), "This one": cost(sys.executable)}
    slowest = costs["Release 0.1.0"][0]
    rows = [[n, f"{s:.0f} s, {gb:.2f} GB", f"{slowest / s:.1f}"] for n, (s, gb) in costs.items()]
    print(table(["Version", "Cost", "Times as fast"], rows))


if __name__ == "__main__":
    main()
