"""report.html: one file that needs no network."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel
from closurecast.report.answer import Evidence, advice, caveats, skill_in_words
from closurecast.report.page_data import page_data

NAMES_SHOWN = 8


def render_report(
    model: TrainedModel, projections: pd.DataFrame, settings: ProjectionSettings, evidence: Evidence
) -> str:
    environment = Environment(
        loader=PackageLoader("closurecast.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"number": _number, "prose": _prose}
    name = model.calibrated.forecaster.name
    data = page_data(model, projections, settings)
    return environment.get_template("report.html").render(
        data=data,
        date=model.situation.date,
        answer=_answer(projections, data["regions"], settings.likely),
        settings=settings,
        model=model,
        name=name,
        simulated=model.panel.simulated or model.record["simulated"],
        evidence=evidence,
        skill=skill_in_words(evidence, name),
        caveats=[*caveats(model, projections), *evidence.remarks],
        version=version("closurecast"),
    )


def _answer(
    projections: pd.DataFrame, regions: list[dict[str, Any]], likely: float
) -> dict[str, Any]:
    """The regions by what is likely if orders stay, those with most cases first."""
    standing = projections[projections["change"] == 0]
    standing = standing.sort_values("last_week_cases", ascending=False, kind="stable")
    chance = standing["p_rt_above_1"]
    rising, falling = chance >= likely, 1 - chance >= likely
    turnable = standing["mildest_change"].notna()
    place = {region["id"]: (index, region["name"]) for index, region in enumerate(regions)}

    def listed(rows: pd.Series) -> dict[str, Any]:
        first = standing[rows].head(NAMES_SHOWN)
        named = [(*place[row.region], advice(row)) for row in first.itertuples()]
        return {"count": int(rows.sum()), "first": named}

    return {
        "total": len(standing),
        "rising": listed(rising),
        "turnable": listed(~falling & turnable),
        "rising_and_turnable": int((rising & turnable).sum()),
        "flat": bool(standing["flat_curve"].min() == 1),
        "falling": int(falling.sum()),
        "unclear": int((chance.notna() & ~rising & ~falling).sum()),
        "unknown": int(chance.isna().sum()),
    }


def _number(value: float | None, pattern: str = ".3f") -> str:
    return "n/a" if value is None or np.isnan(value) else format(value, pattern)


def _prose(text: str) -> Markup:
    return escape(text).replace("R_t", Markup("R<sub>t</sub>"))
