"""What `train` and `project` both end with: projections, a checkpoint, a report, a summary."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.inputs import show_notes
from closurecast.cli.options import checked, option
from closurecast.cli.summary import show_answer
from closurecast.evaluation.replay import replay
from closurecast.faults.screening import screen
from closurecast.projection.checkpoint import FILE_NAME, save_model
from closurecast.projection.schedules import read_plans
from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel, not_pretrained
from closurecast.report.page import render_report
from closurecast.report.page.shapes import read_shapes
from closurecast.runs.evidence import find_evidence
from closurecast.runs.folder import RunFolder
from closurecast.tables.dates import DateOrder


@dataclass(frozen=True)
class Wanted:
    """Which regions, plans and pages the user asked for."""

    settings: ProjectionSettings
    regions: list[str] | None
    plans: str | None
    date_order: DateOrder | None
    shapes: str | None
    report: bool

    @classmethod
    def of(cls, config: Config) -> Self:
        config = {"regions": None, "report": True} | config
        regions = option(config, "regions", list[str] | str | None)
        if shapes := option(config, "shapes", str | None):
            read_shapes(shapes)  # A bad file should not wait for the forecast.
        return cls(
            checked(ProjectionSettings, {key: config[key] for key in ("interval", "likely")}),
            [regions] if isinstance(regions, str) else regions,
            option(config, "plans", str | None),
            config.get("data", {}).get("date_order"),
            shapes,
            option(config, "report", bool),
        )


def publish_projections(
    model: TrainedModel, wanted: Wanted, folder: RunFolder, run_folder: Path | None = None
) -> None:
    """Write the tables, the report, and the checkpoint that a later report needs."""
    settings, plans = wanted.settings, None
    if wanted.plans:
        if not model.pretrained:
            raise not_pretrained("plans=")
        schedules = read_plans(wanted.plans, model.known, wanted.date_order)
        show_notes(schedules.notes, folder)
        plans = model.plans(schedules, wanted.regions, settings.interval)
    projections = model.project(wanted.regions, settings.interval, settings.likely)
    replayed = replay(model, list(projections["region"].unique()))
    faults = screen(model.known, model.calibrated.rt_settings.clean).faults
    tables = {"projections": projections, "plans": plans, "replay": replayed, "faults": faults}
    if model.effect:
        tables["effects"] = model.effect.rows()
        folder.facts["effect"] = model.effect.describe(model.panel.order)
    for name, table in tables.items():
        if table is not None and not (folder.staging / f"{name}.csv").exists():
            folder.write_table(f"{name}.csv", table)
    folder.facts["projection"] = settings.model_dump()
    evidence = find_evidence(model, run_folder or folder.final)
    if wanted.report:
        save_model(model, folder.staging / FILE_NAME)
        shown = {"plans": plans, "replay": replayed, "faults": faults}
        page = render_report(model, projections, settings, evidence, **shown, shapes=wanted.shapes)
        (folder.staging / "report.html").write_text(page, encoding="utf-8")

    show_answer(model, projections, settings, evidence, plans=plans, replay=replayed)
    if wanted.report:
        say(f"\nOpen {folder.final / 'report.html'} for every region's charts.")
