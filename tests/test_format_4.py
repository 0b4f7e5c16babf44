"""A stored run of format 4 opens whole: a small network, trained on simulated years."""

from pathlib import Path

import numpy as np
import pandas as pd
import torch

import closurecast as cc

RUN = Path(__file__).parent / "fixtures" / "run_format_4"


def test_it_projects_the_stored_values_from_its_trained_weights(cli, tmp_path):
    content = torch.load(RUN / "model.ckpt", weights_only=True)
    assert content["format_version"] == 4
    assert content["forecaster"]["learned"]["network.calendar"].any()
    stored = pd.read_csv(RUN / "projections.csv").select_dtypes("number")
    made = cc.load_model(RUN).project()
    np.testing.assert_allclose(made[stored.columns], stored, rtol=0.02, atol=5e-3)
    assert cli("report", f"run={RUN}", f"out={tmp_path}").code == 0
    assert "Training helped" in (tmp_path / "report.html").read_text("utf-8")
