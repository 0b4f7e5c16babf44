"""A run's tables as CSV that a spreadsheet opens safely, and back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from closurecast.core.errors import ClosurecastError
from closurecast.core.parallel import run_in_threads

DIGITS = 10
ROWS_AT_ONCE = 100_000


def write_run_table(path: Path, table: pd.DataFrame) -> None:
    """Arrow spells and joins the cells: pandas takes ten times as long on a nation's numbers."""
    header = ",".join(_as_cell(str(name)) for name in table.columns)
    starts = range(0, len(table), ROWS_AT_ONCE)
    with path.open("wb") as file:
        file.write(f"{header}\n".encode())
        for lines in run_in_threads(_as_lines, [table[n : n + ROWS_AT_ONCE] for n in starts]):
            file.write(lines)
            file.write(b"\n")


def _as_lines(table: pd.DataFrame) -> pa.Buffer:
    columns = [_as_cells(column) for _, column in table.items()]
    rows = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_buffer()


def _as_cells(column: pd.Series) -> pa.Array:
    if pd.api.types.is_float_dtype(column):
        return pa.array(_rounded(column.to_numpy(float)), from_pandas=True).cast(pa.string())
    codes, values = pd.factorize(column)
    return pa.array(map(_as_cell, values), pa.string()).take(pa.array(codes, mask=codes < 0))


def _rounded(values: np.ndarray) -> np.ndarray:
    """To DIGITS significant digits, and no further than 20 decimals."""
    size = np.log10(np.abs(np.where(np.isfinite(values) & (values != 0), values, 1)))
    scale = 10 ** (DIGITS - 1 - np.floor(size)).clip(0, 20)
    return np.round(values * scale) / scale + 0.0  # Adding zero turns -0 into 0.


def _as_cell(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    text = str(value)
    if isinstance(value, str) and text.startswith(tuple("=+-@\t\r")):
        text = f"'{text}"  # This stops a spreadsheet from running the cell as a formula.
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def unguarded(cells: pd.Series) -> pd.Series:
    """Text without the apostrophe that was written to stop a spreadsheet from running it."""
    return cells.str.replace(r"^'([=+\-@\t\r])", r"\1", regex=True)


def read_run_table(path: Path) -> pd.DataFrame:
    """A table as `write_run_table` was given it, with dates left as text."""
    try:
        text = {"region": str, "name": str}
        table = pd.read_csv(path, dtype=text, keep_default_na=False, na_values=[""])
        return table.assign(**{name: unguarded(table[name]) for name in text})
    except (OSError, ValueError, KeyError) as error:
        raise ClosurecastError(f"Cannot read {path}: {error}") from None
