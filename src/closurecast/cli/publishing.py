"""What `train` and `project` both end with: projections, a checkpoint, a report, a summary."""

from pathlib import Path

import pandas as pd

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.options import checked
from closurecast.projection.checkpoint import FILE_NAME, save_model
from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel
from closurecast.report.answer import advice, caveats
from closurecast.report.page import render_report
from closurecast.runs.evidence import find_evidence
from closurecast.runs.folder import RunFolder

SHOWN = 8


def projection_settings(config: Config) -> ProjectionSettings:
    return checked(ProjectionSettings, {key: config[key] for key in ("interval", "likely")})


def publish_projections(
    model: TrainedModel,
    settings: ProjectionSettings,
    regions: list[str] | None,
    folder: RunFolder,
    run_folder: Path | None = None,
    with_report: bool = True,
) -> None:
    """Write the projections, the report, and the checkpoint that a later report needs."""
    projections = model.project(regions, settings.interval, settings.likely)
    folder.write_table("projections.csv", projections)
    folder.facts["projection"] = settings.model_dump()
    evidence = find_evidence(model, run_folder or folder.final)
    if with_report:
        save_model(model, folder.staging / FILE_NAME)
        page = render_report(model, projections, settings, evidence)
        (folder.staging / "report.html").write_text(page, encoding="utf-8")

    _summarise(projections[projections["change"] == 0], folder.simulated)
    say()
    for caveat in caveats(model, projections):
        say(caveat, "yellow")
    unaudited = "The policy effect was not audited. Run `closurecast audit`."
    say(evidence.verdict["text"] if evidence.verdict else unaudited, "bold")
    if with_report:
        say(f"\nOpen {folder.final / 'report.html'} for every region's charts.")


def _summarise(standing: pd.DataFrame, simulated: bool) -> None:
    highest = standing.sort_values("p_rt_above_1", ascending=False, kind="stable").head(SHOWN)
    table = pd.DataFrame(
        {
            "region": highest["name"],
            "R_t": highest["rt"],
            "P(R_t > 1)": highest["p_rt_above_1"],
            "change in R_t": highest["delta_rt"],
            "to get below 1": [advice(row) for row in highest.itertuples()],
            "status": highest["status"],
        }
    )
    label = " (simulated data)" if simulated else ""
    date = standing["date"].iloc[0].date()
    shown = f"the {len(highest)} of {len(standing):,} regions at highest risk"
    show_table(table, f"The two weeks from {date} if orders stay: {shown}{label}", 2)
    outlooks = ", ".join(f"{n:,} {name}" for name, n in standing["outlook"].value_counts().items())
    say(f"The trend of R_t itself, whether it is above 1 or below: {outlooks}.")
