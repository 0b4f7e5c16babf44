"""Tables of policy to each kind of order, for the regions and days of the cases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Order, PolicyScale
from closurecast.data.ingest.policy.levels import levels_in_force, parse_levels, published_scale
from closurecast.data.ingest.policy.spells import parse_spells, strictest_in_force
from closurecast.data.ingest.records import EVERYWHERE, Reading, Records, read_records
from closurecast.data.ingest.rows import gather, merge_duplicates, regions_in
from closurecast.data.places.directory import Directory, Region
from closurecast.data.tables.cells import counted, header_key, some_of
from closurecast.data.tables.table import AbsentColumn


def read_orders(
    paths: Sequence[Path | pd.DataFrame], names: str | Sequence[str] | None, reading: Reading
) -> list[list[Records]]:
    """For each order, the files that hold it. Each file must hold one, and each order be held."""
    if not paths:
        return []
    wanted = [names] if isinstance(names, str | int) else list(names or ())
    if len({header_key(str(name)) for name in wanted}) < len(wanted):
        raise ClosurecastError("data.policy_column names an order twice.")
    orders: list[list[Records]] = []
    refusals: list[list[ClosurecastError]] = [[] for _ in paths]
    for name in [str(name) for name in wanted] or [""]:
        orders.append([])
        for path, own in zip(paths, refusals, strict=True):
            try:
                orders[-1].append(
                    read_records(path, "policy", replace(reading, policy_column=name))
                )
            except AbsentColumn as refusal:
                own.append(refusal)
        if not orders[-1]:
            raise refusals[0][-1]
    for lacking in refusals:
        if len(lacking) >= len(orders):
            raise lacking[0]
    return orders


@dataclass(frozen=True)
class Policy:
    """The regions and days that need a level, and the options that say how to find it."""

    directory: Directory
    regions: Sequence[Region]
    days: np.ndarray
    scale: PolicyScale
    is_log: bool | None
    later_file_wins: bool

    def orders(self, files_of_each: Sequence[Sequence[Records]], notes: list[str]) -> list[Order]:
        orders: list[Order] = []
        for files in files_of_each:
            published = published_scale(files)
            is_chosen = not orders and self.scale != PolicyScale()
            scale = self.scale if is_chosen or not published else published
            if any(records.is_on_or_off for records in files):
                scale = PolicyScale(0, 1)
            levels = self._levels(files, scale, notes)
            if unknown := int(np.isnan(levels).sum()):
                name = files[0].order if len(files_of_each) > 1 else "closure"
                notes.append(f"The {name} level is unknown on {counted(unknown, 'region-day')}.")
            orders.append(Order(files[0].order, levels, scale))
        return orders

    def _levels(self, files: Sequence[Records], scale: PolicyScale, notes: list[str]) -> np.ndarray:
        issuers = _issuers(self.regions, files, self.directory, notes)
        if any("end" in records.columns for records in files):
            return self._strictest(files, scale, notes)
        row_of = {region: row for row, region in enumerate(dict.fromkeys(issuers))}
        rows = gather(files, self.directory, list(row_of), partial(parse_levels, scale=scale))
        rows = merge_duplicates(rows, self.later_file_wins, notes)
        levels = levels_in_force(rows, self.days, self.is_log, notes)
        return levels[[row_of[region] for region in issuers]]

    def _strictest(
        self, files: Sequence[Records], scale: PolicyScale, notes: list[str]
    ) -> np.ndarray:
        """Of each region's own orders, its state's, and those that hold everywhere."""
        if logs := [records.table.label for records in files if "end" not in records.columns]:
            raise ClosurecastError(
                f"{logs[0]} gives its orders no end, and another table of policy does. "
                "Files that are read together must be of one kind."
            )
        issuers = regions_in(files, self.directory)
        rows = gather(files, self.directory, issuers, partial(parse_spells, scale=scale))
        levels = strictest_in_force(rows, self.days, scale, notes)
        levels = np.vstack([levels, np.full(len(self.days), np.nan)])
        own = {region: row for row, region in enumerate(issuers)}
        states = {r.state: row for r, row in own.items() if r.place and r.place.is_state}
        everywhere = next((row for r, row in own.items() if r.name == EVERYWHERE), -1)
        sources = [(own.get(r, -1), states.get(r.state, -1), everywhere) for r in self.regions]
        return np.fmax.reduce(levels[np.array(sources)], axis=1)


def _issuers(
    regions: Sequence[Region], files: Sequence[Records], directory: Directory, notes: list[str]
) -> list[Region]:
    """Whose orders each region follows: its own, its state's, or those that hold everywhere."""
    with_orders = dict.fromkeys(regions_in(files, directory))
    states = {r.state: r for r in with_orders if r.place and r.place.is_state}
    everywhere = next((r for r in with_orders if r.name == EVERYWHERE), None)
    issuers = [r if r in with_orders else states.get(r.state, everywhere or r) for r in regions]
    without = [str(region) for region in issuers if region not in with_orders]
    unused = [str(region) for region in with_orders.keys() - set(issuers)]
    if len(without) == len(regions):
        raise ClosurecastError(
            f"{files[0].table.label} has none of the regions of the cases. It has "
            f"{some_of(sorted(unused), 3, '; ')}, and they have {some_of(without, 3, '; ')}. "
            "A table of regions with both `region` and `name` joins codes to names."
        )
    pairs = zip(issuers, regions, strict=True)
    if inherited := sum(issuer not in (own, everywhere) for issuer, own in pairs):
        notes.append(
            f"Their state's orders stand for {counted(inherited, 'region')} with none of their own."
        )
    for names, sentence in (
        (without, "The policy has no row for {}: {}."),
        (sorted(unused), "Left out the policy of {} without cases, or not chosen: {}."),
    ):
        if names:
            notes.append(
                sentence.format(counted(len(names), "region"), some_of(names, separator="; "))
            )
    return issuers
