"""Bounds far above real use, checked before memory is spent."""

MAX_FILE_BYTES = 2 * 1024**3  # Unpacked, for workbooks.
MAX_CELLS = 500_000_000  # In one Parquet file, which can unpack to far more than its size.
MAX_REGIONS = 20_000
MAX_YEARS = 20
MAX_DAYS = MAX_YEARS * 366
MAX_REGION_DAYS = 50_000_000
MAX_NUMBER = 1e15  # Whole numbers are exact in float64 up to about here.
