"""`closurecast rt`: estimate R_t from counts."""

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.inputs import load_panel
from closurecast.cli.options import checked
from closurecast.data.faults.screening import screen
from closurecast.epi.rt.estimates import estimate_rt
from closurecast.epi.rt.fit import RtSettings
from closurecast.runs.folder import RunFolder

SHOWN = 10


def run(config: Config, folder: RunFolder) -> None:
    settings = checked(RtSettings, config["rt"], "rt")
    panel = load_panel(config, settings, folder)
    estimates = estimate_rt(panel, settings)
    table = estimates.table()
    folder.write_table("rt.csv", table)
    folder.write_table("regions.csv", estimates.regions.rename_axis("region").reset_index())
    folder.write_table("faults.csv", screen(panel, settings.clean).faults)

    statuses = estimates.regions["status"].value_counts()
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    say(f"Regions: {counts}. regions.csv gives the reasons.")
    informed = table[table["status"] == "ok"].groupby("region").tail(1)
    if len(informed):
        highest = informed.nlargest(SHOWN, "rt").drop(columns="status")
        title = (
            f"The {len(highest)} highest R_t on the last day that data inform, "
            f"with {settings.interval:.0%} intervals"
        )
        show_table(highest, title, decimals=2)
