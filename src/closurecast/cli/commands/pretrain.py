"""`closurecast pretrain`: simulate epidemics, and train the network's weights on them."""

import shutil
from importlib.metadata import version

import pandas as pd

from closurecast.cli.config import Config
from closurecast.cli.console import say, show_table
from closurecast.cli.options import checked, option, trainer_options
from closurecast.evaluation.progress import progress_key
from closurecast.forecasts.forecaster import Seed
from closurecast.network.pretraining import LAST_CHECKPOINT, Pretraining, pretrain
from closurecast.network.trainer_options import is_follower
from closurecast.network.weights import FILE_NAME, save_weights
from closurecast.runs.folder import RunFolder


def run(config: Config, folder: RunFolder) -> None:
    values = {**config["pretraining"], "seed": option(config, "seed", Seed)}
    settings = checked(Pretraining, values, "pretraining")
    trainer = trainer_options(config["trainer"])
    key = progress_key(settings.model_dump(exclude={"workers"}), config["trainer"])
    progress = folder.final.resolve().parent / f".pretrain-progress-{key}"
    if (progress / LAST_CHECKPOINT).exists():
        say("Resuming from the last epoch that was finished before an interruption.")
    say(f"Pretraining on {settings.epochs * settings.worlds:,} simulated worlds a device.")
    say(f"To watch it: tensorboard --logdir {progress}", "dim")

    network, scores = pretrain(settings, progress, trainer)
    if is_follower(trainer):
        return
    card = {
        "closurecast": version("closurecast"),
        "pretraining": settings.model_dump(),
        "simulated_relative_wis": scores,
    }
    save_weights(network, folder.staging / FILE_NAME, card)
    if (progress / "tensorboard").exists():
        shutil.move(progress / "tensorboard", folder.staging)
    shutil.rmtree(progress, ignore_errors=True)
    folder.simulated = True
    folder.facts |= card
    show_table(pd.DataFrame([scores]), "WIS over a fixed spread's, on unseen simulated worlds")
    say(f"Use the weights with model.pretrained={folder.final}")
