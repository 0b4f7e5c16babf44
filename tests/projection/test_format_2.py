"""A stored run of format 2, with tiny weights of its own."""

from pathlib import Path

import numpy as np
import pandas as pd
import torch

import closurecast as cc

RUN = Path(__file__).parents[1] / "fixtures" / "run_format_2"


def test_it_projects_and_plans_to_its_stored_values(cli, tmp_path):
    assert torch.load(RUN / "model.ckpt", weights_only=True)["format_version"] == 2
    model = cc.load_model(RUN)
    for name, made in (("projections", model.project()), ("plans", model.plans(RUN / "asked.csv"))):
        stored = pd.read_csv(RUN / f"{name}.csv").select_dtypes("number")
        np.testing.assert_allclose(made[stored.columns], stored, rtol=1e-3, atol=5e-3)
    assert cli("report", f"run={RUN}", f"out={tmp_path}").code == 0
