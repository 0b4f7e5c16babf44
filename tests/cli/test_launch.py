"""Launches of a command that only records its config, so that they take no time."""

from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from closurecast.cli import launch
from closurecast.core.errors import ClosurecastError


@pytest.fixture(autouse=True)
def scored_by_seed(monkeypatch, tmp_path):
    def run(config, folder):
        if config["seed"] < 0:
            raise ClosurecastError("seed: too low.")
        folder.facts["cv_rmse"] = 1 / (1 + config["seed"])

    monkeypatch.setattr(launch, "_command", lambda name: SimpleNamespace(run=run))
    monkeypatch.chdir(tmp_path)


def configs(home):
    return [yaml.safe_load(path.read_text("utf-8")) for path in sorted(home.rglob("config.yaml"))]


def test_a_second_sweep_takes_no_credit_from_the_first(cli, tmp_path):
    first = cli("train", "-m", "model=ridge", "seed=-1,1", "out=st")
    assert (first.code, "1 of the 2 jobs failed" in first.err) == (2, True)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert "earlier sweep" in cli("train", "-m", "model=no_change", "seed=0,1", "out=st").err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    assert pd.read_csv("st/ranking.csv").iloc[0, :3].tolist() == [1, 0.5, "model=ridge seed=1"]


def test_a_sweep_ranks_by_the_wis_of_forecasts_where_there_is_one(cli, monkeypatch):
    def run(config, folder):
        folder.facts |= {"cv_rmse": config["seed"], "cv_wis": 3 - config["seed"]}

    monkeypatch.setattr(launch, "_command", lambda name: SimpleNamespace(run=run))
    assert "by cv_wis" in cli("train", "-m", "seed=0,2,1", "out=st").out
    assert pd.read_csv("st/ranking.csv")["cv_wis"].tolist() == [1, 2, 3]


def test_a_job_whose_folder_is_taken_fails_and_gets_no_score(cli):
    result = cli("train", "-m", "seed=0,1", "hydra.sweep.subdir=same", "out=st")
    assert (result.code, "earlier run" in result.err) == (2, True)
    assert pd.read_csv("st/ranking.csv")["cv_rmse"].fillna(-1).tolist() == [1, -1]


def test_globs_own_files_and_null_are_swept(cli, tmp_path):
    for name, step in {"a-é": 0.01, "a_é": 0.02}.items():
        (tmp_path / f"{name}.yaml").write_text(f"defaults: [rtlive, _self_]\nstep_sd: {step}")
    assert cli("train", "-m", "rt=a-é.yaml,a_é.yaml", "out=own").code == 0
    assert [each["rt"]["step_sd"] for each in configs(tmp_path / "own")] == [0.01, 0.02]
    assert pd.read_csv("own/ranking.csv")["overrides"].tolist() == ["rt=a-é.yaml", "rt=a_é.yaml"]

    assert cli("train", "-m", "rt=glob(*)", "out=all").code == 0
    assert {each["rt"]["form"] for each in configs(tmp_path / "all")} == {"instantaneous", "rtlive"}
    assert cli("train", "-m", "experiment=null,paper", "out=2020_10_01").code == 0
    assert [c["snapshots"]["as_of"] for c in configs(tmp_path / "2020_10_01")] == [True, False]


def test_any_open_mapping_and_any_text_is_swept(cli, tmp_path):
    (tmp_path / "own.yaml").write_text("defaults: [ridge, _self_]\nextra: {}")
    words = ["model=own.yaml", r"model.extra.path=\\a\b,Köln", "data=files", "data.columns={a:b}"]
    assert cli("train", "-m", *words, "out=st").code == 0
    assert [c["model"]["extra"]["path"] for c in configs(tmp_path / "st")] == [r"\\a\b", "Köln"]


def test_hydras_folders_are_heeded_however_deep(cli):
    words = ["hydra.sweep.dir=mine", "hydra.sweep.subdir=seed/${seed}"]
    failed = cli("train", "-m", "seed=-1,-2", *words)
    assert (failed.code, "2 of the 2 jobs failed" in failed.err) == (2, True)
    assert cli("train", "hydra.mode=MULTIRUN", "seed=range(2)", *words).code == 0
    assert pd.read_csv("mine/ranking.csv")["job"].tolist() == ["seed/1", "seed/0"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("model=ridge,boosting model.penalties=[1]", "no option 'model.penalties'"),
        ("rt=glob(z*)", "There is no rt"),
        ("seed=interval(0,1)", "optimising sweeper"),
        ("seed=range(0)", "no value to try"),
        ("out=a,b", "one folder"),
        ("seed=0,1 hydra/launcher=nowhere", "hydra/launcher/nowhere"),
    ],
)
def test_a_mistake_stops_a_sweep_before_its_first_job(words, message, cli, tmp_path):
    result = cli("train", "-m", *words.split())
    assert (result.code, message in result.err, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(("rank", "published"), [("0", ["st"]), ("1", [])])
def test_of_several_processes_only_the_first_publishes(rank, published, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", rank)
    assert cli("train", "trainer.devices=2", "out=st").code == 0
    assert [path.name for path in tmp_path.iterdir()] == published
