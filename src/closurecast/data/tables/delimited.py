"""CSV and its relatives as a grid of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from closurecast.core.errors import ClosurecastError
from closurecast.data.tables.cells import ragged_frame

SEPARATORS = "\t;|,"  # On a tie the comma loses, since it also occurs in numbers and names.
SAMPLE_ROWS = 60
SAMPLE_BYTES = 4 * 1024**2
BLOCK_BYTES = 16 * 1024**2


def read_delimited(data: bytes, label: str) -> tuple[pd.DataFrame, str, pd.Series]:
    """The cells of UTF-8 text by row number, the separator, and the length of each uneven row."""
    if b"\0" in data:
        if data.count(b"\0", 0, 1000) > 50:
            raise ClosurecastError(f"{label} is not a table. Use CSV, TSV, xlsx or Parquet.")
        data = data.replace(b"\0", b" ")  # Padding from fixed-width exports.
    sample = data[:SAMPLE_BYTES].decode(errors="ignore")
    try:
        separator, width = _shape(sample)
        cells, uneven = _parse(data, separator, width, label)
    except (csv.Error, pa.ArrowInvalid) as error:
        raise ClosurecastError(
            f"{label} cannot be split into cells; look for a quote that is never closed ({error})."
        ) from None
    if data.count(b'"') % 2 and cells.iloc[-1].astype("str").str.contains(r"[\r\n].").any():
        raise ClosurecastError(f"{label}, row {cells.index[-1]}: a quote is never closed.")
    lengths = pd.Series({row: len(values) for row, values in uneven.items()}, dtype=int)
    return cells, separator, lengths.reindex(cells.index, fill_value=width)


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _shape(sample: str) -> tuple[str, int]:
    """The separator that cuts the most rows into equally many cells, and that number."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', sample, re.IGNORECASE)
    best = (0, ",", 1)
    for separator in declared[1] if declared else SEPARATORS:
        if separator not in sample:
            continue
        rows = zip(range(SAMPLE_ROWS), _split(sample, separator), strict=False)
        widths = Counter(len(row) for _, row in rows if len(row) > 1)
        for width, count in widths.most_common(1):
            if count > best[0]:
                best = (count, separator, width)
    return best[1:]


def _parse(
    data: bytes, separator: str, width: int, label: str
) -> tuple[pd.DataFrame, dict[int, list[str]]]:
    """Arrow reads the rows of the usual width at speed, and the others are split one by one."""
    set_aside: dict[int, str] = {}

    def keep_for_later(row: arrow_csv.InvalidRow) -> str:
        set_aside[row.number] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    batches = arrow_csv.open_csv(
        pa.BufferReader(data if data.endswith((b"\n", b"\r")) else data + b"\n"),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=keep_for_later,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    cells = _compact(batches)
    rows = np.arange(1, len(cells) + len(set_aside) + 1)
    cells = cells.set_axis(rows[~np.isin(rows, list(set_aside))])
    uneven = {row: next(_split(text, separator), []) for row, text in set_aside.items()}
    if uneven:
        others = ragged_frame(uneven, label, len(rows))
        columns = range(max(width, others.shape[1]))
        others = others.reindex(columns=columns, fill_value="").astype("str")
        cells = pd.DataFrame({name: _merged(cells, others, name) for name in columns})
    return cells, uneven


def _compact(batches: arrow_csv.CSVStreamingReader) -> pd.DataFrame:
    """Columns that repeat their values become categories as they are read, to spare memory."""
    chunks: list[list[pa.Array]] = [[] for _ in batches.schema]
    repeats: list[bool] = []
    for batch in filter(len, batches):
        repeats = repeats or [2 * len(cells.unique()) < len(cells) for cells in batch.columns]
        for kept, cells, encode in zip(chunks, batch.columns, repeats, strict=True):
            kept.append(cells.dictionary_encode() if encode else cells)
    empty = [pa.array([], pa.large_string())]
    return pd.DataFrame(
        {name: pa.chunked_array(kept or empty).to_pandas() for name, kept in enumerate(chunks)}
    )


def _merged(even: pd.DataFrame, uneven: pd.DataFrame, name: int) -> pd.Series:
    """A column of both kinds of row, in the file's order."""
    added = uneven[name]
    cells = even[name] if name in even else pd.Series("", even.index, dtype="category")
    if cells.dtype == "category":
        cells = cells.cat.add_categories(pd.Index(added).difference(cells.cat.categories))
    return pd.concat([cells, added.astype(cells.dtype)]).sort_index()
