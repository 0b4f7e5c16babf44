"""Time the California backtest beside another installation's: benchmark_backtest.py PYTHON."""

import sys
from tempfile import TemporaryDirectory

from measuring import seconds_and_gigabytes, table

BACKTEST = ["backtest", "data=california_tests", "start=2020-08-01", "end=2021-01-03"]


def cost(python: str, *words: str) -> tuple[float, float]:
    with TemporaryDirectory() as out:
        return seconds_and_gigabytes([python, "-m", "closurecast", *BACKTEST, *words, f"out={out}"])


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    rows = []
    for name, words in (("The defaults", []), ("`'baselines=[]'`", ["baselines=[]"])):
        theirs, ours = (cost(python, *words) for python in (sys.argv[1], sys.executable))
        both = ("{:.0f} s, {:.2f} GB".format(*each) for each in (theirs, ours))
        rows.append([name, *both, f"{theirs[0] / ours[0]:.1f}"])
    print(table(["Options", "Release 0.1.0", "Now", "Times as fast"], rows))


if __name__ == "__main__":
    main()
