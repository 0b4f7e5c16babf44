"""What commands print. Nothing is read as markup, so users' text stays text."""

import os
import re
import sys

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader that stops early, such as `head`, should not cost the run its results."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _plain(text: str, style: str = "") -> Text:
    # A name that the terminal's code page lacks should not stop a run.
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    return Text(_CONTROL_CHARACTERS.sub(" ", text), style=style)


def say(text: str = "", style: str = "") -> None:
    _Console().print(_plain(text, style), soft_wrap=True)


def data_label(simulated: bool) -> str:
    return " (simulated data)" if simulated else ""


def show_table(table: pd.DataFrame, title: str, decimals: int = 3) -> None:
    view = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in table.columns:
        numeric = pd.api.types.is_numeric_dtype(table[column])
        view.add_column(_plain(str(column)), justify="right" if numeric else "left")
    for row in table.itertuples(index=False):
        view.add_row(*(_plain(_cell(value, decimals)) for value in row))
    say(f"\n{title}", "bold")
    console = _Console()
    # In a pipe or a log there is no window to fit, and a squeezed table loses digits.
    (console if console.is_terminal else _Console(width=200)).print(view)


def _cell(value: object, decimals: int) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return f"{value:,.{decimals}f}" if isinstance(value, float) else str(value)
