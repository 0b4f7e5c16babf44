"""Find the backtest and the audit that speak for a trained model."""

from pathlib import Path
from typing import Any

from closurecast.commands.folder import read_manifest
from closurecast.errors import ClosurecastError
from closurecast.models.forecaster import Forecaster
from closurecast.models.trained import TrainedModel
from closurecast.report.answer import Evidence


def model_facts(forecaster: Forecaster) -> dict[str, Any]:
    """What makes two runs' models the same one, for a run's manifest."""
    options = forecaster.model_dump(mode="json", exclude={"seed", "trainer"})
    return {"model": forecaster.name, "model_options": options}


def find_evidence(
    model: TrainedModel, run: Path, backtest: Path | None = None, audit: Path | None = None
) -> Evidence:
    """From the folders named, or else the newest beside the run with its data and its model."""
    wanted = {"data": model.record["data"], **model_facts(model.calibrated.forecaster)}
    beside = []
    if not (backtest and audit):
        beside = [read_manifest(path.parent) for path in run.resolve().parent.glob("*/run.json")]

    def manifest_of(command: str, named: Path | None) -> dict[str, Any]:
        if named is None:
            same = {"command": command, **wanted}.items()
            matching = [found for found in beside if all(found.get(k) == v for k, v in same)]
            return max(matching, key=lambda found: found["finished"], default={})
        found = read_manifest(named)
        if found.get("command") != command:
            raise ClosurecastError(f"{command}={named} is not a finished `closurecast {command}`.")
        if found["model"] != wanted["model"]:
            raise ClosurecastError(
                f"{command}={named} is of {found['model']}, and the run is of {wanted['model']}."
            )
        return found

    scored, audited = manifest_of("backtest", backtest), manifest_of("audit", audit)
    findings = audited or model.record
    other_data = [
        f"The {found['command']} shown was run on other data: {found['source']}"
        for found in (scored, audited)
        if found and found["data"] != wanted["data"]
    ]
    return Evidence(
        scored.get("scores", []),
        scored.get("origins", []),
        findings.get("effects", []),
        findings.get("verdict"),
        other_data,
    )
