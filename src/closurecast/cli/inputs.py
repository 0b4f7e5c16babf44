"""What several commands read from their config."""

from dataclasses import replace
from pathlib import Path

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.options import build, option, trainer_options
from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.features.history import make_snapshots, week_step
from closurecast.features.snapshots import Snapshots, SnapshotSettings
from closurecast.forecasters.forecaster import Forecaster, Seed, forecaster_named
from closurecast.rt.fit import RtSettings
from closurecast.rt.series import reporting_notes
from closurecast.runs.folder import RunFolder


def read_panel(config: Config, rt: RtSettings) -> Panel:
    """The chosen data, with notes on how its reports will be read if R_t is to be estimated."""
    panel: Panel = build(config["data"], "data")
    if panel.rt is not None:
        return panel
    return replace(panel, notes=panel.notes + reporting_notes(panel, rt))


def load_panel(config: Config, rt: RtSettings, folder: RunFolder) -> Panel:
    return announce(read_panel(config, rt), folder)


def announce(panel: Panel, folder: RunFolder) -> Panel:
    """Say what the data are, and record that with the run."""
    folder.simulated = panel.simulated
    folder.facts |= {"source": panel.source, "data": panel.fingerprint(), "notes": panel.notes}
    if panel.simulated:
        say("SIMULATED DATA: nothing below describes a real place.", "bold yellow")
    say(panel.source)
    say(f"{len(panel.regions):,} regions, {panel.dates[0].date()} to {panel.dates[-1].date()}.")
    for note in panel.notes:
        say(f"  {note}", "dim")
    return panel


def load_snapshots(panel: Panel, settings: SnapshotSettings, rt: RtSettings) -> Snapshots:
    if (step := week_step(panel, settings)) > 1:
        say(
            f"To save time on so many regions, one week in {step} becomes snapshots. "
            "snapshots.max_fits=null takes every week."
        )
    return make_snapshots(panel, settings, rt)


def chosen_model(config: Config) -> Forecaster:
    options = {**config["model"], "seed": option(config, "seed", Seed)}
    model = build(options, "model")
    if not isinstance(model, Forecaster):
        raise ClosurecastError("model._target_ must name a subclass of closurecast.Forecaster.")
    return on_trainer(model, config)


def model_and_baselines(config: Config) -> list[Forecaster]:
    model = chosen_model(config)
    names = option(config, "baselines", list[str])
    others = [name for name in dict.fromkeys(names) if name != model.name]
    baselines = [forecaster_named(name, {"seed": model.seed}) for name in others]
    return [model, *(on_trainer(baseline, config) for baseline in baselines)]


def on_trainer(forecaster: Forecaster, config: Config) -> Forecaster:
    if "trainer" not in type(forecaster).model_fields:
        return forecaster
    return forecaster.model_copy(update={"trainer": trainer_options(config["trainer"])})


def saved_run(config: Config) -> Path:
    if config["run"] is None:
        raise ClosurecastError(
            "Name a run with run=DIR: the folder that `closurecast train` wrote."
        )
    return Path(str(config["run"])).expanduser()
