"""`closurecast project`: every region under every feasible change, from a saved run."""

import datetime

from closurecast.commands.config import Config
from closurecast.commands.console import say
from closurecast.commands.folder import RunFolder
from closurecast.commands.inputs import announce, load_panel, saved_run
from closurecast.commands.options import option
from closurecast.commands.publishing import projection_settings, publish_projections
from closurecast.models.checkpoint import load_model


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
