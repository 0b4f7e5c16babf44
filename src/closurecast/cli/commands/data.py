"""`closurecast data`: read a data set, and say what was read, assumed and repaired."""

import numpy as np
import pandas as pd

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.inputs import count_of_regions, read_panel
from closurecast.cli.options import checked
from closurecast.core.panel import Panel
from closurecast.data.faults.screening import screen
from closurecast.data.tables.cells import counted
from closurecast.epi.rt.fit import RtSettings
from closurecast.runs.folder import RunFolder

REGIONS_SHOWN = 12
FAULTS_SHOWN = 12


def run(config: Config, folder: RunFolder) -> None:
    settings = checked(RtSettings, config["rt"], "rt")
    panel = read_panel(config, settings)
    folder.simulated = panel.simulated
    folder.facts["data"] = panel.fingerprint()
    label = " (simulated)" if panel.simulated else ""

    say(panel.source)
    say(
        f"{count_of_regions(panel)} by {counted(len(panel.dates), 'day')}, "
        f"from {panel.dates[0].date()} to {panel.dates[-1].date()}{label}.",
        "bold",
    )
    measure = panel.measure
    if measure.is_count:
        say(f"{np.nansum(panel.cases[~panel.is_total]):,.0f} {measure.subject} in all.")
    else:
        say(f"The series is {measure.label}.")
    for line in _what_follows(panel):
        say(line)
    show_table(_coverage(panel), f"Daily series{label}")
    highest = f"with most {measure.noun}" if measure.is_count else "that are highest on average"
    title = "Regions" if len(panel.regions) <= REGIONS_SHOWN else f"The regions {highest}"
    show_table(_regions(panel), f"{title}{label}")
    say("\nAssumed, repaired or left out", "bold")
    for note in panel.notes or ("Nothing.",):
        say(f"- {note}")
    faults = screen(panel, settings.clean).faults
    folder.write_table("faults.csv", faults)
    _show_faults(faults)


def _show_faults(faults: pd.DataFrame) -> None:
    if faults.empty:
        say("\nNo reporting fault was found.")
        return
    rank = faults.groupby("cause")["days"].rank(method="first", ascending=False)
    longest = faults.loc[rank.nsmallest(FAULTS_SHOWN).index].sort_index()
    which = (
        "" if len(longest) == len(faults) else f": the longest of each cause, of {len(faults):,}"
    )
    say(f"\nReporting faults{which}", "bold")
    for fault in longest.itertuples():
        code = "" if fault.region == fault.name else f" ({fault.region})"
        say(f"- {fault.name}{code}, {fault.cause}: {fault.description}")
    say("faults.csv lists them all. Mark any other days with 'data.mask=[FROM..TO]'.")


def _what_follows(panel: Panel) -> list[str]:
    lines = []
    for order in panel.orders:
        scale = order.scale
        labels = f" ({', '.join(scale.labels)})" if scale.labels else ""
        lines.append(
            f"Levels of {order.name} run from {scale.min_level} to {scale.max_level}{labels}."
        )
    if not panel.orders:
        lines.append(
            "No policy was read. Forecasts need none; data.policy=PATH lets these data speak to "
            "the effect of orders."
        )
    has_tests = panel.tests is not None and panel.measure.is_count
    basis = f"{panel.measure.noun} {'and tests' if has_tests else 'alone'}"
    lines.append(
        f"R_t will be estimated from {basis}." if panel.rt is None else "The data bring their R_t."
    )
    if panel.regions["population"].isna().all():
        lines.append("No populations were read. They are optional (data.regions=PATH).")
    return lines


def _coverage(panel: Panel) -> pd.DataFrame:
    rows = []
    further = {name: other.cases for name, other in panel.further.items()}
    for name, values in (panel.daily | further).items():
        known = ~np.isnan(values)
        if values.dtype != bool and known.any():
            dates = panel.dates[known.any(axis=0)]
            extremes = map(_number, (np.nanmin(values), np.nanmax(values)))
            rows.append((name, f"{known.mean():.1%}", dates[0], dates[-1], *extremes))
    return pd.DataFrame(rows, columns=["series", "known", "first", "last", "lowest", "highest"])


def _number(value: float) -> str:
    return f"{value:.2g}" if abs(value) < 1 else f"{round(value, 2):,.10g}"


def _regions(panel: Panel) -> pd.DataFrame:
    table = panel.regions[["name", "state"]].assign(
        population=panel.regions["population"].round().astype("Int64"),
        density=panel.regions["density"].round(1).astype("Float64").astype("str"),
    )
    size = np.nansum(panel.cases, axis=1)
    if panel.measure.is_count:
        table[panel.measure.noun] = size.round().astype(int)
    else:
        size /= np.isfinite(panel.cases).sum(axis=1).clip(min=1)
        table["mean"] = list(map(_number, size))
    if panel.closure is not None:
        changes = pd.DataFrame(panel.closure).ffill(axis=1).diff(axis=1).abs() > 0
        table["order changes"] = changes.sum(axis=1).to_numpy()
    largest = np.argsort(-size, kind="stable")[:REGIONS_SHOWN]
    return table.rename_axis("region").reset_index().iloc[largest]
