"""Run each of a scenario's what-ifs through the distancing model, and test it on other regions."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from closurecast.core.errors import ClosurecastError
from closurecast.data.tables.cells import some_of
from closurecast.epi.mechanistic.distancing import (
    INFECTIOUS_DAYS,
    PUBLISHED,
    Curve,
    active_cases,
    seasonal_factor,
)
from closurecast.scenarios.distancing.index_model import IndexModel
from closurecast.scenarios.distancing.schema import DistancingStudy, Run
from closurecast.scenarios.fields import Window
from closurecast.scenarios.scores import Results, percent_errors
from closurecast.scenarios.sources import Place, Sources


def run_study(study: DistancingStudy, sources: Sources) -> Results:
    """The tables `scenarios`, `trajectories` and `infection_parameter`, and maybe `validation`."""
    place = sources.place(study.region, study.cases)
    uses_index = study.refit is not None or any(run.ip is None for run in study.runs.values())
    index = sources.index(place, study.index) if uses_index else pd.Series(dtype=float)
    model = IndexModel(place.name, place.cumulative, index, study.index)
    earlier = model.history(study.start)[:-1]
    curves = {"published": PUBLISHED} | ({"refit": model.refit(study.refit)} if study.refit else {})
    days, notes = pd.date_range(study.start, study.until), list[str]()

    paths = {name: _run(model, name, run, curves, days, notes) for name, run in study.runs.items()}
    for name, cases in model.baselines(days).items():
        paths[name] = pd.DataFrame({"cumulative_cases": cases})
    observed = model.observed(days)
    scored, rows = (days > days[0]) & study.score, []
    for name, path in paths.items():
        cases = path["cumulative_cases"].to_numpy()
        active = active_cases(np.concatenate([earlier, cases]))[INFECTIOUS_DAYS:]
        row = {"scenario": name, **_describe(study, name, curves)}
        paths[name] = path.assign(
            scenario=name, kind=row["kind"], date=days, observed=observed, active_cases=active
        )
        end = paths[name].iloc[-1][["date", "cumulative_cases", "active_cases", "observed"]]
        rows.append({**row, **end, **percent_errors(cases[scored], observed[scored])})

    measured = pd.DataFrame({"date": days, "ip": model.measured_ip(days)})
    tables = {
        "scenarios": pd.DataFrame(rows),
        "trajectories": pd.concat(paths.values(), ignore_index=True),
        "infection_parameter": measured.assign(index=_index_if_known(model, days)),
    }
    tables = {name: table.assign(region=place.name) for name, table in tables.items()}
    if study.refit and study.check_until:
        places = [place, *(p for p in sources.places(study.cases) if p.code != place.code)]
        check = study.refit, study.check_until
        tables["validation"] = _validate(study, *check, curves, places, sources, notes)
    return Results(tables, notes)


def _curve(run: Run, curves: dict[str, Curve]) -> Curve:
    own = run.model_dump(include={"scale", "exponent"}, exclude_none=True)
    return replace(curves[run.constants], **own)


def _run(
    model: IndexModel,
    name: str,
    run: Run,
    curves: dict[str, Curve],
    days: pd.DatetimeIndex,
    notes: list[str],
) -> pd.DataFrame:
    index, ip = np.full(len(days), np.nan), np.full(len(days), run.ip)
    if run.ip is None:
        model = model.changed_by(run, days[-1].date())
        index = model.lagged_index(days)
        ip = _curve(run, curves)(index)
        if model.runs_past_the_index(days[-1].date()):
            notes.append(f"{name} runs past the index, which is held at its last week's mean.")
        if model.options.kind == "mobility" and _curve(run, curves) == PUBLISHED:
            notes.append(f"{name} uses constants that belong to the Maryland index. Refit them.")
    ip = ip * np.where(days.date >= (run.factor_from or date.min), run.transmission_factor, 1)
    if run.season:
        ip = ip * seasonal_factor(days.day_of_year.to_numpy(), **run.season.model_dump())
    if (ip < 1).any():
        notes.append(f"{name}: its factors take IP below 1, so it is held at 1: no spread at all.")
    ip = ip.clip(min=1)
    with np.errstate(over="ignore", invalid="ignore"):
        cases = model.forward(days, ip)
    if not cases[-1] < 1e10:
        raise ClosurecastError(
            f"runs.{name} passes the population of the world. The model lets nobody become "
            "immune, so shorten it, or check that the constants suit the index."
        )
    return pd.DataFrame({"cumulative_cases": cases, "ip": ip, "index": index})


def _describe(study: DistancingStudy, name: str, curves: dict[str, Curve]) -> dict:
    if (run := study.runs.get(name)) is None:
        return {"kind": "baseline", "in_sample": False}
    seen = run.constants == "refit" and study.refit is not None and study.refit.until > study.start
    constants = vars(_curve(run, curves)) if run.ip is None else {}
    return {"kind": "run", **constants, "in_sample": seen}


def _index_if_known(model: IndexModel, days: pd.DatetimeIndex) -> np.ndarray | float:
    if model.index.empty:
        return np.nan
    options = model.options
    means = model.index.rolling(options.mean_days).mean().shift(options.lag_days, freq="D")
    return means.reindex(days).to_numpy()


def _validate(
    study: DistancingStudy,
    window: Window,
    until: date,
    curves: dict[str, Curve],
    places: list[Place],
    sources: Sources,
    notes: list[str],
) -> pd.DataFrame:
    """Free runs in every region, over the refit's days and then over days that no fit has seen."""
    periods = {
        "fitted_days": pd.date_range(window.since, window.until),
        "later_days": pd.date_range(window.until, until),
    }
    rows, skipped = [], []
    for place in places:
        try:
            index = sources.index(place, study.index)
            model = IndexModel(place.name, place.cumulative, index, study.index)
            rows += _scores(model, curves | {"own_refit": model.refit(window)}, periods)
        except ClosurecastError:
            if place is places[0]:
                raise
            skipped.append(place.name)
    if skipped:
        notes.append(f"Not checked, for lack of an index or of cases: {some_of(skipped)}.")
    return pd.DataFrame(rows)


def _scores(
    model: IndexModel, curves: dict[str, Curve], periods: dict[str, pd.DatetimeIndex]
) -> list[dict]:
    rows = []
    for period, days in periods.items():
        index, observed = model.lagged_index(days), model.observed(days[1:])
        runs = {name: model.forward(days, curve(index)) for name, curve in curves.items()}
        rows += [
            {"region": model.name, "period": period, "model": name}
            | percent_errors(cases[1:], observed)
            for name, cases in (runs | model.baselines(days)).items()
        ]
    return rows
