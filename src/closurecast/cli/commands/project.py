"""`closurecast project`: the forecast and its page, from data or a saved run."""

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.inputs import saved_run, show_notes
from closurecast.cli.loading import model_on_date
from closurecast.cli.publishing import Wanted, publish_projections
from closurecast.evaluation.hubs.submission import check_submission, entry_for, write_submission
from closurecast.runs.folder import RunFolder


def run(config: Config, folder: RunFolder) -> None:
    wanted = Wanted.of(config)
    model, hub = model_on_date("project", config, wanted.report, folder)
    if hub:
        forecast, name = model.forecast(), model.forecaster.name
        check_submission(hub, model.known, name, forecast.origin, len(forecast.dates))
        entry = entry_for(hub, forecast)
        show_notes(
            write_submission(folder.staging / "hub", hub, [entry], name, model.panel.simulated),
            folder,
        )
        say(f"The submission is in {folder.final / 'hub'}.")
    publish_projections(model, wanted, folder, saved_run(config) if config["run"] else None)
