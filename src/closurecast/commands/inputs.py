"""What several commands read from their config."""

from closurecast.commands.config import Config
from closurecast.commands.console import say
from closurecast.commands.folder import RunFolder
from closurecast.commands.options import build
from closurecast.data.panel import Panel


def load_panel(config: Config, folder: RunFolder) -> Panel:
    return announce(build(config["data"], "data"), folder)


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
