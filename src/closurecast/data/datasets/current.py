"""Public files that change: downloaded afresh when the cached copy is old."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from closurecast.core.errors import ClosurecastError
from closurecast.data.datasets.download import (
    CACHE_VARIABLE,
    MIRROR_VARIABLE,
    cache_folder,
    retrieve,
)
from closurecast.data.tables.table import read_table


@dataclass(frozen=True)
class CurrentFile:
    """The file `path` of the repository about `subject`. No checksum holds, but `column` does."""

    address: str
    subject: str
    path: str
    column: str

    @property
    def name(self) -> str:
        return f"{self.subject}-{Path(self.path).name}"


def fetch_current(file: CurrentFile, cache_hours: float, notes: list[str]) -> Path:
    """The file's path. If a download fails, an older copy serves, with a note."""
    if mirror := os.environ.get(MIRROR_VARIABLE):
        return _from_mirror(Path(mirror).expanduser(), file)
    cached = cache_folder() / file.name
    hours = (time.time() - cached.stat().st_mtime) / 3600 if cached.is_file() else None
    if hours is None or not 0 <= hours < cache_hours:
        try:
            _renew(file, cached)
            return cached
        except ClosurecastError as error:
            if hours is None:
                raise
            notes.append(str(error))
    notes.append(f"{file.name} is the copy that was downloaded {hours:,.1f} hours ago.")
    return cached


def _renew(file: CurrentFile, cached: Path) -> None:
    """Only a whole and readable table replaces the cached one."""
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=cached.parent) as folder:
            fresh = retrieve(file.name, file.address, None, Path(folder))
            try:
                read_table(fresh, [file.column]).require(file.column)
            except ClosurecastError:
                raise ClosurecastError(
                    f"What came from {file.address} is no table with a column {file.column}, and "
                    "was discarded."
                ) from None
            fresh.replace(cached)
    except OSError:
        raise ClosurecastError(
            f"The cache {cached.parent} cannot be written ({CACHE_VARIABLE} moves it)."
        ) from None


def _from_mirror(mirror: Path, file: CurrentFile) -> Path:
    """The file by its name, or else in a copy of its repository, at most two folders down."""
    copies = sorted([*mirror.glob(f"*/{file.path}"), *mirror.glob(f"*/*/{file.path}")])
    depth = file.path.count("/")
    named = (path for path in copies if file.subject in path.parents[depth].name.lower())
    if found := next((path for path in (mirror / file.name, *named) if path.is_file()), None):
        return found
    raise ClosurecastError(
        f"The mirror folder has no {mirror / file.name}. Save {file.address} under that name, or "
        f"unset {MIRROR_VARIABLE} to download it."
    )
