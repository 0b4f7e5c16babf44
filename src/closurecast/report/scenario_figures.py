"""The figures of `closurecast venues` and `closurecast distancing`, drawn from their tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from closurecast.core.style import BLACK, GREY, PALETTE, label_dates, literal, new_figure
from closurecast.epi.mechanistic.distancing import Curve

_DASHES = ("-", (0, (5, 1.5)), (0, (4, 1, 1, 1)))
_BASELINE_DASHES = ((0, (4, 2)), ":", "-.")
_LEGEND_ENTRIES = 24
_TALLEST = 3  # A curve this many times the median's height would flatten all the others.


def case_curves(paths: pd.DataFrame, title: str, last_fitted: pd.Timestamp) -> Figure:
    """One study's cumulative cases: policies with their bands, baselines, and what was reported."""
    figure, (panel,) = new_figure(size=(9, 4.8))
    _draw_curves(panel, paths, "cumulative_cases")
    _draw_reported(panel, paths)
    panel.axvline(last_fitted, color=GREY, linewidth=0.8, label="last day fitted")
    ends = paths.groupby("scenario")["cumulative_cases"].max()
    top = max(_TALLEST * ends.median(), 1.1 * paths["observed"].fillna(0).max())
    if ends.max() > top:
        panel.set_ylim(0, top)
    panel.set(title=literal(title), ylabel="Cumulative cases")
    _legend(figure, panel)
    return figure


def reproduction_numbers(scenarios: pd.DataFrame, title: str) -> Figure:
    """A bar of R0 for each policy, split by each domain's share of tau_eq."""
    rows = scenarios[scenarios["kind"].isin(["past", "policy"])]
    shares = rows.filter(regex="^share_").dropna(axis=1, how="all")
    figure, (panel,) = new_figure(size=(9, 1.6 + 0.3 * len(rows)))
    positions, left = np.arange(len(rows)), np.zeros(len(rows))
    for number, (column, share) in enumerate(shares.items()):
        width = (share * rows["r0"]).to_numpy()
        colour, hatch = PALETTE[number % len(PALETTE)], "//" * (number // len(PALETTE))
        label = literal(str(column).removeprefix("share_"))
        panel.barh(positions, width, left=left, color=colour, hatch=hatch, label=label)
        left = left + width
    r0 = rows["r0"]
    lowest, highest = (rows.get(end, r0).fillna(r0) for end in ("r0_lower", "r0_upper"))
    panel.barh(positions, r0, fill=shares.empty, color=PALETTE[0], linewidth=0)
    if (doubted := (highest > lowest).to_numpy()).any():
        ends = positions[doubted], lowest[doubted], highest[doubted]
        panel.hlines(*ends, color=BLACK, linewidth=2, label="doubt about the assumed effect (80%)")
    for position, value, end in zip(positions, r0, highest, strict=True):
        panel.annotate(
            f"{value:.2f}",
            (end, position),
            (3, 0),
            textcoords="offset points",
            va="center",
            bbox={"color": "white", "pad": 0.5},
        )
    panel.axvline(1, color=BLACK, linewidth=0.8, label="R0 = 1")
    panel.set_yticks(positions, [literal(name) for name in rows["scenario"]])
    panel.grid(axis="y", visible=False)
    panel.set(
        title=literal(title),
        xlabel="R0 (new infections a case)",
        xlim=(0, 1.1 * max(highest.max(), 1)),
        ylim=(len(rows) - 0.4, -0.6),
    )
    _legend(figure, panel)
    return figure


def distancing_curves(paths: pd.DataFrame, title: str) -> Figure:
    """Cumulative and active cases of every run."""
    figure, (total, active) = new_figure(1, 2, size=(11, 4.4))
    _draw_curves(total, paths, "cumulative_cases")
    _draw_reported(total, paths)
    _draw_curves(active, paths, "active_cases")
    total.set_ylabel("Cumulative cases")
    active.set_ylabel("Active cases (reported in the last 14 days)")
    runs = paths[paths["kind"] != "baseline"]
    ends = runs.groupby("scenario")["cumulative_cases"].max()
    # The axes fit the runs, since a baseline that keeps growing can dwarf them.
    for panel, columns in ((total, ["cumulative_cases", "observed"]), (active, ["active_cases"])):
        lowest, highest = runs[columns].min(axis=None), runs[columns].max(axis=None)
        if ends.max() > 10 * ends.min():
            _use_log_scale(panel)
            panel.set_ylim(max(lowest, 1) / 1.5, 1.5 * highest)
        else:
            panel.set_ylim(0, 1.1 * highest)
    figure.suptitle(literal(title))
    _legend(figure, total)
    return figure


def index_curve(measured: pd.DataFrame, scenarios: pd.DataFrame, title: str) -> Figure:
    """The infection parameter from the counts against the index, and each curve that was used."""
    figure, (panel,) = new_figure(size=(8, 4.4))
    panel.plot(measured["index"], measured["ip"], "o", color=BLACK, ms=3, label="from the counts")
    index = np.linspace(0.9 * measured["index"].min(), 1.1 * measured["index"].max())
    constants = scenarios[["scale", "exponent"]].dropna().drop_duplicates().to_numpy()
    for number, (scale, exponent) in enumerate(constants):
        label = f"scale {scale:.3g}, exponent {exponent:.4g}"
        panel.plot(index, Curve(scale, exponent)(index), label=label, **_style(number))
    panel.axhline(np.e, color=GREY, linestyle=":", label="active cases stay level")
    _use_log_scale(panel)
    panel.set(
        title=literal(title),
        xlabel="Distancing index (moving mean, lagged)",
        ylabel="Infection parameter (1 is no spread)",
    )
    _legend(figure, panel)
    return figure


def _use_log_scale(panel: Axes) -> None:
    panel.set_yscale("log")
    panel.yaxis.set(
        major_locator=LogLocator(subs=(1, 3)),
        major_formatter=EngFormatter(sep=""),
        minor_formatter=NullFormatter(),
    )


def _style(number: int) -> dict:
    lap, colour = divmod(number, len(PALETTE))
    return {"color": PALETTE[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def _draw_curves(panel: Axes, paths: pd.DataFrame, column: str) -> None:
    is_baseline = paths["kind"] == "baseline"
    for number, (name, path) in enumerate(paths[~is_baseline].groupby("scenario", sort=False)):
        style = _style(number)
        panel.plot(path["date"], path[column], label=literal(str(name)), **style)
        if "lower" in path:
            band = path["date"], path["lower"], path["upper"]
            panel.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
    baselines = paths[is_baseline].groupby("scenario", sort=False)
    for (name, path), dashes in zip(baselines, _BASELINE_DASHES, strict=False):
        panel.plot(path["date"], path[column], label=literal(str(name)), color=GREY, ls=dashes)
    panel.yaxis.set_major_formatter(EngFormatter(sep=""))
    label_dates(panel)


def _draw_reported(panel: Axes, paths: pd.DataFrame) -> None:
    reported = paths.drop_duplicates("date")
    panel.plot(reported["date"], reported["observed"], "o", color=BLACK, ms=2.5, label="reported")


def _legend(figure: Figure, panel: Axes) -> None:
    handles, labels = panel.get_legend_handles_labels()
    figure.legend(
        handles[-_LEGEND_ENTRIES:],
        [label[:40] for label in labels[-_LEGEND_ENTRIES:]],
        loc="outside right upper",
        frameon=False,
        fontsize="small",
    )
