import os
import subprocess
import sys

import numpy as np
import pytest
from lightning.pytorch.callbacks import LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.plugins.environments import SLURMEnvironment

import closurecast as cc
from closurecast.cli.config import compose
from closurecast.cli.options import trainer_options
from closurecast.network.trainer import make_trainer, quiet_lightning
from closurecast.network.trainer_options import is_follower

CALLBACKS = "lightning.pytorch.callbacks"
SLURM = {"SLURM_NTASKS": "2", "SLURM_JOB_NAME": "job", "SLURM_PROCID": "1"}


@pytest.fixture(autouse=True)
def quiet_and_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with quiet_lightning():
        yield


def options(*words):
    return trainer_options(compose("train", words)["trainer"])


def fitted(snapshots, *words):
    return cc.Umnn(members=2, steps=8, trainer=options(*words)).fit(snapshots)


def weights(forecaster):
    return np.concatenate([v.ravel() for v in forecaster.learned.values()])


@pytest.mark.parametrize(
    "word",
    [
        "trainer.precision=bf16-mixed",
        "+trainer.limit_train_batches=0.5",
        "+trainer.max_steps=3",
        "+trainer.accumulate_grad_batches=2",
        "+trainer.gradient_clip_val=1e-6",
        "+trainer.fast_dev_run=true",
    ],
)
def test_a_common_option_takes_effect(word, snapshots):
    usual, changed = weights(fitted(snapshots)), weights(fitted(snapshots, word))
    assert 0 < np.abs(changed - usual).max() < 0.2


def test_callbacks_and_loggers_are_made_from_their_targets(snapshots, tmp_path):
    fitted(
        snapshots,
        f"+trainer.callbacks=[{{_target_:{CALLBACKS}.ModelCheckpoint,dirpath:kept}}]",
        "+trainer.logger={_target_:lightning.pytorch.loggers.CSVLogger,save_dir:logs}",
        "+trainer.log_every_n_steps=2",
    )
    assert len(list(tmp_path.glob("kept/*.ckpt"))) == 1
    assert "train_loss" in next(tmp_path.glob("logs/**/metrics.csv")).read_text()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("+trainer.max_step=3", "Did you mean 'max_steps'"),
        ("+trainer.max_epochs=3", "model.epochs"),
        ("+trainer.max_steps=0", "no batch"),
        ("+trainer.limit_train_batches=0.001", "limit_train_batches"),
        ("trainer.precision=12", "Precision"),
        ("trainer.devices=2", "one device"),
        ("+trainer.strategy=ddp", "one device"),
        ("+trainer.callbacks=[early]", "not a Lightning Callback"),
        ("+trainer.callbacks.a._target_=no.Such", "trainer.callbacks.a._target_: cannot import"),
        (f"+trainer.callbacks={{_target_:{CALLBACKS}.Timer,lenght:1}}", "lenght"),
        (f"+trainer.callbacks={{_target_:{CALLBACKS}.EarlyStopping,monitor:x}}", "stop early"),
        (f"+trainer.callbacks={{_target_:{CALLBACKS}.LearningRateMonitor}}", "logger"),
    ],
)
def test_what_cannot_work_is_refused_in_one_line(word, message, snapshots):
    with pytest.raises(cc.ClosurecastError, match=message) as error:
        fitted(snapshots, "trainer=cpu", word)
    assert "\n" not in str(error.value)


def test_slurm_and_its_stray_checkpoint_change_nothing(snapshots, tmp_path, monkeypatch):
    usual = weights(fitted(snapshots))
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another project's")
    for name, value in SLURM.items():
        monkeypatch.setenv(name, value)
    np.testing.assert_array_equal(weights(fitted(snapshots)), usual)
    assert os.environ["SLURM_NTASKS"] == "2"
    assert [path.name for path in tmp_path.iterdir()] == ["hpc_ckpt_1.ckpt"]


def test_slurm_is_heeded_when_several_devices_are_asked_for(monkeypatch):
    monkeypatch.setattr("lightning.pytorch.utilities.rank_zero_only.rank", 0)
    for name, value in (
        SLURM | {"SLURM_NTASKS_PER_NODE": "2", "SLURM_NODEID": "0", "SLURM_LOCALID": "1"}
    ).items():
        monkeypatch.setenv(name, value)
    trainer = make_trainer({"accelerator": "cpu", "devices": 2})
    assert isinstance(trainer.strategy.cluster_environment, SLURMEnvironment)
    assert (is_follower({"devices": 2}), is_follower({"devices": 1})) == (True, False)
    assert make_trainer({}).is_global_zero


def test_the_callers_callbacks_join_the_users_and_its_limits_stand():
    ours, theirs = ModelCheckpoint(), LearningRateMonitor()
    trainer = make_trainer({"callbacks": {"rate": theirs}}, callbacks=[ours], max_steps=5)
    assert {ours, theirs} <= set(trainer.callbacks)
    with pytest.raises(cc.ClosurecastError, match="sets it itself, to 5"):
        make_trainer({"max_steps": 9}, max_steps=5)


def test_only_plain_options_are_stored_and_a_stored_target_is_never_made(snapshots, tmp_path):
    model = cc.VenueSir(trainer=options(f"+trainer.callbacks=[{{_target_:{CALLBACKS}.Timer}}]"))
    assert model.model_dump(mode="json")["trainer"] == compose("train", [])["trainer"]
    stored = {"callbacks": [{"_target_": "os.mkdir", "path": "made"}]}
    with pytest.raises(cc.ClosurecastError, match="not a Lightning Callback"):
        cc.VenueSir(trainer=stored).fit(snapshots)
    assert not (tmp_path / "made").exists()


SCRIPT = """
import lightning, torch
from closurecast.network.trainer import make_trainer

class Counter(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.rank = torch.nn.Parameter(torch.zeros(()))

    def training_step(self, batch):
        return (self.rank - self.global_rank) ** 2

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.5)

if __name__ == "__main__":
    module = Counter()
    batches = torch.utils.data.DataLoader(range(4))
    make_trainer({"accelerator": "cpu", "devices": 2}, max_steps=2).fit(module, batches)
    print(module.rank.item())
"""


@pytest.mark.slow
def test_two_processes_share_their_gradients_and_the_command_runs_once(tmp_path):
    (tmp_path / "two.py").write_text(SCRIPT)
    result = subprocess.run([sys.executable, "two.py"], capture_output=True, text=True, check=True)
    assert [line for line in result.stdout.splitlines() if line[:1].isdigit()] == ["0.5"]
