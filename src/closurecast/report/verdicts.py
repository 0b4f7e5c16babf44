"""Scores summed up in a few sentences, with every baseline that did better named."""

import pandas as pd

from closurecast.forecasts.scores import BASELINES
from closurecast.network.check import FEWEST_WEEKS, Check
from closurecast.report.skill import Skill
from closurecast.report.wording import (
    MODEL_NAMES,
    against,
    listed,
    long_date,
    percent_gap,
    weeks_ahead,
)

RT_TARGETS = {"rt": "the level of R_t", "delta_rt": "the change in R_t"}


def backtest_verdict(scores: pd.DataFrame, model_name: str, noun: str = "cases") -> str:
    """From the rows of scores.csv."""
    fair = scores[~scores["model"].str.endswith("_hindsight") & (scores["horizon"] > 0)]
    said = []
    if skill := Skill.of(fair, model_name):
        won = [score.weeks for score in skill.horizons if percent_gap(score.relative_wis) < 0]
        said.append(
            f"On {noun}, {model_name} beat a flat line {weeks_ahead(won)}."
            if won
            else f"On {noun}, {model_name} did not beat a flat line."
        )
        said += skill.sentences()
        cases = fair[(fair["target"] == "cases") & (fair["model"] != "flat_line")]
        ratios = cases.pivot(index="horizon", columns="model", values="relative_wis").astype(float)
        others = ratios.div(ratios[model_name], axis=0).drop(columns=model_name).mean().dropna()
        if len(others):
            winners = listed(_ahead(others) or ["no other model"])
            said.append(f"Over all weeks ahead, {winners} did better.")
    for target, subject in RT_TARGETS.items():
        baseline = BASELINES[target]
        rows = fair[fair["target"] == target].groupby("model")["relative_wis"].mean().dropna()
        if model_name not in rows or model_name == baseline:
            continue
        said.append(
            f"On {subject}, its errors were {against(rows[model_name])} those of "
            f"{MODEL_NAMES[baseline]}."
        )
        others = rows.drop([model_name, baseline], errors="ignore") / rows[model_name]
        if better := _ahead(others):
            said.append(f"There, {listed(better)} did better.")
    return " ".join(said) or f"No forecast of {model_name} could be scored."


def validation_verdict(scores: pd.DataFrame, model_name: str) -> str:
    """From the rows of validation.csv."""
    wis = scores.set_index("model")["wis"]
    if model_name not in wis:
        return f"No forecast of {model_name} could be scored."
    compared = [
        f"{against(wis[model_name] / error)} those of {MODEL_NAMES.get(str(name), name)}"
        for name, error in wis.drop(model_name).items()
        if error > 0
    ]
    return f"In later weeks, {model_name}'s errors were {listed(compared or ['zero'])}."


def check_verdict(check: Check) -> str:
    """Which weights were kept, and why."""
    if not (check.trained_wis and check.shipped_wis):
        return (
            f"The pretrained weights are kept as they are. Training needs {FEWEST_WEEKS} weeks "
            f"with a known outcome to learn from and be checked on, and there are {check.weeks}."
        )
    trial = (
        f"The check is a trial of its own, on all regions. From {long_date(check.first)} to "
        f"{long_date(check.last)}, weights trained on earlier weeks had a log WIS of "
        f"{check.trained_wis:.4f}, "
        f"and the pretrained ones {check.shipped_wis:.4f}."
    )
    if check.helped:
        return f"Training helped, so the weights were trained on all {check.weeks:,} weeks. {trial}"
    kept = f"Training did not help, so the pretrained weights are kept as they are. {trial}"
    return f"{kept} Luck could explain so small a gain." if check.gain > 0 else kept


def training_verdict(metrics: pd.DataFrame, model_name: str) -> str:
    """Whether the model is ahead of its baselines, from the rows of metrics.csv."""
    said = []
    for split, rows in (("cv", "regions held out"), ("test", "the later period")):
        errors = metrics[metrics["split"] == split].set_index("model")["rmse"].dropna()
        if model_name not in errors or len(errors) < 2:
            continue
        others = errors.drop(model_name)
        best, ratio = others.idxmin(), errors[model_name] / others.min()
        place = "is ahead" if percent_gap(ratio) < 0 else "is not ahead"
        said.append(
            f"On {rows}, {model_name} {place} of its baselines: its error in the change of R_t is "
            f"{against(ratio)} that of the best of them, {best}."
        )
    if any("is not ahead" in sentence for sentence in said):
        said.append("That is a test of R_t alone, so choose a model by its forecasts.")
    if said and model_name == "umnn":
        said.insert(0, "umnn is the monotonic network, and the others are simpler models.")
    return " ".join(said) or f"No baseline was scored beside {model_name}."


def _ahead(errors_over_own: pd.Series) -> list[str]:
    return [
        str(name) for name, ratio in errors_over_own.sort_values().items() if percent_gap(ratio) < 0
    ]
