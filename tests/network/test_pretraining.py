import subprocess
import sys
import time

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import closurecast as cc
from closurecast.network.pretraining import Pretraining, SimulatedCourse
from closurecast.network.weights import SHIPPED, network_of, read_weights

SIZES = {"network.width": 16, "network.depth": 2, "worlds": 8, "held_out_worlds": 8, "epochs": 4}
TINY = ["pretrain", "pretraining.batch_size=16", "trainer.enable_progress_bar=false"]
TINY += [f"pretraining.{name}={value}" for name, value in SIZES.items()]
PROGRAM = [sys.executable, "-m", "closurecast"]


def test_a_killed_pretraining_resumes_to_the_same_weights_which_then_forecast(cli, panel, tmp_path):
    assert cli(*TINY, "pretraining.workers=0", f"out={tmp_path / 'whole'}").code == 0
    process = subprocess.Popen([*PROGRAM, *TINY, f"out={tmp_path / 'resumed'}"])
    while not list(tmp_path.glob(".pretrain-progress-*/last.ckpt")) and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() != 0
    assert "Resuming" in cli(*TINY, "pretraining.workers=0", f"out={tmp_path / 'resumed'}").out
    whole, resumed = (read_weights(tmp_path / name) for name in ("whole", "resumed"))
    for name, values in whole.items():
        np.testing.assert_allclose(resumed[name], values, atol=1e-5)
    assert not list(tmp_path.glob(".pretrain-progress-*"))

    events = EventAccumulator(str(tmp_path / "whole" / "tensorboard")).Reload()
    losses = events.Scalars("simulated/relative_wis_cases_4")
    assert len(losses) == 4 and losses[-1].value < losses[0].value
    own, shipped = (cc.pretrained_model(panel, weights=w) for w in (tmp_path / "whole", None))
    assert not np.allclose(own.project()["cases_4"], shipped.project()["cases_4"])


@pytest.mark.slow
@pytest.mark.parametrize("strategy", [[], ["+trainer.strategy=ddp"]])
def test_two_processes_learn_from_worlds_of_their_own(strategy, cli, tmp_path):
    two = ["trainer=cpu", "trainer.devices=2", *strategy, f"out={tmp_path / 'two'}"]
    subprocess.run([*PROGRAM, *TINY, *two], check=True, timeout=600)
    assert cli(*TINY, f"out={tmp_path / 'one'}").code == 0
    one, two = (read_weights(tmp_path / name)["cases.weight"] for name in ("one", "two"))
    untrained = SimulatedCourse(Pretraining(network={"width": 16, "depth": 2}, held_out_worlds=4))
    start = untrained.untrained().cases.weight.detach().numpy()
    assert not np.allclose(one, two, atol=1e-4)
    assert np.corrcoef((one - start).ravel(), (two - start).ravel())[0, 1] > 0.5


def test_the_shipped_weights_are_small_and_fit_todays_simulator():
    assert SHIPPED.stat().st_size < 20e6
    course = SimulatedCourse(Pretraining(seed=123, held_out_worlds=60))
    assert max(course.relative_wis(network_of(read_weights())).values()) < 0.8


def test_a_file_that_is_not_weights_is_refused(tmp_path):
    (tmp_path / "weights.safetensors").write_bytes(SHIPPED.read_bytes()[:999])
    with pytest.raises(cc.ClosurecastError, match="damaged"):
        read_weights(tmp_path)
    with pytest.raises(cc.ClosurecastError, match="there is no file"):
        read_weights(tmp_path / "none")
