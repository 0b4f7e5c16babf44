"""`closurecast project`: every region under every feasible change, from a saved run."""

import datetime

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.inputs import announce, load_panel, saved_run
from closurecast.cli.options import option
from closurecast.cli.publishing import projection_settings, publish_projections
from closurecast.projection.checkpoint import load_model
from closurecast.runs.folder import RunFolder


def run(config: Config, folder: RunFolder) -> None:
    settings = projection_settings(config)
    date = option(config, "date", datetime.date | None)
    regions = option(config, "regions", list[str] | str | None)
    with_report = option(config, "report", bool)
    run_folder = saved_run(config)
    model = load_model(run_folder)
    if "data" in config:
        model = model.at(date, load_panel(config, model.calibrated.rt_settings, folder))
    else:
        announce(model.panel, folder)
        say("These data were saved with the run. Give data=... to project from newer ones.", "dim")
        model = model.at(date)
    folder.simulated |= model.record["simulated"]
    names = [regions] if isinstance(regions, str) else regions
    publish_projections(model, settings, names, folder, run_folder, with_report)
