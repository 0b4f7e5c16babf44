"""`closurecast report`: a run's HTML page, with the evidence gathered since."""

from pathlib import Path

from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.inputs import saved_run
from closurecast.cli.options import checked
from closurecast.core.errors import ClosurecastError
from closurecast.projection.checkpoint import load_model
from closurecast.projection.table import ProjectionSettings
from closurecast.report.answer import is_simulated
from closurecast.report.page import render_report
from closurecast.runs.csv_files import read_run_table
from closurecast.runs.evidence import find_evidence
from closurecast.runs.folder import RunFolder, read_manifest
from closurecast.runs.stored_tables import stored_table
from closurecast.tables.cells import counted

STORED = ("plans", "replay", "faults")
PATHS = ("backtest", "audit", "shapes")


def run(config: Config, folder: RunFolder) -> None:
    run_folder = saved_run(config)
    model = load_model(run_folder)
    settings = checked(ProjectionSettings, read_manifest(run_folder).get("projection", {}))
    projections = read_run_table(run_folder / "projections.csv")
    plans, replay, faults = (stored_table(run_folder / f"{name}.csv") for name in STORED)
    backtest, audit, shapes = (config[key] and Path(str(config[key])).expanduser() for key in PATHS)
    evidence = find_evidence(model, run_folder, backtest, audit)
    try:
        page = render_report(
            model,
            projections,
            settings,
            evidence,
            plans=plans,
            replay=replay,
            faults=faults,
            shapes=shapes,
        )
    except ClosurecastError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ClosurecastError(
            f"{run_folder / 'projections.csv'}, or a table beside it, no longer matches its run "
            f"({error}). `closurecast project run={run_folder}` writes them afresh."
        ) from None
    (folder.staging / "report.html").write_text(page, encoding="utf-8")

    folder.simulated = is_simulated(model)
    label = " of simulated data" if folder.simulated else ""
    regions = counted(projections["region"].nunique(), "region")
    say(f"A report{label} on {regions}: {folder.final / 'report.html'}")
    for name, found in (("backtest", evidence.scores), ("audit", evidence.verdict)):
        say(
            f"It includes the {name}."
            if found
            else f"No {name} was found; give {name}=DIR to add one."
        )
