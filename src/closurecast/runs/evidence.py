"""Find the backtest and the audit that speak for a trained model."""

from pathlib import Path
from typing import Any

from closurecast.core.errors import ClosurecastError
from closurecast.decisions.model import TrainedModel
from closurecast.epi.rt.fit import RtSettings
from closurecast.forecasts.forecaster import Forecaster
from closurecast.paper.snapshots import SnapshotSettings, default_inputs
from closurecast.report.answer import Evidence
from closurecast.runs.folder import read_manifest
from closurecast.runs.stored_tables import stored_table


def model_facts(
    forecaster: Forecaster, snapshots: SnapshotSettings, rt: RtSettings, real_time: bool
) -> dict[str, Any]:
    """What makes two runs' models the same one, for a run's manifest."""
    options = forecaster.model_dump(mode="json", exclude={"seed", "trainer"})
    inputs = snapshots.inputs or default_inputs(real_time)
    usual = set(inputs) == set(default_inputs(real_time))
    options |= {
        "inputs": None if usual else list(inputs),
        "snapshots": snapshots.model_dump(mode="json", exclude={"inputs"}),
        "rt": rt.model_dump(mode="json", exclude={"interval"}),
    }
    return {"model": forecaster.name, "model_options": options}


def find_evidence(
    model: TrainedModel, run: Path, backtest: Path | None = None, audit: Path | None = None
) -> Evidence:
    """From the folders named, or else the newest beside the run with its data and its model."""
    forecaster, rt = model.forecaster, model.rt_settings
    wanted = model_facts(forecaster, SnapshotSettings(**dict(model.period)), rt, model.real_time)
    wanted["data"] = model.record["data"]
    beside = []
    if not (backtest and audit):
        beside = [_manifest(path.parent) for path in run.resolve().parent.glob("*/run.json")]

    def manifest_of(command: str, named: Path | None) -> dict[str, Any]:
        if named is None:
            same = {"command": command, "model": wanted["model"], "data": wanted["data"]}.items()
            matching = [found for found in beside if all(found.get(k) == v for k, v in same)]
            matching = [found for found in matching if _same_options(found, wanted)]
            return max(matching, key=lambda found: found["finished"], default={})
        found = _manifest(named)
        if found.get("command") != command:
            raise ClosurecastError(f"{command}={named} is not a finished `closurecast {command}`.")
        if found["model"] != wanted["model"]:
            raise ClosurecastError(
                f"{command}={named} is of {found['model']}, and the run is of {wanted['model']}."
            )
        return found

    scored, audited = manifest_of("backtest", backtest), manifest_of("audit", audit)
    findings = audited or model.record
    remarks = []
    if model.panel.fingerprint() != wanted["data"]:
        # The effect speaks for itself, and a verdict on other regions or orders would mislead.
        findings = {} if model.effect and not audit else findings
        if scored or findings.get("verdict"):
            remarks.append(
                "The checks shown are of the data that the model learnt from, not these."
            )
    for found in filter(None, (scored, audited)):
        if found["data"] != wanted["data"]:
            remarks.append(f"The {found['command']} shown was run on other data. {found['source']}")
        if not _same_options(found, wanted):
            remarks.append(f"The {found['command']} shown was run with other options.")
    if scored and not model.real_time:
        remarks.append("The backtest had to use real-time inputs, which this model does not.")
    forecasts = None
    if scored:
        path = scored["folder"] / "forecasts.csv"
        forecasts = stored_table(path, model=[forecaster.name, "flat_line"], target=["cases"])
    return Evidence(
        scored.get("scores", []),
        scored.get("origins", []),
        findings.get("effects", []),
        findings.get("verdict"),
        remarks,
        forecasts,
    )


def _manifest(folder: Path) -> dict[str, Any]:
    return read_manifest(folder) | {"folder": folder}


def _same_options(found: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """An option that one release lacks is passed over, but a run without `pretrained` was not."""

    def agree(one: Any, other: Any) -> bool:
        if isinstance(one, dict) and isinstance(other, dict):
            return all(agree(one[key], other[key]) for key in one.keys() & other.keys())
        return one == other

    return agree(*({"pretrained": False} | run.get("model_options", {}) for run in (found, wanted)))
