"""Projections and their evidence, put into plain words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from closurecast.projection.trained import TrainedModel

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Evidence:
    """A backtest's scores and first and last origin, and an audit's findings; empty if not run."""

    scores: Rows = field(default_factory=list)
    origins: list[str] = field(default_factory=list)
    effects: Rows = field(default_factory=list)
    verdict: dict[str, str] | None = None
    remarks: list[str] = field(default_factory=list)


def advice(row: Any) -> str:
    """The mildest change that is likely to bring R_t below 1, from a row of projections."""
    if pd.isna(row.delta_rt):
        return "order unknown"
    if pd.isna(row.mildest_change):
        return "cannot tell" if row.flat_curve else "no level is likely to do it"
    if not row.mildest_change:
        return "already likely"
    return f"tighten by {row.mildest_change:g}" + " (untried)" * ("unseen_advice" in row.status)


def caveats(model: TrainedModel, projections: pd.DataFrame) -> list[str]:
    """What a reader should know about how these projections came about."""
    record, date = model.record, model.situation.date.date()
    remarks = []
    if record["simulated"] and not model.panel.simulated:
        remarks.append("The model learnt from simulated data, and says nothing about these places.")
    if str(date) < record["seen_until"]:
        remarks.append(
            f"The model learnt from data up to {record['seen_until']}, so it has already seen "
            f"what followed {date}. This is a look back, not a forecast."
        )
    if not model.real_time:
        remarks.append(
            "The model learnt from an R_t that was smoothed with later data, so its intervals are "
            "too narrow for real-time use."
        )
    if not model.real_time and record["given_rt"] != (model.panel.rt is not None):
        remarks.append(
            "Of the data that the model learnt from and these, only one brings its own R_t; the "
            "other's is estimated. The two may not agree, so train again on these data."
        )
    if not model.calibrated.forecaster.model_dump().get("week_effects"):
        remarks.append(
            "The response curves are not net of the statewide wave, and may credit orders with "
            "that wave's turns."
        )
    if projections["flat_curve"].min() == 1:
        remarks.append(
            "The model found no effect of orders that it could tell from noise, so its best-guess "
            "curves are flat. That shows neither that closures fail nor that reopening is safe."
        )
    return remarks


def skill_in_words(evidence: Evidence, name: str) -> list[str]:
    own = {(row["target"], row["horizon"]): row for row in evidence.scores if row["model"] == name}
    if ("delta_rt", 1) not in own:
        return []

    def against(ratio: float) -> str:
        return f"{abs(1 - ratio):.0%} {'smaller' if ratio <= 1 else 'larger'}"

    change = own["delta_rt", 1]
    sentences = [
        f"Replayed week by week from {' to '.join(evidence.origins)} without hindsight, its errors "
        f"in the change of R_t were {against(change['relative_rmse'])} than assuming no change. "
        f"Its 80% ranges held the outcome {change['coverage_80']:.0%} of the time."
    ]
    if cases := own.get(("cases", 2)):
        sentences.append(
            f"For cases two weeks ahead, its errors were {against(cases['relative_wis'])} than "
            f"assuming a flat line, and its 80% ranges held {cases['coverage_80']:.0%} of outcomes."
        )
    return sentences
