"""A run's folder: written out of sight, and published whole or not at all."""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.runs.csv_files import write_run_table

MANIFEST = "run.json"
FOLDER_FORMAT = 4


@dataclass
class RunFolder:
    """Files go to `staging`; `final` is where the user will find them."""

    final: Path
    staging: Path
    facts: dict[str, Any] = field(default_factory=dict)  # Saved in the manifest.
    simulated: bool = False

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Write a CSV, labelled if the data are simulated."""
        table = table.assign(data="simulated") if self.simulated else table
        write_run_table(self.staging / name, table)


def plain_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for a manifest, with null for NaN."""
    return json.loads(table.to_json(orient="records"))


def choose_folder(command: str, out: object) -> Path:
    if out is not None:
        return Path(str(out)).expanduser()
    return Path("outputs") / f"{datetime.now():%Y-%m-%d_%H%M%S}_{command}_{secrets.token_hex(2)}"


def require_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ClosurecastError(f"out={folder} is a file. Name a folder.")
    if (folder / MANIFEST).exists():
        raise ClosurecastError(
            f"{folder} holds an earlier run, which is never overwritten. "
            "Name another folder with out=DIR, or delete that one."
        )


@contextmanager
def new_run(command: str, final: Path) -> Iterator[RunFolder]:
    require_unused(final)
    absolute = final.resolve()
    home = absolute if absolute.is_dir() else absolute.parent
    staging = home / f"{absolute.name}.partial-{secrets.token_hex(3)}"
    staging.mkdir(parents=True)
    try:
        folder = RunFolder(final, staging)
        yield folder
        manifest = {
            "format": FOLDER_FORMAT,
            "command": command,
            "closurecast": version("closurecast"),
            "finished": datetime.now().astimezone().isoformat(timespec="seconds"),
            "simulated": folder.simulated,
            **folder.facts,
        }
        (staging / MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")
    except BaseException:
        shutil.rmtree(staging, ignore_errors=True)
        raise
    _publish(staging, final)


def _publish(staging: Path, final: Path) -> None:
    if not final.exists():
        staging.rename(final)
        return
    # The manifest moves last, since it is what marks a run as complete.
    entries = sorted(staging.iterdir(), key=lambda entry: entry.name == MANIFEST)
    for entry in entries:
        if (final / entry.name).exists():
            raise ClosurecastError(
                f"{final / entry.name} exists and was left alone. The results are in {staging}."
            )
    for entry in entries:
        entry.rename(final / entry.name)
    staging.rmdir()


def read_manifest(folder: Path) -> dict[str, Any]:
    """The facts of a finished run, or nothing if the folder is not one."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) else {}
