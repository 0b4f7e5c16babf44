"""Bounds far above real use, checked before memory is spent."""

from closurecast.core.errors import ClosurecastError

MAX_FILE_BYTES = 2 * 1024**3  # Unpacked, for workbooks.
MAX_CELLS = 500_000_000  # A small file can describe a vast, empty table.
MAX_REGIONS = 20_000
MAX_YEARS = 100  # Project Tycho spans 96.
MAX_DAYS = MAX_YEARS * 366
MAX_REGION_DAYS = 50_000_000
MAX_NUMBER = 1e15  # Whole numbers are exact in float64 up to about here.


def check_cells(label: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise ClosurecastError(f"{label} spans {cells:,} cells; the limit is {MAX_CELLS:,}.")
