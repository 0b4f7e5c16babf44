"""A backtest's finished origins, kept so that an interrupted one resumes."""

import hashlib
from importlib.metadata import version
from pathlib import Path

import pandas as pd


def progress_key(*settings: object) -> str:
    """Names the work, so that only the same data, options and version resume from it."""
    described = repr((version("closurecast"), settings))
    return hashlib.sha256(described.encode()).hexdigest()[:12]


class Progress:
    """Tables by origin: in memory, and also on disk when there is a folder."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.tables: dict[pd.Timestamp, pd.DataFrame] = {}
        for path in folder.glob("*.parquet") if folder else ():
            self.tables[pd.Timestamp(path.stem)] = pd.read_parquet(path)

    def add(self, origin: pd.Timestamp, table: pd.DataFrame) -> None:
        self.tables[origin] = table
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            unfinished = self.folder / f"{origin.date()}.writing"
            table.to_parquet(unfinished)
            unfinished.replace(unfinished.with_suffix(".parquet"))
