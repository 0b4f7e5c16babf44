"""From a model and its tables to the page."""

import base64
import gzip
import json
import re
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel
from closurecast.report import answer, changes, wording
from closurecast.report.answer import Evidence
from closurecast.report.page import regions as numbers
from closurecast.report.page.regions import Plain
from closurecast.report.page.shapes import outlines
from closurecast.report.track_record import track_records, trust_paragraphs
from closurecast.report.verdicts import backtest_verdict, training_verdict

PACKAGE = "closurecast.report.page"
NAMES_SHOWN = 5
LIBRARIES = ("d3.min.js", "plot.umd.min.js", "topojson-client.min.js")
METHODS = {
    "used": "What the forecasts use",
    "prior": "Assumed before seeing the data",
    "renewal": "Against neighbouring regions",
    "renewal_placebo": "The same, four weeks before the order",
    "renewal_no_wave": "Against each region's own past",
    "renewal_no_wave_placebo": "The same, four weeks before the order",
    "fixed_effects": "By regression on weekly changes",
    "fixed_effects_placebo": "The same, four weeks before the order",
    "network": "Learnt by the model unaided",
}
TARGETS = {"delta_rt": "Change in R_t", "rt": "Level of R_t", "cases": "Cases, week {}"}


def render_report(
    model: TrainedModel,
    projections: pd.DataFrame,
    settings: ProjectionSettings,
    evidence: Evidence,
    *,
    plans: pd.DataFrame | None = None,
    replay: pd.DataFrame | None = None,
    faults: pd.DataFrame | None = None,
    shapes: Path | str | None = None,
) -> str:
    """The tables hold the rows of their CSV files, and `shapes` is the path of a GeoJSON file."""
    panel, name = model.panel, model.calibrated.forecaster.name
    projections = projections.reset_index(drop=True)
    regions = answer.named_standing(model, projections, settings.likely)
    facts = panel.regions.loc[regions["region"]]
    records = track_records(model, evidence, replay)
    drawn = outlines(panel, facts, shapes)

    data = _page_data(model, projections, regions, settings, plans, faults)
    data["map"], data["records"] = drawn.drawing, []
    for record in records:
        made = replay if record.kind == "replay" else evidence.forecasts
        date = model.situation.date
        past = None if made is None else numbers.past_forecasts(made, name, facts.index, date)
        data["records"].append(
            {"kind": record.kind, "worst": record.skill.worst.weeks, "past": past}
        )

    trend = "rising" if regions["trend"].eq("rising").any() else "unclear"
    watched = regions[regions["trend"] == trend].sort_values("last_week_cases", ascending=False)
    metrics = model.record.get("metrics")
    template = _environment().get_template("report.html")
    return template.render(
        model=model,
        name=name,
        settings=settings,
        evidence=evidence,
        simulated=answer.is_simulated(model),
        region_count=len(regions),
        headline=answer.headline(regions),
        other_trends=answer.other_trends(regions),
        meaning=answer.meaning_of_rising(settings.likely),
        watched_trend=trend,
        watched=watched.head(NAMES_SHOWN),
        watched_count=len(watched),
        plan_sentences=changes.plan_sentences(projections, plans),
        turning=changes.turning_sentence(regions),
        level=changes.meaning_of_a_level(model),
        share=changes.share_from_data(model),
        evidence_sentences=changes.evidence_sentences(model, evidence),
        effect_in_full=changes.effect_in_full(model),
        effects=sorted(evidence.effects, key=_place_of_method),
        records=records,
        trust=trust_paragraphs(model, records, replay),
        backtest_verdict=evidence.scores and backtest_verdict(pd.DataFrame(evidence.scores), name),
        training_verdict=metrics and training_verdict(pd.DataFrame(metrics), name),
        caveats=[*answer.caveats(model, projections), *evidence.remarks],
        outlines=drawn,
        packed=_packed(data),
        version=version("closurecast"),
    )


def _page_data(
    model: TrainedModel,
    projections: pd.DataFrame,
    standing: pd.DataFrame,
    settings: ProjectionSettings,
    plans: pd.DataFrame | None,
    faults: pd.DataFrame | None,
) -> Plain:
    panel, date = model.panel, model.situation.date
    ids = pd.Index(standing["region"])
    days, past = numbers.history(model, panel.regions.index.get_indexer(ids), settings.interval)
    now = numbers.today(standing, panel.regions.loc[ids])
    more: dict[str, list] = {"curves": numbers.curves(projections, ids, settings)}
    plan_names: list[str] = []
    if plans is not None and len(plans):
        plan_names, more["plans"] = numbers.plan_paths(plans, ids)
    if faults is not None:
        more["faults"] = numbers.recent_faults(faults, ids, date)
    scale = panel.scale
    return {
        "date": str(date.date()),
        "interval": settings.interval,
        "likely": round(100 * settings.likely),
        "scale": {"min": scale.min_level, "max": scale.max_level, "labels": scale.labels},
        "step": changes.usual_step(projections),
        "plans": plan_names,
        "trends": answer.TRENDS,
        "flags": {code: flag._asdict() for code, flag in answer.FLAGS.items()},
        **days,
        "regions": [a | b | c for a, b, c in zip(now, past, numbers.by_region(more), strict=True)],
    }


def _place_of_method(row: Plain) -> int:
    return list(METHODS).index(row["method"]) if row["method"] in METHODS else len(METHODS)


def _packed(data: Plain) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode()


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(PACKAGE, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    vendor = files(PACKAGE) / "templates" / "vendor"
    notices = f"/*\n{(vendor / 'LICENSES.txt').read_text('utf-8')}*/"
    libraries = [notices, *((vendor / name).read_text("utf-8") for name in LIBRARIES)]
    environment.globals |= {"libraries": Markup("\n".join(libraries))}
    environment.globals |= {"METHODS": METHODS, "TARGETS": TARGETS}
    environment.filters |= {
        "number": _number,
        "prose": _prose,
        "long_date": wording.long_date,
        "against": wording.against,
        "weeks_ahead": wording.weeks_ahead,
        "chance": answer.chance_in_words,
        "advice": answer.advice,
    }
    return environment


def _number(value: float | None, pattern: str = ".3f") -> str:
    return "n/a" if pd.isna(value) else format(value, pattern)


def _prose(text: str) -> Markup:
    """Escaped text, with R_t and `commands` set in type."""
    typeset = re.sub(r"\bR_t\b", "R<sub>t</sub>", str(escape(text)))
    return Markup(re.sub(r"`(closurecast [^`]+)`", r"<code>\1</code>", typeset))
