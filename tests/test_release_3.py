"""A stored run of format 3 opens whole: a simulated state with versions, a signal and beds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import closurecast as cc

RUN = Path(__file__).parent / "fixtures" / "run_format_3"


def test_its_run_forecasts_the_stored_values_and_gives_a_page(cli, tmp_path):
    assert torch.load(RUN / "model.ckpt", weights_only=True)["format_version"] == 3
    panel = cc.load_model(RUN).panel
    assert panel.measure.disease == "flu" and panel.signals and panel.beds and panel.versions
    result = cli("project", f"run={RUN}", f"out={tmp_path}")
    assert result.code == 0, result.err
    stored, made = (pd.read_csv(folder / "forecasts.csv") for folder in (RUN, tmp_path))
    both = stored.merge(made, on=["target", "region", "horizon", "quantile"])
    assert len(both) == len(stored) and set(both["target"]) >= {"cases", "beds"}
    # Beds mix the draws of several weeks, and regions now share more of their errors.
    both = both.query("target == 'cases' or quantile == 0.5")
    np.testing.assert_allclose(both["value_y"], both["value_x"], rtol=0.02, atol=5e-3)
    assert "Influenza admissions" in (tmp_path / "report.html").read_text("utf-8")


def test_its_trained_run_keeps_its_corrections_also_when_saved_again(tmp_path):
    """That release left the weights frozen, and fitted an adapter and a ridge beside them."""
    run = RUN.with_name("run_format_3_trained")
    stored = pd.read_csv(run / "projections.csv").select_dtypes("number")
    cc.save_model(cc.load_model(run), tmp_path / "model.ckpt")
    for model in map(cc.load_model, (run, tmp_path)):
        np.testing.assert_allclose(model.project()[stored.columns], stored, rtol=0.02, atol=5e-3)
    bare = replace(model, forecaster=model.forecaster.before_training()).project()
    for column in ("delta_rt", "cases_4", "cases_4_upper"):
        assert not np.allclose(bare[column], stored[column], rtol=0.02)


def test_its_public_names_remain_and_its_python_examples_run(checkout):
    release = RUN.with_name("release_3")
    assert set((release / "public_names.txt").read_text().split()) <= set(cc.__all__)
    exec((release / "examples.txt").read_text(), names := {})
    assert {"wandering", "reverting"} <= set(names["scores"]["model"])
    assert len(names["peaks"]) == len(names["advice"]) == 12
    assert names["earlier"].known.all()
