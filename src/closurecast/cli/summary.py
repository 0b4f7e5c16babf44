"""The answer in the terminal, in the words and the order of the page."""

import pandas as pd

from closurecast.cli.console import data_label, say, show_table
from closurecast.projection.table import ProjectionSettings
from closurecast.projection.trained import TrainedModel
from closurecast.report import answer, changes
from closurecast.report.track_record import track_records, trust_paragraphs

SHOWN = 8


def show_answer(
    model: TrainedModel,
    projections: pd.DataFrame,
    settings: ProjectionSettings,
    evidence: answer.Evidence,
    *,
    plans: pd.DataFrame | None = None,
    replay: pd.DataFrame | None = None,
) -> None:
    regions = answer.named_standing(model, projections, settings.likely)
    label = data_label(answer.is_simulated(model))
    say(f"\n{answer.headline(regions)}", "bold")
    say(" ".join(answer.other_trends(regions)))
    say(answer.meaning_of_rising(settings.likely), "dim")
    title = f"The two weeks from {model.situation.date.date()} if orders stay"
    if len(regions) > SHOWN:
        title += f": the {SHOWN} regions most likely to be rising"
    show_table(answer.highest_risk(regions, SHOWN), title + label, 2)
    for sentence in answer.flag_sentences(regions):
        say(sentence, "dim")

    say(f"\nWhat a change of orders would do{label}", "bold")
    for sentence in changes.plan_sentences(projections, plans):
        say(sentence)
    if turning := changes.turning_sentence(regions):
        say(turning)
    if level := changes.meaning_of_a_level(model):
        say(level)
    say(changes.effect_in_full(model) or " ".join(changes.evidence_sentences(model, evidence)))
    if evidence.verdict and changes.effect_in_full(model):
        say(changes.FINDINGS[evidence.verdict["finding"]])

    say(f"\nHow far to trust the forecast{label}", "bold")
    for paragraph in trust_paragraphs(model, track_records(model, evidence, replay), replay):
        say(paragraph)
    for caveat in (*answer.caveats(model, projections), *evidence.remarks):
        say(caveat, "yellow")
