"""The reliability plot of a backtest: what was stated against how often it came true."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from closurecast.core.style import BLUE, GREY, VERMILION, new_figure

TITLES = {
    "regions": "Ranges of regions",
    "totals": "Ranges of totals",
    "four_weeks": "Ranges of four weeks' sum",
    "nowcasts": "Ranges of last week, as revised",
    "earlier_nowcasts": "Ranges of the three weeks before",
    "beds": "Ranges of beds",
    "rising": "Chance of rising",
    "threshold": "Chance of passing a threshold",
    "peak_passed": "Chance that the peak has passed",
}
FEW_CLAIMS = 30


def reliability_plot(calibration: pd.DataFrame, simulated: bool) -> Figure:
    """A panel for each kind of claim in the rows of calibration.csv."""
    kinds = calibration.groupby("kind", sort=False)
    rows = max(1, -(-len(kinds) // 3))
    figure, panels = new_figure(rows, 3, (9.6, 0.6 + 3 * rows))
    for panel, (kind, own) in zip(panels, kinds, strict=False):
        panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        panel.plot(own["stated"], own["came_true"], color=BLUE, linewidth=1)
        fill = [BLUE if count >= FEW_CLAIMS else "white" for count in own["n"]]
        panel.scatter(own["stated"], own["came_true"], 30, fill, edgecolors=BLUE, zorder=3)
        panel.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="Stated", ylabel="Came true")
        panel.set_title(TITLES[str(kind)], fontsize=10)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(PercentFormatter(1, 0))
    for panel in panels[len(kinds) :]:
        panel.set_visible(False)
    note = f"True claims lie on the line. A hollow point rests on fewer than {FEW_CLAIMS} claims."
    figure.supxlabel(note, fontsize=9)
    if simulated:
        figure.suptitle("Simulated data", color=VERMILION, weight="bold")
    return figure
