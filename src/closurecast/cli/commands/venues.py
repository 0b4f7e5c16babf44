"""`closurecast venues`: what-if policies through the venue-based SIR model."""

import re
from typing import Any

import pandas as pd
from pydantic import Field

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.inputs import show_notes
from closurecast.cli.options import checked
from closurecast.cli.scenario import labelled, readable, scenario_for, write_tables
from closurecast.core.errors import ClosurecastError
from closurecast.core.settings import Settings
from closurecast.core.style import save
from closurecast.epi.effects.policy_effect import EffectSettings
from closurecast.report.scenario_figures import case_curves, reproduction_numbers
from closurecast.runs.folder import RunFolder
from closurecast.scenarios.fields import MAX_RUNS
from closurecast.scenarios.scores import Results
from closurecast.scenarios.sources import ReadOptions, Sources
from closurecast.scenarios.venues.closure_effect import closure_effect
from closurecast.scenarios.venues.schema import VenueStudy
from closurecast.scenarios.venues.study import run_study

_HEADINGS = {
    "scenario": "scenario",
    "r0": "R0",
    "r0_lower": "from",
    "r0_upper": "to",
    "cumulative_cases": "cases",
    "observed": "reported",
    "mape": "mean error %",
    "worst_error": "worst %",
}


class _Studies(Settings):
    studies: dict[str, dict[str, Any]] = Field(min_length=1, max_length=MAX_RUNS)


def run(config: Config, folder: RunFolder) -> None:
    studies = _studies(scenario_for("venues", config))
    sources = Sources(checked(ReadOptions, config["data"], "data"))
    effect = closure_effect(checked(EffectSettings, config["effect"], "effect"))
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, study in studies.items():
        try:
            results = run_study(study, sources, effect)
        except ClosurecastError as error:
            raise ClosurecastError(f"In the study {name}: {error}") if name else error from None
        folder.simulated = sources.simulated
        region = labelled(results.tables["scenarios"]["region"].iloc[0], folder)
        _draw(results, name, region, folder)
        _summarise(results, f"{name}: {region}" if name else region, study)
        show_notes([f"{name}: {note}" if name else note for note in results.notes], folder)
        for key, table in _prefixed(results, name, study).items():
            parts.setdefault(key, []).append(table)
    tables = {key: pd.concat(pieces, ignore_index=True) for key, pieces in parts.items()}
    names = tables["scenarios"]["scenario"]
    if names.duplicated().any():
        twice = names[names.duplicated()].iloc[0]
        raise ClosurecastError(f"Two scenarios are named {twice}. Rename one, or change a prefix.")
    write_tables(tables, folder)
    show_notes(sources.notes, folder)


def _studies(scenario: dict[str, Any]) -> dict[str, VenueStudy]:
    """Each study is the scenario with some of its options replaced."""
    if "studies" not in scenario:
        return {"": checked(VenueStudy, scenario, "scenario")}
    studies = checked(_Studies, {"studies": scenario.pop("studies")}, "scenario").studies
    return {
        name: checked(VenueStudy, scenario | own, f"scenario.studies.{name}")
        for name, own in studies.items()
    }


def _prefixed(results: Results, name: str, study: VenueStudy) -> dict[str, pd.DataFrame]:
    """The tables with names that stay distinct once the studies are joined."""
    prefix = (f"{name}_" if name else "") if study.prefix is None else study.prefix
    tables = {key: table.assign(study=name) for key, table in results.tables.items()}
    for key in ("scenarios", "trajectories"):
        tables[key]["policy"] = tables[key]["scenario"]
        tables[key]["scenario"] = prefix + tables[key]["scenario"]
    return tables


def _draw(results: Results, name: str, region: str, folder: RunFolder) -> None:
    paths, scenarios = results.tables["trajectories"], results.tables["scenarios"]
    last_fitted = paths.loc[paths["period"] == "fitted", "date"].max()
    suffix = "_" + re.sub(r"[^\w-]", "-", name)[:80] if name else ""
    cases = case_curves(paths, f"{region}: cases under each policy", last_fitted)
    save(cases, folder.staging / f"cases{suffix}.png")
    r0 = reproduction_numbers(scenarios, f"{region}: R0 under each policy")
    save(r0, folder.staging / f"r0{suffix}.png")


def _summarise(results: Results, heading: str, study: VenueStudy) -> None:
    scenarios = results.tables["scenarios"]
    errors = ", with errors on the days after the fit" if scenarios["days_scored"].any() else ""
    title = f"{heading} on {study.until}{errors}"
    show_table(readable(scenarios, _HEADINGS), title, decimals=2)
    fitted = results.tables["calibration"].query("fit == 'past'").set_index("parameter")
    if "size_exponent" in fitted.index:
        exponent, kappa = fitted.loc["size_exponent"], fitted.at["kappa", "estimate"]
        say(f"M = {exponent['estimate']:.2f} ({exponent['status']}), kappa = {kappa:.3g} a day.")
        if "root" in exponent["status"]:
            say("M is from these counts alone, and credits the orders with the whole change.")
    for policy in (policy for policy, plan in study.policies.items() if plan.most_open):
        row = scenarios[scenarios["scenario"] == policy].filter(regex="^open_").iloc[0]
        shares = (f"{key.removeprefix('open_')} {share:.0%}" for key, share in row.items())
        say(f"{policy} keeps open: {', '.join(shares)}.")
