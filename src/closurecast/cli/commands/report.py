"""`closurecast report`: a run's page, with the evidence gathered since, or one for several runs."""

from pathlib import Path

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.inputs import saved_run
from closurecast.cli.options import checked
from closurecast.core.errors import ClosurecastError
from closurecast.data.tables.cells import counted
from closurecast.decisions.projections import ProjectionSettings
from closurecast.report.page import render_report, render_together
from closurecast.report.results import OPTIONAL_TABLES, Results
from closurecast.report.run_report import RunReport
from closurecast.runs.checkpoint import load_model
from closurecast.runs.csv_files import read_run_table
from closurecast.runs.evidence import find_evidence
from closurecast.runs.folder import RunFolder, read_manifest
from closurecast.runs.stored_tables import stored_table

PATHS = ("backtest", "audit", "shapes")
MOST_RUNS = 8


def run(config: Config, folder: RunFolder) -> None:
    named = config["run"] if isinstance(config["run"], list) else [config["run"]]
    runs = [saved_run({"run": each}) for each in named or [None]]
    backtest, audit, shapes = (config[key] and Path(str(config[key])).expanduser() for key in PATHS)
    if len(runs) > MOST_RUNS:
        raise ClosurecastError(f"One page holds at most {MOST_RUNS} runs.")
    if len(runs) > 1 and (backtest or audit or shapes):
        raise ClosurecastError("backtest=, audit= and shapes= are for the page of one run.")
    reports = [_run_report(each, backtest, audit) for each in runs]
    try:
        page = render_together(reports) if len(runs) > 1 else render_report(reports[0], shapes)
        summary = "\n\n".join(report.summary() for report in reports)
    except ClosurecastError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ClosurecastError(
            f"{' or '.join(str(each / 'projections.csv') for each in runs)}, or a table beside "
            f"it, no longer matches its run ({error}). `closurecast project run=DIR` writes them "
            "afresh."
        ) from None
    (folder.staging / "report.html").write_text(page, encoding="utf-8")
    (folder.staging / "summary.txt").write_text(summary, encoding="utf-8")

    folder.simulated = any(report.simulated for report in reports)
    label = " of simulated data" if folder.simulated else ""
    about = (
        counted(len(runs), "run") if len(runs) > 1 else counted(len(reports[0].regions), "region")
    )
    say(f"A report{label} on {about}: {folder.final / 'report.html'}")
    evidence = reports[0].evidence
    for name, found in (
        (("backtest", evidence.scores), ("audit", evidence.verdict)) if len(runs) == 1 else ()
    ):
        say(
            f"It includes the {name}."
            if found
            else f"No {name} was found; give {name}=DIR to add one."
        )


def _run_report(run: Path, backtest: Path | None, audit: Path | None) -> RunReport:
    model = load_model(run)
    settings = checked(ProjectionSettings, read_manifest(run).get("projection", {}))
    tables = {name: stored_table(run / f"{name}.csv") for name in OPTIONAL_TABLES}
    results = Results(read_run_table(run / "projections.csv"), **tables)
    return RunReport(model, results, settings, find_evidence(model, run, backtest, audit))
