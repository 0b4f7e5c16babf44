import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closurecast as cc
from closurecast.cli.summary import show_answer
from closurecast.decisions.projections import ProjectionSettings
from closurecast.report import answer, changes, verdicts
from closurecast.report.results import Results
from closurecast.report.run_report import RunReport


def scores_of(**ratios):
    rows = [
        (model, "cases", weeks, 50, 0.2 * ratio, ratio, 0.5 if weeks == 4 else 0.8, 0.95)
        for model, own in {"flat_line": [1, 1, 1, 1], **ratios}.items()
        for weeks, ratio in enumerate(own, 1)
    ]
    columns = "model target horizon n wis relative_wis coverage_80 coverage_95"
    return pd.DataFrame(rows, columns=columns.split())


@given(st.floats(0, 1), st.floats(0.52, 0.98))
def test_a_rounded_chance_is_on_the_side_of_its_trend(offset, likely):
    near = np.array([likely, 1 - likely])[:, None] + np.linspace(-0.01, 0.01, 21) * offset
    table = pd.DataFrame({"p_rt_above_1": near.ravel(), "change": 0, "status": "ok"})
    regions, threshold = answer.standing(table, likely), round(100 * likely)
    assert regions["trend"].eq("rising").equals(regions["percent"] >= threshold)
    assert regions["trend"].eq("falling").equals(regions["percent"] <= 100 - threshold)
    assert (regions["percent"] - 100 * regions["p_rt_above_1"]).abs().max() <= 1.5


def test_a_verdict_gives_the_worst_week_and_every_model_that_won_fairly():
    scores = scores_of(umnn=[1.1, 0.9, 0.9, 0.9], ridge=[0.8] * 4, umnn_hindsight=[0.5] * 4)
    verdict = verdicts.backtest_verdict(scores, "umnn")
    assert "beat a flat line 2, 3 and 4 weeks ahead" in verdict
    assert "weakest, 4 weeks ahead, the forecast's 80% range held 50%" in verdict
    assert "A flat line did better 1 week ahead" in verdict
    assert "ridge did better" in verdict
    assert "hindsight" not in verdict
    assert "no other model did better" in verdicts.backtest_verdict(scores, "ridge")


def test_a_verdict_says_what_was_lost_or_never_scored():
    verdict = verdicts.backtest_verdict(scores_of(umnn=[1.0, 1.5]).assign(n=5), "umnn")
    assert "only 5 forecasts" in verdict
    assert "did not beat a flat line" in verdict
    assert "weakest, 2 weeks ahead" in verdict
    assert "No forecast for 3 and 4 weeks ahead could be checked" in verdict


@pytest.mark.parametrize(
    ("error", "words"), [(0.09, "is ahead"), (0.1, "is not ahead"), (0.15, "50% larger")]
)
def test_training_says_whether_the_model_is_ahead_of_its_best_baseline(error, words):
    metrics = pd.DataFrame({"model": ["umnn", "ridge", "no_change"], "rmse": [error, 0.1, 0.2]})
    assert words in verdicts.training_verdict(metrics.assign(split="test"), "umnn")


def test_changes_add_up_over_the_regions_that_can_make_them():
    rows = [("a", -1, -50), ("a", 0, 0), ("a", 1, 100), ("b", -1, -20), ("b", 0, 0)]
    table = pd.DataFrame(rows, columns=["region", "change", "averted_4"]).assign(flat_curve=0, rt=1)
    table["averted_4_lower"] = table["averted_4"] - 10
    table["averted_4_upper"] = table["averted_4"] + 20
    assert changes.plan_sentences(Results(table), cc.Measure(), table["region"]) == [
        "Tightening by 1 level in the 1 region that can would avert about 100 cases (perhaps 90 "
        "to 120) over 4 weeks.",
        "Loosening by 1 level everywhere would add about 70 cases (perhaps 30 to 90) over 4 weeks.",
    ]


def test_the_terminal_spells_out_every_flag(model, capsys):
    projections = model.project().assign(status=";".join(answer.FLAGS))
    show_answer(RunReport(model, Results(projections), ProjectionSettings(), answer.Evidence()))
    printed = capsys.readouterr().out
    for code, flag in answer.FLAGS.items():
        assert code not in printed
        assert f"14 regions: {flag.sentence}" in printed
