"""One input file, with its layout recognised and its columns given their roles."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.ingest.layouts import KNOWN_HEADERS, OXCGRT_DEFAULT, Layout, recognise
from closurecast.places.directory import Mention
from closurecast.places.regions import read_mentions
from closurecast.tables.cells import MISSING, header_key, some_of
from closurecast.tables.dates import DateOrder, is_date
from closurecast.tables.numbers import DecimalMark
from closurecast.tables.periods import dated_by_week_ends, with_joined_date
from closurecast.tables.table import AbsentColumn, Table, read_table

Kind = Literal["cases", "policy", "regions"]
Paths = str | Path | Sequence[str | Path]

REGION_ROLES = {"region": "label", "fips": "fips", "name": "name", "state": "state"}
VALUE_ROLES: dict[Kind, tuple[str, ...]] = {  # The first of each is required of dated tables.
    "cases": ("cases", "tests", "rt", "as_of"),
    "policy": ("closure",),
    "regions": ("population", "density", "land_area"),
}
EVERYWHERE = "all regions"  # Whose orders a table of policy holds if it names no region.
_TOTALS = ("total", "totals", "grand total", "sum")


@dataclass(frozen=True)
class Reading:
    """The options that bear on how each file is read."""

    columns: Mapping[str, str] = field(default_factory=dict)
    policy_column: str | None = None
    state: str | None = None
    encoding: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True, eq=False)
class Records:
    """`columns` gives the header for each role, and `positions` each row's place in `mentions`."""

    table: Table
    layout: Layout
    columns: dict[str, str]
    positions: np.ndarray
    mentions: list[Mention]
    order: str = ""  # The column or type of order that was read, in a table of policy.

    @property
    def simulated(self) -> bool:
        """Whether the file has the label that closurecast gives to tables of made-up data."""
        return bool(self.table.find("data")) and "simulated" in set(self.table.distinct("data")[1])


def expand(paths: Paths | None) -> list[Path]:
    """The files that a path, a pattern or a list of either names, in order."""
    files = []
    for entry in [paths] if isinstance(paths, str | Path) else paths or []:
        path = Path(entry).expanduser()
        if path.exists() or not set("*?[") & set(str(path)):
            files.append(path)
        elif matches := sorted(glob.glob(str(path))):  # noqa: PTH207 (patterns may be absolute)
            files += map(Path, matches)
        else:
            raise ClosurecastError(f"No file matches {entry}.")
    return files


def read_records(path: Path, kind: Kind, reading: Reading) -> Records:
    policy = reading.policy_column or reading.columns.get("closure")
    sheets = {"policy": (policy or OXCGRT_DEFAULT,), "cases": ("confirmed_cases",)}.get(kind, ())
    table = read_table(
        path,
        [*KNOWN_HEADERS, *reading.columns.values(), *filter(None, [policy])],
        sheet=(*sheets, kind),
        encoding=reading.encoding,
        date_order=reading.date_order,
        decimal=reading.decimal,
    )
    layout = recognise(table)
    table = layout.prepare(replace(table, date_order=table.date_order or layout.date_order), policy)
    columns = _assign_roles(table, layout, kind, reading.columns, policy)
    if kind != "regions":
        table = _with_dates(table, columns, VALUE_ROLES[kind][0])
    _require_values(table, layout, kind, columns, reading.columns, policy)
    _describe(table, layout, columns)

    if not columns.keys() & REGION_ROLES:
        when = [columns[role] for role in ("date", "as_of") if role in columns]
        if kind == "regions" or table.cells.duplicated(when).any():
            raise _no_column(table, "region", "region")
        region = path.stem if kind == "cases" else EVERYWHERE
        table.note(f"with no column for the region, every row is taken to be of '{region}'")
        table, columns["region"] = table.with_columns(region=region), "region"
    table = _without_remarks(table, columns)
    if not len(table):
        raise ClosurecastError(f"{table.label} has no rows of data.")
    if kind == "cases":
        table = dated_by_week_ends(table, columns["date"])
    fields = {name: columns[role] for role, name in REGION_ROLES.items() if role in columns}
    positions, mentions = read_mentions(table, fields)
    if state := layout.state or reading.state:
        mentions = [_within(mention, state) for mention in mentions]
    order = policy or layout.order or columns.get("closure", "").lower()
    return Records(table, layout, columns, positions, mentions, order)


def _within(mention: Mention, state: str) -> Mention:
    is_bare_name = not (mention.state or mention.fips) and mention.text[:1].isalpha()
    return replace(mention, state=state) if is_bare_name and "," not in mention.text else mention


def _assign_roles(
    table: Table, layout: Layout, kind: Kind, chosen: Mapping[str, str], policy: str | None
) -> dict[str, str]:
    roles = [*REGION_ROLES, *(["date"] if kind != "regions" else []), *VALUE_ROLES[kind]]
    wanted = {role: (name,) for role, name in chosen.items()}
    if policy:  # OxCGRT's later files write C2M for C2.
        wanted["closure"] = (policy, f"{policy[:2]}m{policy[2:]}")  # type: ignore[assignment]
    columns = {role: found for role in roles if (found := table.find(*wanted.get(role, ())))}
    for role in roles:
        # The three tables share one mapping, so only a table's own values must follow it.
        if role not in columns and not (role in wanted and role in VALUE_ROLES[kind]):
            free = (table.find(name) for name in layout.names_of(role))
            if found := next(
                (name for name in free if name and name not in columns.values()), None
            ):
                columns[role] = found
    return columns


def _with_dates(table: Table, columns: dict[str, str], value: str) -> Table:
    """The table with a column of dates, which is entered in `columns`."""
    if (joined := with_joined_date(table)) is not None:
        columns["date"] = "date"
        return joined
    if "date" in columns:
        return table
    if not any(map(is_date, table.columns)):
        raise _no_column(table, "date", "date")
    table.note(f"each column headed by a date is read as that day's {value}")
    columns.update({"date": "date", value: value})
    return table.melt_days(value)


def _require_values(
    table: Table,
    layout: Layout,
    kind: Kind,
    columns: dict[str, str],
    chosen: Mapping[str, str],
    policy: str | None,
) -> None:
    main = VALUE_ROLES[kind][0]
    if kind == "regions" and (columns.keys() & VALUE_ROLES[kind] or len(columns) > 1):
        return  # Population, area and names may come from different files.
    if main not in columns:
        name = policy if kind == "policy" else chosen.get(main)
        raise _no_column(table, main, name or layout.names_of(main)[0])


def _no_column(table: Table, role: str, name: str) -> ClosurecastError:
    option = "policy_column" if role == "closure" else f"columns.{role}"
    return AbsentColumn(
        f"{table.label} has no column '{name}'.{did_you_mean(name, table.columns)} Its columns are "
        f"{some_of(table.columns, 20)}. Name the one to use with data.{option}=NAME."
    )


def _describe(table: Table, layout: Layout, columns: dict[str, str]) -> None:
    renamed = [
        f"{role} from {name}"
        for role, name in columns.items()
        if header_key(name) != header_key(role)
    ]
    remarks = [f"{layout.name} layout"] if layout.name else []
    if renamed:
        remarks.append(f"read {', '.join(renamed)}")
    if remarks:
        table.note("; ".join(remarks))
    unused = [name for name in table.columns if name not in (*columns.values(), "data")]
    if unused and not layout.name:
        table.note(f"did not use the columns {some_of(unused, 8)}")


def _without_remarks(table: Table, columns: dict[str, str]) -> Table:
    """Leave out a row of units under the header, rows of totals, and remarks below the table."""
    is_total = np.zeros(len(table), dtype=bool)
    is_sentence = np.zeros(len(table), dtype=bool)
    filled = np.zeros(len(table), dtype=int)
    top_row = {}
    for role, column in columns.items():
        codes, texts = table.distinct(column)
        if role != "closure":  # A level may well be named "total".
            is_total |= texts.str.lower().str.rstrip(":").isin(_TOTALS).to_numpy()[codes]
        is_sentence |= texts.str.contains(r":|^[#*]|(?:\S+ ){4}").to_numpy()[codes]
        filled += (texts != "").to_numpy()[codes]
        top_row[role] = next(
            (text for text in texts.iloc[codes[:1]] if text.lower() not in MISSING), ""
        )
    is_remark = is_total | (filled == 0) | ((filled == 1) & is_sentence)
    is_footer = np.logical_and.accumulate(is_remark[::-1])[::-1] & ~is_total
    is_units = np.zeros(len(table), dtype=bool)
    is_units[:1] = _holds_units(top_row)
    table = table.without(is_units, "of units under the header")
    table = table.without(is_footer[~is_units], "of remarks below the table")
    return table.without(is_total[~is_units & ~is_footer], "of totals")


def _holds_units(row: dict[str, str]) -> bool:
    """Whether a row has words where its date and numbers should be, or nothing but dashes."""
    values = [text for role, text in row.items() if text and role not in REGION_ROLES]
    if not values:
        return not any(row.values())
    return not any(re.search(r"(?<![a-z])\d", text) for text in values)
