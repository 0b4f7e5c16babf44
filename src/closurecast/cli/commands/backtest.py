"""`closurecast backtest`: weekly forecasts from what was known then, scored."""

import datetime
import shutil

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.inputs import load_panel, model_and_baselines
from closurecast.cli.options import checked, option
from closurecast.evaluation.backtest import run_backtest
from closurecast.evaluation.progress import progress_key
from closurecast.features.snapshots import SnapshotSettings
from closurecast.report.hub import hub_tables
from closurecast.rt.fit import RtSettings
from closurecast.runs.csv_files import write_run_table
from closurecast.runs.evidence import model_facts
from closurecast.runs.folder import RunFolder, plain_records


def run(config: Config, folder: RunFolder) -> None:
    settings = checked(SnapshotSettings, config["snapshots"], "snapshots")
    rt = checked(RtSettings, config["rt"], "rt")
    start, end = (option(config, key, datetime.date | None) for key in ("start", "end"))
    forecasters = model_and_baselines(config)
    panel = load_panel(config, rt, folder)
    if panel.rt is not None:
        say("The data's own R_t has seen later days, so it is estimated afresh from the counts.")

    key = progress_key(panel, forecasters, settings, rt)
    progress = folder.final.resolve().parent / f".backtest-progress-{key}"
    if finished := len(list(progress.glob("*.parquet"))):
        say(f"Resuming: {finished} origins were finished before an interruption.")
    result = run_backtest(panel, forecasters, start, end, settings, rt, progress)

    folder.write_table("forecasts.csv", result.forecasts)
    folder.write_table("scores.csv", result.scores)
    for name, table in hub_tables(result.forecasts, panel.simulated):
        path = folder.staging / "hub" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        write_run_table(path, table)
    scored = result.forecasts.dropna(subset="observed")["origin"]
    origins = [str(scored.min().date()), str(scored.max().date())]
    folder.facts |= model_facts(forecasters[0], settings, rt, real_time=True)
    folder.facts |= {"origins": origins, "scores": plain_records(result.scores)}
    shutil.rmtree(progress, ignore_errors=True)

    if result.skipped:
        dates = ", ".join(str(origin.date()) for origin in result.skipped)
        say(f"Skipped for want of snapshots to learn from or to forecast: {dates}.")
    label = " (simulated data)" if panel.simulated else ""
    scores = result.scores.rename(columns={"coverage_80": "80% held", "coverage_95": "95% held"})
    change = scores[scores["target"] == "delta_rt"]
    columns = ["model", "n", "rmse", "relative_rmse", "relative_wis", "80% held", "95% held"]
    show_table(change[columns], f"The change of R_t, origins {' to '.join(origins)}{label}")
    cases = scores[scores["target"] == "cases"].set_index(["model", "horizon"])
    by_week = cases["relative_wis"].unstack().add_prefix("week ")
    held = cases[["80% held", "95% held"]].groupby("model").mean()
    show_table(by_week.join(held).reset_index(), f"Weekly cases: WIS relative to flat_line{label}")
    say("Below 1 beats the baseline. A model with hindsight could not have been run at the time.")
