"""`closurecast audit`: the policy effect by several methods, with placebos."""

from dataclasses import asdict
from typing import Annotated

from pydantic import Field

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.inputs import (
    announce,
    chosen_model,
    load_panel,
    load_snapshots,
    on_trainer,
    saved_run,
)
from closurecast.cli.options import checked, option
from closurecast.evaluation.audit import run_audit
from closurecast.features.snapshots import SnapshotSettings
from closurecast.projection.checkpoint import load_model
from closurecast.rt.fit import RtSettings
from closurecast.runs.evidence import model_facts
from closurecast.runs.folder import RunFolder, plain_records


def run(config: Config, folder: RunFolder) -> None:
    resamples = option(config, "resamples", Annotated[int, Field(ge=2, le=1000)])
    if config["run"] is None:
        forecaster = chosen_model(config)
        settings = checked(SnapshotSettings, config["snapshots"], "snapshots")
        rt = checked(RtSettings, config["rt"], "rt")
        panel = load_panel(config, rt, folder)
    else:
        model = load_model(saved_run(config))
        forecaster = on_trainer(model.calibrated.forecaster, config)
        settings, rt = model.snapshot_settings, model.calibrated.rt_settings
        panel = (
            load_panel(config, rt, folder) if "data" in config else announce(model.panel, folder)
        )

    snapshots = load_snapshots(panel, settings, rt)
    audit = run_audit(panel, snapshots, forecaster, rt, resamples)
    folder.write_table("effects.csv", audit.effects)
    folder.write_table("order_changes.csv", audit.order_changes)
    folder.facts |= model_facts(forecaster, settings, rt, snapshots.real_time)
    folder.facts |= {"effects": plain_records(audit.effects), "verdict": asdict(audit.verdict)}

    label = " (simulated data)" if panel.simulated else ""
    show_table(audit.effects, f"The effect of one level tighter, with 95% intervals{label}", 4)
    if audit.dilution < 1:
        say(
            f"Smoothing leaves {audit.dilution:.0%} of a true effect in delta_rt. "
            "These figures, like projections, are corrected for that."
        )
    counts = ", ".join(
        f"{size:+g}: {count:,}" for size, count in audit.order_changes.to_numpy(object)
    )
    say(f"\nChanges of order, by size: {counts or 'none'}")
    say(f"\n{audit.verdict.text}", "bold")
