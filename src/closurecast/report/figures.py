"""The three figures of Yurk and Abu-Mostafa, for a training run."""

import datetime

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from closurecast.api.umnn import Umnn
from closurecast.core.settings import Settings
from closurecast.core.style import (
    BLUE,
    GREY,
    PALETTE,
    VERMILION,
    label_dates,
    literal,
    new_figure,
)
from closurecast.decisions.model import TrainedModel
from closurecast.paper.calibrated import Calibrated
from closurecast.paper.crossval import Evaluation
from closurecast.paper.model import ResponseModel
from closurecast.paper.snapshots import Snapshots
from closurecast.report.answer import Evidence
from closurecast.report.changes import evidence_sentences

MOST_POINTS = 4000
CHANGE_LABEL = "Change of order (levels; + is tighter)"
DELTA_LABEL = "Change in $R_t$ over two weeks"


class FigureChoice(Settings):
    """The date and regions of the third figure. By default, three that differ on the last date."""

    date: datetime.date | None = None
    regions: list[str] | None = Field(None, max_length=len(PALETTE))


def paper_figures(
    model: TrainedModel, evaluation: Evaluation, snapshots: Snapshots, choice: FigureChoice
) -> dict[str, Figure]:
    figures = {
        "predicted_against_observed": _scatter(evaluation, model.forecaster.name),
        "response_curves": _response_curves(model, snapshots.labelled()),
        "chosen_regions": _chosen_regions(model, choice),
    }
    if model.effect:
        basis = " ".join(evidence_sentences(model, Evidence()))
        for name in ("response_curves", "chosen_regions"):
            figures[name].supxlabel(basis, fontsize=9)
    if model.panel.simulated:
        for figure in figures.values():
            figure.suptitle("Simulated data", color=VERMILION, weight="bold")
    return figures


def _scatter(evaluation: Evaluation, name: str) -> Figure:
    figure, panels = new_figure(1, 2, (9, 4.4))
    own = evaluation.predictions[evaluation.predictions["model"] == name]
    scores = evaluation.metrics.set_index(["model", "split"])
    reach = 1.05 * own[["observed", "predicted"]].abs().to_numpy().max()
    titles = {"cv": "Held-out regions", "test": "Later period"}
    for panel, (split, title), colour in zip(
        panels, titles.items(), (BLUE, VERMILION), strict=True
    ):
        rows = own[own["split"] == split]
        if rows.empty:
            panel.set_visible(False)
            continue
        rows = rows.iloc[:: 1 + len(rows) // MOST_POINTS]
        panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        panel.scatter(
            rows["observed"], rows["predicted"], s=7, color=colour, alpha=0.5, linewidths=0
        )
        rmse = scores.xs(split, level="split")["rmse"]
        panel.text(
            0.03,
            0.97,
            "RMSE\n" + "\n".join(f"{error:.4f}  {model}" for model, error in rmse.items()),
            transform=panel.transAxes,
            va="top",
            fontsize=8,
        )
        panel.set(title=title, xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        panel.set(xlabel="Observed change in $R_t$", ylabel=f"Change in $R_t$ predicted by {name}")
    return figure


def _response_curves(model: TrainedModel, snapshots: Snapshots) -> Figure:
    figure, (panel,) = new_figure()
    random = np.random.default_rng(model.forecaster.seed)
    sample = snapshots.take(random.permutation(len(snapshots))[:5])
    levels = np.arange(snapshots.scale.min_level, snapshots.scale.max_level + 1)
    changes = levels - sample["closure"][:, None]
    curves = _curves(model, sample, changes)
    for row, x, y, colour in zip(sample.table.itertuples(), changes, curves, PALETTE, strict=False):
        panel.plot(x, y, "o-", color=colour, ms=3, label=literal(f"{row.name}, {row.date.date()}"))
    _finish_response(panel, "Five snapshots drawn at random")
    return figure


def _curves(model: TrainedModel, rows: Snapshots, changes: np.ndarray) -> np.ndarray:
    own = model.forecaster
    if isinstance(own, Umnn) and model.effect:
        return own.curves_under(rows, changes, model.effect)
    assert isinstance(own, ResponseModel) and own.calibration
    return Calibrated(own, own.calibration, model.rt_settings).curves(rows, changes)


def _chosen_regions(model: TrainedModel, choice: FigureChoice) -> Figure:
    figure, (curves, history) = new_figure(1, 2, (10, 4.2))
    projections = model.at(choice.date).project(choice.regions).dropna(subset="delta_rt")
    if not choice.regions:
        standing = projections[projections["change"] == 0].sort_values("delta_rt")["region"]
        spread_out = standing.iloc[[0, len(standing) // 2, -1]]
        projections = projections[projections["region"].isin(spread_out)]
    date = projections["date"].iloc[0]
    dates = model.panel.dates[: model.rt_history.rt.shape[1]]
    near = abs(dates - date) <= pd.Timedelta(days=45)
    for (region, rows), colour in zip(projections.groupby("region"), PALETTE, strict=False):
        name = literal(rows["name"].iloc[0])
        curves.plot(rows["change"], rows["delta_rt"], "o-", color=colour, ms=3, label=name)
        curves.fill_between(
            rows["change"], rows["lower"], rows["upper"], color=colour, alpha=0.12, lw=0
        )
        rt = model.rt_history.rt[model.panel.regions.index.get_loc(region)]
        history.plot(dates[near], rt[near], color=colour)
    _finish_response(curves, f"Projections on {date.date()}, with 80% intervals")
    history.axvline(date, color=GREY, linestyle=":")
    history.axhline(1, color=GREY, linewidth=0.8)
    history.set(title="$R_t$ around that date", ylabel="$R_t$ (infections caused by each one)")
    label_dates(history)
    return figure


def _finish_response(panel: Axes, title: str) -> None:
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set(title=title, xlabel=CHANGE_LABEL, ylabel=DELTA_LABEL)
    panel.legend(frameon=False, fontsize=8)
