"""What `venues` and `distancing` share: taking in a scenario, and handing out its results."""

from typing import Any

import pandas as pd

from closurecast.cli.config import Config
from closurecast.cli.console import data_label
from closurecast.core.errors import ClosurecastError
from closurecast.runs.folder import RunFolder

_TELLTALES = {"venues": {"past", "studies", "policies"}, "distancing": {"runs"}}
_FIRST_COLUMNS = {"trajectories": ["scenario", "date", "cumulative_cases", "observed"]}


def scenario_for(command: str, config: Config) -> dict[str, Any]:
    """The scenario's options, unless it was written for the other command."""
    scenario = config["scenario"]
    meant_for = [name for name, keys in _TELLTALES.items() if keys & {*scenario}]
    if meant_for and command not in meant_for:
        raise ClosurecastError(
            f"This scenario is for `closurecast {meant_for[0]}`, not `closurecast {command}`."
        )
    return dict(scenario)


def write_tables(tables: dict[str, pd.DataFrame], folder: RunFolder) -> None:
    for name, table in tables.items():
        first = _FIRST_COLUMNS.get(name, [])
        folder.write_table(f"{name}.csv", table[[*first, *table.columns.drop(first)]])


def labelled(region: str, folder: RunFolder) -> str:
    return region + data_label(folder.simulated)


def readable(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """These columns under these headings, without empty ones, and with whole numbers of people."""
    view = table.filter(list(headings)).dropna(axis=1, how="all")
    for column in view.columns.intersection(["cumulative_cases", "active_cases", "observed"]):
        view[column] = view[column].round().astype("Int64")
    return view.rename(columns=headings)
